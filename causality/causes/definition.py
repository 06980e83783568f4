"""Actual causes: minimal sets of slices that satisfy AC2. AC1 holds before this starts."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence

from bridge.scenario.intervention import Intervention
from causality.causes.ac2 import AC2
from causality.causes.ac3 import ac3, fewest_holds, least_contingency
from causality.causes.screening import Variables, variable_sets
from causality.counterfactuals.slices import Slices, forced, variables
from causality.search.smallest import smallest_change

_MOST_CANDIDATES = 50_000


class CauseSearch:
    """Finds causes one by one, so that what it has stands when it is stopped."""

    def __init__(self, ac2: AC2, confirm: Callable[[Intervention], None]) -> None:
        """`confirm` replays a witness on a fresh instance, and raises if it is none."""
        self.searched: list[Variables] = []
        self.stopped: list[Variables] = []
        self.screened_out = 0
        self.current: Variables = ()
        self.remaining = 0
        """How many more sets of the current size are to be searched."""
        self._ac2, self._evidence, self._settings = ac2, ac2.evidence, ac2.settings
        self._confirm = confirm
        self._found: dict[Slices, Intervention] = {}

    def find(self, suspects: Sequence[str]) -> None:
        """Search the sets of one variable, then of two, and so on."""
        for size in range(1, min(self._settings.max_variables, len(suspects)) + 1):
            sets, screened_out = variable_sets(self._ac2, self._open(suspects), size, self._wanted)
            self.screened_out += screened_out
            for done, self.current in enumerate(sets, 1):
                self.remaining = len(sets) - done
                if self._wanted(self.current):
                    for witness in self._witnesses(self.current):  # AC2
                        self._add_cause_within(witness)  # AC3
                    self.searched.append(self.current)
                if size == 1 and self.current[0] not in self._evidence.influential:
                    self._ac2.try_bounds(self.current[0])
        while smaller := next(filter(None, map(self._counterexample, self._found)), None):
            self._found = {c: w for c, w in self._found.items() if not forced(smaller) < c}
            self._add_cause_within(smaller)

    @property
    def causes(self) -> list[Intervention]:
        """A witness for each cause that nothing seen so far speaks against."""
        return [
            witness
            for cause, witness in self._found.items()
            if not self._counterexample(cause) and self._wanted(tuple(variables(cause)))
        ]

    def _add_cause_within(self, witness: Intervention) -> None:
        ac2, smaller = self._ac2, witness
        while True:
            witness = least_contingency(ac2, ac3(ac2, smaller))
            witness = fewest_holds(ac2, smallest_change(ac2.space, ac2.evidence, witness))
            if not (smaller := self._counterexample(forced(witness)) or ()):
                break
        self._confirm(witness)
        self._found[forced(witness)] = witness

    def _counterexample(self, cause: Slices) -> Intervention | None:
        """Every witness seen so far counts against minimality."""
        return self._evidence.witness_within(cause, strictly=True)

    def _wanted(self, names: Variables) -> bool:
        """As in the paper, a set that contains a smaller cause's variables is skipped."""
        known = map(variables, self._found)
        return self._settings.exhaustive or not any(each < set(names) for each in known)

    def _open(self, suspects: Sequence[str]) -> list[str]:
        """The suspects that can still be part of a wanted set."""
        alone = [] if self._settings.exhaustive else list(map(variables, self._found))
        return [name for name in suspects if {name} not in alone]

    def _witnesses(self, names: Variables) -> Iterator[Intervention]:
        """Witnesses among these variables' slices, each outside all causes found before it.

        A further cause must leave out some slice of each known one. So a candidate that contains
        a known cause is split into one candidate for each slice that can be left out.
        """
        ac2, most = self._ac2, self._settings.max_causes
        everything = ac2.space.slices(names)
        singles = sorted(everything, key=ac2.space.distance) if len(names) == 1 else []
        candidates = deque([*(frozenset([part]) for part in singles), everything])
        seen, found, enough = set(candidates), 0, math.inf
        fruitless: list[Slices] = []
        while candidates and self._wanted(names):
            candidate = candidates.popleft()
            if len(variables(candidate)) < len(names) or any(candidate <= x for x in fruitless):
                continue
            if not any(cause <= candidate for cause in self._found):
                tired = len(candidate) > 1 and not ac2.exact and self._evidence.count > enough
                if most and (tired or len(seen) > _MOST_CANDIDATES):
                    self.stopped.append(names)
                    return
                if not (witness := ac2.witness(candidate)):
                    fruitless += [candidate] * (len(candidate) > 1)
                    continue
                if most and found == most:
                    self.stopped.append(names)
                    return
                found += 1
                yield ac2.nearer(witness, candidate)
                if found == 1 or len(candidate) == 1:  # half a swarm's runs for each further cause
                    enough = self._evidence.count + most * self._settings.budget // 2
            cause = min((cause for cause in self._found if cause <= candidate), key=len)
            for part in sorted(cause, key=ac2.space.distance, reverse=True):
                if (rest := candidate - {part}) not in seen:
                    seen.add(rest)
                    candidates.append(rest)
