"""The smallest change: a witness moved as near to the actual run as it will go."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from bridge.arrays import Floats
from bridge.scenario.intervention import DEGREE, Curve, Intervention, sample
from causality.counterfactuals.domain import Values
from causality.counterfactuals.evidence import Evidence
from causality.counterfactuals.monitor import Need
from causality.counterfactuals.slices import Block, Slice, by_variable, forced, slice_of
from causality.counterfactuals.space import Space
from causality.search.descent import resolution
from causality.search.probes import inner_levels

_POINTS = 4
"""Runs per round of a line search. Each round narrows the range to a fifth."""
_PRECISION = 1e-3
"""As a part of the change."""
_LEAST_SHARE = 1e-10
"""A change that still works at this part of its size works at any size."""
_READABLE = 1e-3
"""Such a change is reported at the first size below this part of the bounds."""
_RAMP = (-0.8, -0.4, 0.0, 0.4, 0.8)
_HAIR = 1e-6
"""A round value often lies just on an edge, where another tool's rounding would tip it."""
_CURVE_MUST_SAVE = 0.05
"""A level is easier to act on, so a curve is reported only where it is this much smaller."""


def smallest_change(space: Space, evidence: Evidence, witness: Intervention) -> Intervention:
    """A witness with the same slices and contingency, and the smallest change that is found."""
    shrinker = _Shrinker(space, evidence, witness)
    flat = shrinker.targets(curved=False)
    level = shrinker.shrunk(shrinker.levelled(), flat)
    if mirrored := shrinker.reshaped(level, flat, [(-1.0,)]):
        level = min(level, shrinker.shrunk(mirrored, flat), key=space.change)
    ramp = shrinker.reshaped(level, flat, [_RAMP, _RAMP[::-1]])
    if not (ramp or shrinker.actual_varies()):
        return level
    curve = shrinker.shrunk(ramp or level, shrinker.targets(curved=True))
    saves = (
        space.change(curve)[0]
        < (_RAMP[-1] if ramp else 1) * (1 - _CURVE_MUST_SAVE) * space.change(level)[0]
    )
    return curve if saves else level


class _Shrinker:
    """The moves that make one witness smaller."""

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

    def reshaped(
        self, witness: Intervention, targets: Mapping[Slice, Values], shapes: Sequence[Curve]
    ) -> Intervention | None:
        """A witness in which one variable's change is multiplied by one of the shapes."""
        batch = [
            self._space.replaced(
                witness,
                {
                    part: self._between(part, targets[part], values, np.resize(shape, DEGREE + 1))
                    for part, values in self._values(witness, block).items()
                },
            )
            for block in self._blocks
            for shape in shapes
            if len(shape) == 1 or self._space.domains[block[0].variable].curved(block[0])
        ]
        return min(self._witnesses(batch), key=self._space.change, default=None)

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

        def at(share: float) -> Intervention:
            """That part of the way from the targets to the start."""
            moved = {part: self._between(part, targets[part], start[part], share) for part in group}
            return self._space.replaced(witness, moved)

        if self._witnesses([nearest := at(0.0)]):
            return min(witness, nearest, key=self._space.change)
        real = all(self._space.domains[part.variable].real for part in group)
        bests, fails, works = [witness], 0.0, 1.0
        precision = _precision(self._space, group)
        while works - fails > precision * (works if real else 1):
            if real and works < _LEAST_SHARE:
                return next((w for w in bests if self._space.change(w)[0] < _READABLE), witness)
            shares = np.linspace(fails, works, _POINTS + 2)[1:-1].tolist()
            if not fails and works < 1:
                shares = [works / 5.0**power for power in range(_POINTS, 0, -1)]
            batch = [at(share) for share in shares]
            found = self._witnesses(batch)
            first = batch.index(found[0]) if found else len(shares)
            fails, works = [fails, *shares][first], [*shares, works][first]
            bests.append(min([bests[-1], *found], key=self._space.change))
        return bests[-1]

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

    def _between(self, part: Slice, target: Values, start: Values, share: float | Floats) -> Values:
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


def _precision(space: Space, group: Block) -> float:
    """How finely a line is searched: to `_PRECISION` for reals, within one step for integers."""
    domains = [(space.domains[part.variable], part) for part in group]
    return max(
        1e-15, min(resolution(space, p) / 2 if not d.real else _PRECISION for d, p in domains)
    )


def _round(value: float, away: float, digits: int, *, outward: bool) -> float:
    decimals = digits - 1 - math.floor(math.log10(abs(away)))
    if abs(decimals) > 300:
        return value
    inward = math.floor if away > 0 else math.ceil
    units = inward(value * 10.0**decimals) + math.copysign(outward, away)
    return round(units / 10.0**decimals, decimals)
