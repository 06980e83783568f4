"""One search for a witness, where there are too many alternatives to try them all."""

import hashlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from bridge.errors import Fault
from bridge.scenario.intervention import Intervention
from causality.analysis.search_settings import Search
from causality.counterfactuals.monitor import FAILED, Finding
from causality.counterfactuals.slices import Block, Slices, by_variable, holding, variables
from causality.search import probes
from causality.search.descent import descend
from causality.search.response import Response
from causality.search.swarm import Encoding, Swarm

_PROMISING, _WORTH_A_DESCENT = 0.5, 0.95
"""A run is promising if it leaves at most half of the actual run's robustness. Any clear
gain is worth a descent, which costs less than other stages."""
_SWARM_PROGRESS = 0.05
"""A swarm has stalled once it closes less than this part of its gap in `patience` rounds."""
_HELD_PROBES = 3
"""How many probes are repeated with a variable held for part of the time."""


def random_numbers(settings: Search, slices: Slices) -> np.random.Generator:
    """A stream that follows from the seed and the slices, not from what was searched before."""
    name = repr((settings.seed, sorted(map(tuple, slices)))).encode()
    return np.random.default_rng(list(hashlib.sha256(name).digest()))


class Attempt:
    """The stages of the search on one set of slices. Each runs only where it can help."""

    def __init__(
        self,
        response: Response,
        settings: Search,
        slices: Slices,
        hint: Intervention,
        *,
        contingencies: bool,
    ) -> None:
        """`hint` is an intervention that may be near a witness."""
        self._response, self._settings, self._slices = response, settings, slices
        self._space, self._evidence = response.space, response.evidence
        self._hint, self._contingencies = hint, contingencies
        self._tried: dict[Intervention, Finding] = {}
        self._descended: set[Intervention] = set()
        self._misled = False
        self._timeouts = self._evidence.failures[Fault.TIMEOUT]
        self._known = self._evidence.witnesses.get(slices)
        self._rng = random_numbers(settings, slices)

    def search(self) -> Intervention | None:
        """Up to the first witness."""
        for name, stage in self._stages():
            self._evidence.stage = name
            if not self._over():
                stage()
        return self._evidence.witness_within(self._slices)

    @property
    def blind(self) -> bool:
        """Whether no run has moved the robustness, so that nothing points the way."""
        levels = {each.robustness for each in self._tried.values()}
        return levels <= {self._evidence.actual.robustness, FAILED.robustness}

    def _stages(self) -> Iterator[tuple[str, Callable[[], None]]]:
        if self._settings.method == "swarm":
            yield "swarm", lambda: self._fly(self._hint)
            return
        self._evidence.stage = "response"
        several = len(self._slices) > 1 and self._settings.patience > 0
        if several and self._response.linear(variables(self._slices)):
            yield "response", lambda: self._descend((), linear=True)
            if not (self._misled or self._space.holdable):
                return
        yield "bounds", lambda: self._try([self._hint, *probes.corners(self._space, self._slices)])
        yield "response", self._follow_response
        yield "probes", self._probe
        yield "contingencies", self._hold
        yield "response", self._descend_again
        yield "swarm", self._swarm

    def _follow_response(self) -> None:
        self._try([self._response.combination(self._slices)])
        self._descend(self._hint)
        self._descend(())

    def _probe(self) -> None:
        names = sorted(variables(self._slices))
        profiles = map(self._response.profile, names)
        single, budget = len(self._slices) == 1, self._settings.budget
        if single and self._settings.patience and not self._response.influences(*self._slices):
            return  # such slices are probed together, by `screening.force_many`
        if self._settings.patience and not self._misled and all(each.smooth for each in profiles):
            return
        most = self._effort(2 * budget // 3)
        for batch in probes.sweep(self._space, self._slices, most, self._rng):
            self._try(batch)
        decades = single and self._space.domains[names[0]].logarithmic(*self._slices)
        if self.blind or decades:
            count = budget // 8 if single else budget // 3
            self._try(probes.scatter(self._space, self._slices, count, self._rng))

    def _hold(self) -> None:
        count = (
            self._settings.budget // 4
            if self.blind
            else 3 * self._effort(self._settings.budget // 4)
        )
        if self._contingencies:
            self._try(list(itertools.islice(self._held_probes(), count)))

    def _held_probes(self) -> Iterator[Intervention]:
        """Probes again, holding what they disturbed: the best and the coarsest ones first.

        Whole variables are held first, then parts of their time.
        """
        order = itertools.chain.from_iterable(zip(self._ranked(), self._tried, strict=True))
        disturbed = (
            (probe, by_variable(deviating))
            for probe in dict.fromkeys(order)
            if (deviating := self._evidence.deviating(probe, self._tried[probe]))
        )
        first = list(itertools.islice(disturbed, _HELD_PROBES))
        yield from self._held_throughout(first)
        for probe, blocks in first:
            yield from (holding(probe, part) for block in blocks for part in probes.parts_of(block))
        yield from self._held_throughout(disturbed)

    def _held_throughout(
        self, disturbed: Iterable[tuple[Intervention, list[Block]]]
    ) -> Iterator[Intervention]:
        for probe, blocks in disturbed:
            wholes = [self._space.domains[block[0].variable].slices for block in blocks]
            yield from (holding(probe, held) for held in probes.whole_variables(wholes))

    def _descend_again(self) -> None:
        """From the best probe, and then with every slice forced to about its actual course.

        Forcing a state or a port cuts the feedback through it, which slopes that were measured on
        one slice at a time do not show.
        """
        if self._promising(_WORTH_A_DESCENT):
            self._descend(self._ranked()[0])
        domains, parts = self._space.domains, sorted(self._slices)
        feedback = parts[1:] and any(domains[part.variable].holdable for part in parts)
        if feedback and not self._hint and (len(variables(parts)) == 1 or self._promising()):
            course = {p: domains[p.variable].nearest_to_actual(p, curved=True) for p in parts}
            self._descend(self._space.replaced((), course))

    def _descend(self, start: Intervention, *, linear: bool = False) -> None:
        if start not in self._descended and not self._over():
            best, misled = descend(self._response, self._slices, start, linear=linear)
            self._descended |= {start, best}
            self._misled |= misled
            self._try([best])

    def _swarm(self) -> None:
        """For what no slope leads to: several valleys, or slopes that misled near a witness."""
        rugged = any(
            self._response.profile(name).rugged for name in sorted(variables(self._slices))
        )
        stuck = self._promising() and (rugged or self._misled)
        if not self.blind and (stuck or not self._settings.patience):
            self._fly(self._ranked()[0])

    def _fly(self, start: Intervention) -> None:
        settings, alone = self._settings, self._settings.method == "swarm"
        encoding = Encoding(self._space, self._slices, start, holds=alone and self._contingencies)
        swarm = Swarm(encoding.first_positions(settings.particles, self._rng), self._rng)
        history: list[float] = []
        while len(history) < settings.rounds and not self._over():
            batch = list(map(encoding.intervention, swarm.positions.tolist()))
            swarm.tell(np.array([finding.robustness for finding in self._evidence.run(batch)]))
            history.append(swarm.best_cost)
            if 0 < settings.patience < len(history):
                gain = history[-1 - settings.patience] - history[-1]
                if not gain > _SWARM_PROGRESS * history[-1]:
                    break

    def _effort(self, runs: int) -> int:
        """All of these runs where nothing points the way, and fewer where the robustness does."""
        if self.blind or not self._settings.patience:
            return runs
        return 1 + (runs // 12 if self._promising() else runs // 48)

    def _promising(self, part: float = _PROMISING) -> bool:
        best = min(each.robustness for each in [FAILED, *self._tried.values()])
        return not self.blind and best <= part * self._evidence.actual.robustness

    def _ranked(self) -> list[Intervention]:
        return sorted(self._tried, key=lambda probe: self._tried[probe][:2])

    def _try(self, batch: Sequence[Intervention]) -> None:
        """Run probes, in batches that double in size, up to the first witness."""
        new = [probe for probe in dict.fromkeys(batch) if probe and probe not in self._tried]
        size = self._settings.particles
        while new and not self._over():
            first, new, size = new[:size], new[size:], 2 * size
            self._tried |= zip(first, self._evidence.run(first), strict=True)

    def _over(self) -> bool:
        """Whether there is a new witness, or so many runs time out that more are not worth it."""
        timeouts = self._evidence.failures[Fault.TIMEOUT] - self._timeouts
        hangs = self._settings.patience > 0 and timeouts > 2 * self._settings.particles
        found = self._evidence.witnesses.items()
        return hangs or any(cause <= self._slices and w is not self._known for cause, w in found)
