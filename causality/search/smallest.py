"""The smallest change: a witness moved as near to the actual run as it will go."""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from bridge.intervention import DEGREE, Intervention, sample
from causality.search.evidence import Evidence
from causality.search.monitor import Need
from causality.search.probes import inner_levels
from causality.search.slices import Block, Slice, by_variable, forced, slice_of
from causality.search.space import Space, Values

_POINTS = 4
"""Runs per round of a line search. Each round narrows the range to a fifth."""
_ROUNDS = 5
_HAIR = 1e-6
"""A round value often lies just on an edge, where another tool's rounding would tip it."""
_CURVE_MUST_SAVE = 0.05
"""A level is easier to act on, so a curve is reported only where it is this much smaller."""


def smallest_change(space: Space, evidence: Evidence, witness: Intervention) -> Intervention:
    """A witness with the same slices and contingency, and the smallest change that is found."""
    shrinker = _Shrinker(space, evidence, witness)
    level = shrinker.shrunk(shrinker.levelled(), shrinker.targets(curved=False))
    if not shrinker.actual_varies():
        return level
    curve = shrinker.shrunk(level, shrinker.targets(curved=True))
    saves = space.change(curve)[0] < (1 - _CURVE_MUST_SAVE) * space.change(level)[0]
    return curve if saves else level


class _Shrinker:
    def __init__(self, space: Space, evidence: Evidence, witness: Intervention) -> None:
        self._space, self._evidence, self._witness = space, evidence, witness
        self._cause = forced(witness)
        self._blocks = by_variable(self._cause)

    def levelled(self) -> Intervention:
        """The witness, with each variable at the nearest level that works, on either side."""
        witness = self._witness
        for block in self._blocks:
            domain = self._space.domains[block[0].variable]
            batch = [
                self._space.replaced(witness, {part: domain.level(part, at) for part in block})
                for at in (0.0, 1.0, *inner_levels(15))
            ]
            shapes = self._values(witness, block)
            means = {
                part: domain.nearest(part, float(sample(shape, part.stop - part.start).mean()))
                for part, shape in shapes.items()
            }
            works = self._witnesses([*batch, self._space.replaced(witness, means)])
            bent = any(isinstance(shape, tuple) for shape in shapes.values())
            witness = min(works if works and bent else [witness, *works], key=self._space.change)
        return witness

    def actual_varies(self) -> bool:
        domains = self._space.domains
        return any(
            domains[part.variable].curved(part) and np.ptp(self._actual(part)) > 0
            for part in self._cause
        )

    def targets(self, *, curved: bool) -> dict[Slice, Values]:
        """The allowed alternatives that are nearest to the actual slices."""
        domains = self._space.domains
        return {p: domains[p.variable].nearest_to_actual(p, curved=curved) for p in self._cause}

    def shrunk(self, witness: Intervention, targets: Mapping[Slice, Values]) -> Intervention:
        """Move all variables towards their targets together, then each by itself."""
        groups = [tuple(sorted(self._cause))] + (self._blocks if len(self._blocks) > 1 else [])
        for group in groups:
            witness = self._line_search(witness, group, targets)
        return self._rounded(witness, targets)

    def _line_search(
        self, witness: Intervention, group: Block, targets: Mapping[Slice, Values]
    ) -> Intervention:
        start = self._values(witness, group)
        best, fails, works = witness, 0.0, 1.0  # the part of the way from the target to the start
        for _ in range(_ROUNDS):
            parts = np.linspace(fails, works, _POINTS + 2)[1:-1].tolist()
            batch = [
                self._space.replaced(
                    witness, {p: self._between(p, targets[p], start[p], part) for p in group}
                )
                for part in parts
            ]
            found = self._witnesses(batch)
            first = batch.index(found[0]) if found else len(parts)
            fails, works = [fails, *parts][first], [*parts, works][first]
            best = min([best, *found], key=self._space.change)
        return best

    def _rounded(self, witness: Intervention, targets: Mapping[Slice, Values]) -> Intervention:
        """Levels rounded to three digits of the change, if that works with a hair to spare."""
        levels = {
            part: (values, values - target)
            for part, values in self._values(witness, tuple(self._cause)).items()
            if isinstance(values, float) and isinstance(target := targets[part], float)
            if values != target and self._space.domains[part.variable].real
        }
        domains = self._space.domains
        for digits, outward in itertools.product((3, 4), (False, True)) if levels else ():
            batch = [
                self._space.replaced(
                    witness,
                    {
                        part: domains[part.variable].nearest(
                            part, _round(value, away, digits, outward=outward) - spare * away
                        )
                        for part, (value, away) in levels.items()
                    },
                )
                for spare in (0, _HAIR)
            ]
            if self._witnesses(batch) == batch:
                return batch[0]
        return witness

    def _between(self, part: Slice, target: Values, start: Values, share: float) -> Values:
        domain = self._space.domains[part.variable]
        points = np.resize(target, DEGREE + 1) * (1 - share) + np.resize(start, DEGREE + 1) * share
        return tuple(domain.nearest(part, point) for point in points.tolist())

    def _witnesses(self, batch: list[Intervention]) -> list[Intervention]:
        findings = self._evidence.run(batch, Need.VERDICT)
        return [
            each
            for each, finding in zip(batch, findings, strict=True)
            if finding.removed and forced(each) == self._cause
        ]

    def _actual(self, part: Slice) -> np.ndarray:
        return self._space.domains[part.variable].actual[part.start : part.stop]

    @staticmethod
    def _values(witness: Intervention, group: Block) -> dict[Slice, Values]:
        return {
            slice_of(each): each.values
            for each in witness
            if each[:3] in group and isinstance(each.values, float | tuple)
        }


def _round(value: float, away: float, digits: int, *, outward: bool) -> float:
    decimals = digits - 1 - math.floor(math.log10(abs(away)))
    if abs(decimals) > 300:
        return value
    inward = math.floor if away > 0 else math.ceil
    units = inward(value * 10.0**decimals) + math.copysign(outward, away)
    return round(units / 10.0**decimals, decimals)
