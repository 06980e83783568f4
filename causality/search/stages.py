"""One search for a witness, where there are too many alternatives to try them all."""

import hashlib
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from bridge.errors import Fault
from bridge.scenario.intervention import Intervention
from causality.analysis.search_settings import Search
from causality.counterfactuals.evidence import Evidence
from causality.counterfactuals.monitor import FAILED, Finding, Need
from causality.counterfactuals.slices import (
    Block,
    Slice,
    Slices,
    by_variable,
    holding,
    in_order,
    variables,
)
from causality.counterfactuals.space import Space
from causality.search import probes
from causality.search.descent import Descent
from causality.search.encodings import Smooth, Stepwise
from causality.search.probes import Probe
from causality.search.swarm import Swarm

_HELD_IN_PARTS = 3
"""How many probes are repeated with a variable held for part of the time."""
_PROGRESS = 0.05
"""A swarm has stalled once it closes less than this part of its gap in `patience` rounds."""


class Attempt:
    """Probes, then contingencies, then a descent, then swarms from the best probes."""

    def __init__(
        self,
        space: Space,
        evidence: Evidence,
        settings: Search,
        slices: Slices,
        hint: Intervention,
        silent: set[Slice],
    ) -> None:
        self._space, self._evidence, self._settings = space, evidence, settings
        self._slices = slices
        self._silent = silent
        self._hint = hint
        self._tried: dict[Probe, tuple[Intervention, Finding]] = {}
        self._timeouts = self._evidence.failures[Fault.TIMEOUT]
        # The stream follows from the seed and the candidate, not from what was searched before.
        name = repr((self._settings.seed, sorted(map(tuple, slices)))).encode()
        self._rng = np.random.default_rng(list(hashlib.sha256(name).digest()))

    def search(self, *, contingencies: bool) -> Intervention | None:
        return next(filter(None, self._stages(contingencies)), None)

    def _stages(self, contingencies: bool) -> Iterator[Intervention | None]:
        budget, evidence, single = self._settings.budget, self._evidence, len(self._slices) == 1
        best_parts = [evidence.best[part][1][0] for part in self._slices if part in evidence.best]
        combined = self._space.replaced(in_order(best_parts), {})
        yield evidence.witness_among([each for each in (self._hint, combined) if each])
        if self._hint:
            yield self._descend(self._hint)
        if len(variables(self._slices)) == 1 and (silent := self._silent & self._slices):
            self._silent -= silent
            yield self._try(
                probes.shapes(self._space, tuple(sorted(silent)), budget // 8, self._rng)
            )
        for batch in probes.sweep(self._space, self._slices, 2 * budget // 3, self._rng):
            yield self._try(batch[:: self._stride(len(batch))], Need.SIGNALS)
        holdable = self._deviating_variables() if contingencies else []
        count = budget // 8 if single else budget // 3
        yield self._try(list(itertools.islice(self._with_contingencies(holdable), count)))
        if not self._hint and not self._flat():
            for held in dict.fromkeys([self._ranked()[0].held, ()]):
                yield self._descend(holding((), held))

        if single and self._settings.patience and not self._influential():
            self._silent |= self._slices
        elif single and not self._promising():
            yield self._try(probes.shapes(self._space, tuple(self._slices), count, self._rng))
        elif not self._promising():
            yield self._try(probes.scatter(self._space, self._slices, holdable, count, self._rng))
        if not self._flat():
            for encoding in self._encodings():
                yield self._swarm(encoding)

    def _stride(self, probes: int) -> int:
        """Probes cannot cover three variables. Where robustness can steer, fewer are tried."""
        many = len(variables(self._slices)) > 2 and probes > self._settings.budget // 6
        return 4 if many and self._settings.patience and not self._flat() else 1

    def _descend(self, start: Intervention) -> Intervention | None:
        if self._hangs():
            return None
        return Descent(self._space, self._evidence, self._slices, start).witness(self._settings)

    def _influential(self) -> bool:
        """Whether some probe has changed a signal of the effect, or has failed."""
        return any(f.influenced or f is FAILED for _, f in self._tried.values())

    def _flat(self) -> bool:
        """Whether no probe has moved the robustness."""
        levels = {finding.robustness for _, finding in self._tried.values()}
        return levels <= {self._evidence.actual.robustness, math.inf}

    def _promising(self) -> bool:
        """Whether some probe has come noticeably nearer to removing the effect."""
        best = min((finding.robustness for _, finding in self._tried.values()), default=math.inf)
        return best < (1 - _PROGRESS) * self._evidence.actual.robustness

    def _ranked(self) -> list[Probe]:
        ranked = sorted(self._tried, key=lambda probe: self._tried[probe][1].robustness)
        return [probe for probe in ranked if probe.blocks]

    def _try(self, batch: Sequence[Probe], need: Need = Need.ROBUSTNESS) -> Intervention | None:
        """Run probes, a swarm's worth at a time, up to the first witness."""
        new = [probe for probe in dict.fromkeys(batch) if probe not in self._tried]
        size = self._settings.particles
        while new and not self._hangs():
            chunk, new, size = new[:size], new[size:], 2 * size
            interventions = [probe.intervention(self._space) for probe in chunk]
            findings = self._evidence.run(interventions, need)
            self._tried |= zip(chunk, zip(interventions, findings, strict=True), strict=True)
            if witness := self._evidence.smallest_witness(interventions, findings):
                return witness
        return None

    def _deviating_variables(self) -> list[Block]:
        """The variables that some probe disturbed, each with all its slices."""
        deviating = (self._evidence.deviating(*tried) for tried in self._tried.values())
        names = variables(itertools.chain.from_iterable(deviating))
        return by_variable(part for part in self._space.holdable if part.variable in names)

    def _with_contingencies(self, holdable: list[Block]) -> Iterator[Probe]:
        """Probes again, holding what they disturbed: the coarsest and the best ones first.

        Whole variables are held first, then parts of their time.
        """
        if not holdable:
            return
        order = itertools.chain.from_iterable(zip(self._tried, self._ranked(), strict=False))
        distinct = {self._tried[probe][0]: probe for probe in order}.values()
        disturbed = [(probe, self._evidence.deviating(*self._tried[probe])) for probe in distinct]
        for probe, deviating in disturbed:
            names = variables(deviating)
            for held in probes.whole_variables([b for b in holdable if b[0].variable in names]):
                yield probe._replace(held=held)
        for probe, deviating in disturbed[:_HELD_IN_PARTS]:
            for block in by_variable(deviating):
                yield from (probe._replace(held=held) for held in probes.parts_of(block))

    def _encodings(self) -> Iterator[Smooth | Stepwise]:
        """Curves where the best probe was, curves over everything, then slice by slice."""
        ranked, wholes = self._ranked(), tuple(by_variable(self._slices))
        keen = self._promising() or not self._settings.patience
        if keen and 1 < sum(map(len, ranked[0].blocks)) < len(self._slices):
            yield Smooth(self._space, ranked[0])
        if keen or len(self._slices) > 1:
            yield Smooth(self._space, next(probe for probe in ranked if probe.blocks == wholes))
        if keen and len(self._slices) > len(wholes):
            yield Stepwise(self._slices, ranked[0])

    def _swarm(self, encoding: Smooth | Stepwise) -> Intervention | None:
        settings = self._settings
        swarm = Swarm(encoding.first_positions(settings.particles, self._rng), self._rng)
        history: list[float] = []
        seen: set[Intervention] = set()
        while len(history) < settings.rounds and not self._hangs():
            batch = [encoding.probe(p).intervention(self._space) for p in swarm.positions.tolist()]
            if seen.issuperset(batch):  # it has come to rest
                break
            seen.update(batch)
            findings = self._evidence.run(batch)
            if witness := self._evidence.smallest_witness(batch, findings):
                return witness
            swarm.tell(np.array([finding.robustness for finding in findings]))
            history.append(swarm.best_cost)
            if 0 < settings.patience < len(history):
                gain = history[-1 - settings.patience] - history[-1]
                if not gain > _PROGRESS * history[-1]:
                    break
        return None

    def _hangs(self) -> bool:
        """Whether so many runs have timed out that waiting for more is not worth it."""
        timeouts = self._evidence.failures[Fault.TIMEOUT] - self._timeouts
        return bool(self._settings.patience) and timeouts > 2 * self._settings.particles
