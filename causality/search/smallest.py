"""The smallest change: a witness moved as near to the actual run as it will go."""

import itertools
import math

import numpy as np

from bridge.scenario.intervention import DEGREE, Intervention, sample
from causality.counterfactuals.domain import Values
from causality.counterfactuals.monitor import Need
from causality.counterfactuals.slices import (
    Block,
    Slice,
    by_variable,
    forced,
    held,
    values_of,
)
from causality.search.probes import BOUNDS, inner_levels
from causality.search.programmes import least_change
from causality.search.response import Response, Tangent

_PRECISION = 1e-3
"""Changes are found to this part of their size."""
_MOST_STEPS, _MOST_MEASUREMENTS = 8, 3
"""For one optimisation. A linear model needs one step and no measurement."""
_LEAST_FRACTION = 1e-10
"""A change that still works at this part of its size works at any size."""
_READABLE = 1e-3
"""Such a change is reported at the first size below this part of the bounds."""
_HAIR = 1e-6
"""A round value often lies just on an edge, where another tool's rounding would tip it."""
_CURVE_MUST_SAVE = 0.02
"""A level is easier to act on, so a curve is reported only where it is this much smaller."""


def smallest_change(response: Response, witness: Intervention, *, slopes: bool) -> Intervention:
    """A witness with the same slices and contingency, and the smallest change that is found.

    Programmes find it where the margins have `slopes`, and line searches find the edge of a jump.
    """
    shrinker, space = _Shrinker(response, witness), response.space
    level = shrinker.optimised(witness, curved=False) if slopes else None
    level = shrinker.nearer(level or shrinker.levelled(witness), curved=False)
    domains = [(space.domains[part.variable], part) for part in forced(witness)]
    curves = [np.ptp(domain.during(part)) for domain, part in domains if domain.curved(part)]
    curve = shrinker.optimised(level, curved=True) if slopes and curves else None
    if curve or any(curves):
        curve = shrinker.nearer(curve or level, curved=True)
        if space.change(curve)[0] < (1 - _CURVE_MUST_SAVE) * space.change(level)[0]:
            return shrinker.rounded(curve)
    return shrinker.rounded(level)


class _Shrinker:
    """The moves that make one witness smaller. Each returns a witness on the same slices."""

    def __init__(self, response: Response, witness: Intervention) -> None:
        self._response, self._space, self._evidence = response, response.space, response.evidence
        self._cause = forced(witness)

    def optimised(self, witness: Intervention, *, curved: bool) -> Intervention | None:
        """The best that programmes propose: from the shared slopes, else from the witness's own."""
        if not self._response.gap:
            return None
        shared, best = self._response.tangent(self._cause), None
        if len(shared.slopes) == len(self._cause) and not held(witness):
            best = self._follow(shared, (), witness, curved=curved)
        return best or self._follow(shared, witness, witness, curved=curved)

    def _follow(
        self, tangent: Tangent, start: Intervention, witness: Intervention, *, curved: bool
    ) -> Intervention | None:
        """Propose, run and correct, for as long as the proposals promise a smaller change."""
        space, gap = self._space, self._response.gap
        best: Intervention | None = None
        at, aim, measurements = start, _PRECISION, 0
        for _ in range(_MOST_STEPS):
            (margins,) = self._evidence.margins([at])
            if at != witness and self._works([at]):
                best = min(best or at, at, key=space.change)
            elif at != start:  # it fell short, so aim a tenth of that further
                aim = _PRECISION + min(margins.max() / gap, 1) / 10
            stale, tangent = tangent.errs(at, margins), tangent.moved(at, margins)
            measurements += stale
            if measurements > _MOST_MEASUREMENTS or np.isinf(margins).any():
                break
            if stale:
                tangent = self._response.refreshed(tangent, self._cause)
            proposal = least_change(space, tangent, gap, aim, curved=curved)
            if not proposal or proposal == at:
                break
            to_beat = space.change(best or witness)[0] if best or curved else math.inf
            if space.change(proposal)[0] > (1 - 2 * _PRECISION) * to_beat:
                break
            at = proposal
        return best

    def levelled(self, witness: Intervention) -> Intervention:
        """The witness, with each variable at the nearest level that works, on either side."""
        for block in by_variable(self._cause):
            domain, shapes = self._space.domains[block[0].variable], _values(witness, block)
            options = [
                {p: domain.level(p, at) for p in block} for at in (*BOUNDS, *inner_levels(7))
            ]
            options.append(
                {
                    p: domain.nearest(p, sample(v, p.stop - p.start).mean().item())
                    for p, v in shapes.items()
                }
            )
            batch = [self._space.replaced(witness, each) for each in options]
            batch.sort(key=self._space.change)
            witness = next((each for each in batch if self._works([each])), witness)
        return witness

    def nearer(self, witness: Intervention, *, curved: bool) -> Intervention:
        """Move all variables towards their actual values together, then each by itself."""
        blocks = by_variable(self._cause)
        for group in dict.fromkeys([tuple(sorted(self._cause)), *blocks]):
            witness = self._line_search(witness, group, curved=curved)
        return witness

    def rounded(self, witness: Intervention) -> Intervention:
        """Levels rounded to three digits of the change, if that works with a hair to spare."""
        domains = self._space.domains
        levels = {
            part: (value, away)
            for part, value in _values(witness, tuple(self._cause)).items()
            if isinstance(value, float) and domains[part.variable].real
            if (away := value - float(np.mean(self._target(part, curved=False))))
        }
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
            if all(self._works([each]) for each in reversed(batch)):
                return batch[0]
        return witness

    def _line_search(self, witness: Intervention, group: Block, *, curved: bool) -> Intervention:
        starts = {p: np.resize(v, DEGREE + 1) for p, v in _values(witness, group).items()}
        targets = {p: np.resize(self._target(p, curved=curved), DEGREE + 1) for p in group}
        domains = {part: self._space.domains[part.variable] for part in group}

        def at(fraction: float) -> Intervention:
            """That part of the way from the actual values to the witness's."""
            moved = {p: targets[p] * (1 - fraction) + starts[p] * fraction for p in group}
            return self._space.replaced(
                witness,
                {p: tuple(domains[p].nearest(p, v) for v in moved[p].tolist()) for p in group},
            )

        real = all(domain.real for domain in domains.values())
        longest = max(np.abs(starts[p] - targets[p]).max() for p in group)
        precision = _PRECISION if real else max(1e-15, 0.5 / max(longest, 1))
        if not self._works([at(1 - 2 * precision)]):  # it is on the edge already
            return witness
        bests, fails, works = [witness], 0.0, 1.0
        fractions = [0.0]
        while works - fails > precision * (works if real else 1):
            if real and works < _LEAST_FRACTION:
                return next((w for w in bests if self._space.change(w)[0] < _READABLE), witness)
            batch = list(map(at, fractions))
            found = self._works(batch)
            first = batch.index(found[0]) if found else len(batch)
            fails, works = [fails, *fractions][first], [*fractions, works][first]
            bests.append(min([bests[-1], *found], key=self._space.change))
            fractions = np.linspace(fails, works, 4)[1:-1].tolist()  # two, for a second worker
            if not fails and works < 1:
                fractions = [works / 25, works / 5]
        return bests[-1]

    def _target(self, part: Slice, *, curved: bool) -> Values:
        return self._space.domains[part.variable].nearest_to_actual(part, curved=curved)

    def _works(self, batch: list[Intervention]) -> list[Intervention]:
        found = zip(batch, self._evidence.run(batch, Need.VERDICT), strict=True)
        return [each for each, finding in found if finding.removed and forced(each) == self._cause]


def _values(witness: Intervention, group: Block) -> dict[Slice, Values]:
    return {part: values for part, values in values_of(witness).items() if part in group}


def _round(value: float, away: float, digits: int, *, outward: bool) -> float:
    decimals = digits - 1 - math.floor(math.log10(abs(away)))
    if abs(decimals) > 300:
        return value
    inward = math.floor if away > 0 else math.ceil
    units = inward(value * 10.0**decimals) + math.copysign(outward, away)
    return round(units / 10.0**decimals, decimals)
