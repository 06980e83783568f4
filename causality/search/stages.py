"""One search for a witness, where there are too many alternatives to try them all."""

import hashlib
import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from bridge.errors import Fault
from bridge.scenario.intervention import Intervention
from causality.analysis.search_settings import Search
from causality.counterfactuals.monitor import FAILED, Finding
from causality.counterfactuals.slices import Block, Slices, by_variable, held, holding, variables
from causality.search import probes
from causality.search.descent import descend
from causality.search.response import Response
from causality.search.swarm import Encoding, Swarm

_PROMISING, _WORTH_A_DESCENT = 0.5, 0.95
"""A run is promising if it leaves at most half of the actual run's robustness. Any clear
gain is worth a descent, which costs less than other stages."""
_SWARM_PROGRESS = 0.05
"""A swarm has stalled once it closes less than this part of its gap in `patience` rounds."""
_MOST_FAILED_SWARMS = 2
"""For each set of variables."""
_EFFORT_IF_PROMISING, _EFFORT_OTHERWISE, _BUDGETS_IN_VAIN = 1 / 16, 1 / 64, 3
"""Chosen on the examples and six mutants, to find the same causes in few runs."""
_LEAST_HELD = 8
"""Enough to hold each of the variables that a probe usually disturbs."""
_RETREATS = 3
"""Halving three times leaves an eighth of the way to a bound. The probes go on from there."""
_HELD_PROBES = 3
"""How many probes are repeated with a variable held for part of the time."""


def random_numbers(settings: Search, slices: Slices) -> np.random.Generator:
    """A stream that follows from the seed and the slices, not from what was searched before."""
    name = repr((settings.seed, sorted(map(tuple, slices)))).encode()
    return np.random.default_rng(list(hashlib.sha256(name).digest()))


class Attempt:
    """The stages of the search on one set of slices. Each runs only where it can help.

    The most runs that a stage takes are a part of `budget`, so that `particles` and `rounds` make
    the whole search more or less thorough. Two thirds, 400 by default, cover every pair of ten
    slices at either bound; an eighth covers one slice's levels in steps of 1/64.
    """

    def __init__(
        self,
        response: Response,
        settings: Search,
        slices: Slices,
        hint: Intervention,
        failed_swarms: Counter[frozenset[str]],
        *,
        contingencies: bool,
    ) -> None:
        """`hint` is an intervention that may be near a witness. `failed_swarms` counts, across
        attempts, the swarms on each set of variables that found none."""
        self._failed_swarms = failed_swarms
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
            yield "swarm", lambda: self._fly(self._hint, self._settings.patience)
            return
        self._evidence.stage = "response"
        several = len(self._slices) > 1 and self._settings.patience > 0
        if several and self._response.linear(self._slices):
            yield "response", lambda: self._descend((), linear=True)
            if not (self._misled or self._space.holdable):
                return
        yield "bounds", self._try_bounds
        yield "response", self._follow_response
        yield "probes", self._probe
        if self._contingencies and self._space.holdable:
            yield "contingencies", self._hold
        yield "response", self._descend_again
        yield "swarm", self._swarm

    def _try_bounds(self) -> None:
        """Many models fail at a bound. Such a run tells nothing, so it is tried further in."""
        batch = [self._hint, *probes.corners(self._space, self._slices)]
        for _ in range(1 + _RETREATS):
            self._try(batch)
            failed = (each for each in batch if self._tried.get(each) is FAILED)
            batch = [probes.halfway_back(self._space, each) for each in failed]

    def _follow_response(self) -> None:
        self._try([self._response.combination(self._slices)])
        self._descend(self._hint)
        self._descend(())

    def _probe(self) -> None:
        names = sorted(variables(self._slices))
        single, budget = len(self._slices) == 1, self._settings.budget
        if single and self._settings.patience and not self._response.influences(*self._slices):
            return  # such slices are probed together, by `screening.force_idle_slices`
        if self._settings.patience and not self._misled and self._response.smooth(self._slices):
            return
        narrowed = not single and self._slices != self._space.slices(names)
        if self._settings.patience and narrowed and not (self.blind or self._promising()):
            return  # the sweep is for single slices and whole variables
        most = self._effort(2 * budget // 3)
        for batch in probes.sweep(self._space, self._slices, most, self._rng):
            self._try(batch)
        decades = single and self._space.domains[names[0]].logarithmic(*self._slices)
        if self.blind or decades:
            count = budget // 8 if single else self._effort(budget // 3)
            self._try(probes.scatter(self._space, self._slices, count, self._rng))

    def _hold(self) -> None:
        """In full where the hint shows that holding matters."""
        most = self._settings.budget // 4
        count = most if held(self._hint) else max(_LEAST_HELD, self._effort(most))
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
            yield from (holding(probe, each) for each in probes.whole_variables(wholes))

    def _descend_again(self) -> None:
        """From the best probe, and then with every slice forced to about its actual course.

        Forcing a state or a port cuts the feedback through it, which slopes that were measured on
        one slice at a time do not show.
        """
        if self._promising(_WORTH_A_DESCENT):
            self._descend(self._ranked()[0])
        domains, parts = self._space.domains, sorted(self._slices)
        feedback = len(parts) > 1 and any(domains[part.variable].holdable for part in parts)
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
        """For what no slope leads to: a robustness with several valleys. A descent then goes to
        the bottom of the best one.

        Swarms do best in few dimensions. In many, they need a promising start and less patience.
        """
        names, patience = variables(self._slices), self._settings.patience
        few = all(self._space.domains[name].constant for name in names)
        hopeful = self._failed_swarms[names] < _MOST_FAILED_SWARMS and (few or self._promising())
        if self.blind or (patience and not (hopeful and self._rugged())):
            return
        self._fly(self._ranked()[0], 3 * patience if few else patience)
        self._descend(self._ranked()[0])
        self._failed_swarms[names] += not self._over()

    def _rugged(self) -> bool:
        names = sorted(variables(self._slices))
        best = self._ranked()[0] if len(names) > 1 and self._misled else ()
        return any(self._response.profile(name, best).rugged for name in names)

    def _fly(self, start: Intervention, patience: int) -> None:
        settings, alone = self._settings, self._settings.method == "swarm"
        encoding = Encoding(self._space, self._slices, start, holds=alone and self._contingencies)
        swarm = Swarm(encoding.first_positions(settings.particles, self._rng), self._rng)
        history: list[float] = []
        while len(history) < settings.rounds and not self._over():
            batch = list(map(encoding.intervention, swarm.positions.tolist()))
            findings = self._evidence.run(batch)
            self._tried |= zip(batch, findings, strict=True)
            swarm.tell(np.array([finding.robustness for finding in findings]))
            history.append(swarm.best_cost)
            if 0 < patience < len(history):
                gain = history[-1 - patience] - history[-1]
                if not gain > _SWARM_PROGRESS * history[-1]:
                    break

    def _effort(self, runs: int) -> int:
        """All of these runs where nothing points the way, and fewer where the robustness does.

        Blind probes are cut back too once they have long been in vain.
        """
        evidence = self._evidence
        allowed = (
            _BUDGETS_IN_VAIN * self._settings.budget * (1 + evidence.successes[evidence.stage])
        )
        lost = self.blind and evidence.runs[evidence.stage] < allowed
        if not self._settings.patience or (lost and not self._response.smooth(self._slices)):
            return runs
        return math.ceil(runs * (_EFFORT_IF_PROMISING if self._promising() else _EFFORT_OTHERWISE))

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
