"""AC2 by trying everything, for slices with few alternatives."""

import itertools
import math
from collections.abc import Iterable

from bridge.scenario.intervention import Intervention
from causality.counterfactuals.evidence import Evidence
from causality.counterfactuals.monitor import Need
from causality.counterfactuals.slices import Slice, Slices, holding
from causality.counterfactuals.space import Space

MOST_ALTERNATIVES = 1024
_MOST_RUNS = 4096
"""For one question, contingencies included."""
_MOST_DEVIATING = 8


class Enumeration:
    """Tries every alternative and contingency, and remembers the sets that have no witness."""

    def __init__(self, space: Space, evidence: Evidence) -> None:
        self._space = space
        self._evidence = evidence
        self._refuted: set[Slices] = set()
        self._runs_left = 0

    def size(self, slices: Iterable[Slice]) -> float:
        """How many ways there are to force some of these slices."""
        return math.prod(1.0 + self._count(part) for part in slices)

    def refutes(self, slices: Slices) -> bool:
        """Whether it is proved that no subset satisfies AC2."""
        return self.size(slices) <= MOST_ALTERNATIVES and self._refuted.issuperset(
            self._subsets(slices)
        )

    def witness(self, slices: Slices) -> Intervention | None:
        """A witness on the smallest subset that has one, with the smallest contingency."""
        if self.size(slices) > MOST_ALTERNATIVES:
            return None
        self._runs_left = _MOST_RUNS
        open_subsets = (each for each in self._subsets(slices) if each not in self._refuted)
        for _, alike in itertools.groupby(open_subsets, key=len):
            alternatives = {subset: self._alternatives(subset) for subset in alike}
            batch = list(itertools.chain.from_iterable(alternatives.values()))
            if witness := self._evidence.witness_among(batch, Need.VERDICT):
                return witness
            for subset, frontier in alternatives.items():
                if self._runs_left > 0 and (witness := self._holding(subset, frontier)):
                    return witness
        return None

    def _alternatives(self, slices: Slices) -> list[Intervention]:
        options = [[(part, value) for value in self._values(part)] for part in slices]
        return sorted(self._space.intervention(each) for each in itertools.product(*options))

    def _holding(self, slices: Slices, frontier: list[Intervention]) -> Intervention | None:
        """Hold one more deviating slice at a time.

        This misses nothing: were no further slice of a working contingency to deviate, holding
        those would change nothing, and the run would be a witness already.
        """
        complete = True
        while frontier:
            if witness := self._evidence.witness_among(frontier, Need.VERDICT):
                return witness
            following: dict[Intervention, None] = {}
            for each, finding in zip(
                frontier, self._evidence.run(frontier, Need.VERDICT), strict=True
            ):
                deviating = self._evidence.deviating(each, finding)
                complete &= len(deviating) <= _MOST_DEVIATING
                following |= dict.fromkeys(holding(each, [part]) for part in deviating)
            self._runs_left -= len(following)
            if following and (not complete or self._runs_left < 0):
                self._runs_left = 0  # no proof is within reach, so leave contingencies to probes
                return None
            frontier = list(following)
        self._refuted.add(slices)
        return None

    def _subsets(self, slices: Slices) -> Iterable[Slices]:
        parts = sorted(filter(self._count, slices), key=self._space.distance)
        for size in range(1, len(parts) + 1):
            for subset in itertools.combinations(parts, size):
                if subset[0].start <= self._space.decided:
                    yield frozenset(subset)

    def _count(self, part: Slice) -> float:
        domain = self._space.domains[part.variable]
        low, high = domain.bounds[part]
        if low < high and (domain.real or len(domain.choices(part)) > MOST_ALTERNATIVES):
            return math.inf
        return len(self._values(part))

    def _values(self, part: Slice) -> list[float]:
        domain = self._space.domains[part.variable]
        choices = domain.bounds[part][:1] if domain.real else domain.choices(part)
        return [float(value) for value in choices if not domain.is_actual(part, float(value))]
