"""Two linear programmes on a tangent: do these slices suffice, and what is the least change?"""

import numpy as np
from highspy import Highs, HighsModelStatus, HighsVarType

from bridge.arrays import Floats
from bridge.scenario.intervention import Intervention, bernstein
from causality.counterfactuals.domain import Values
from causality.counterfactuals.slices import Slice
from causality.counterfactuals.space import Space
from causality.effect.effect import LARGEST_ROBUSTNESS
from causality.search.response import Tangent, greatest

_AIM = 0.3
"""A step aims this part of the worst margin below zero, to allow for curvature."""
_FIRST_MARGINS = 12
"""A programme starts with this many margins, and takes in others once they are found violated."""
_TOLERANCE = 1e-5
"""In units of the gap. It is a hundred times the solver's own."""
_SLACK = 0.02
"""The part of its gain that a proposal which falls short gives up to change fewer slices."""
_PEAK_STRETCHES = 16
"""A curve's distance from the actual course is bounded at the extremes of this many stretches."""
_AREA_WEIGHT = 1e-3
"""Among changes of equal peak, this prefers the one that moves the other slices least."""
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "mip_max_nodes": 200,
    "simplex_iteration_limit": 2000,
    "ipm_iteration_limit": 200,
    "time_limit": 30.0,
}
"""Counts limit the solver, since they do not depend on the machine. The time is a last resort."""


def towards_witness(
    space: Space, tangent: Tangent, enough: float, radius: float
) -> Intervention | None:
    """A short step that takes all margins below zero, or as far down as they go.

    None unless that cuts the worst margin to the part `enough`. No value moves by more than
    `radius`, a part of its bounds.
    """
    gap = greatest(tangent.margins)
    if not greatest(best_case(space, tangent)) < enough * gap:
        return None
    programme = _Programme(space, tangent, gap, _AIM, radius)
    worst = programme.lowest_margin()
    if worst is None or worst >= enough:
        return None
    nearest_first = sorted(tangent.slopes, key=space.distance)
    for rank, part in enumerate(nearest_first):
        points, width = (
            tangent.slopes[part].points,
            np.ptp(space.domains[part.variable].bounds[part]),
        )
        programme.peak(part, np.eye(len(points)) / width, 0 * points, 1 + rank / len(nearest_first))
    return programme.cheapest(worst + _SLACK * (1 - worst) if worst > 0 else worst)


def least_change(
    space: Space, tangent: Tangent, gap: float, aim: float, *, curved: bool
) -> Intervention | None:
    """The least change to all the tangent's slices that takes all margins `aim` gaps below zero."""
    programme = _Programme(space, tangent, gap, aim, 1.0, force_all=True)
    peaks: dict[str, int] = {}
    for part, slope in tangent.slopes.items():
        domain = space.domains[part.variable]
        if not curved:
            programme.limit_steps(part, 0.0)
        shapes, residuals = _extreme_steps(np.nan_to_num(domain.during(part)), slope.points)
        peak = programme.peak(part, shapes / domain.span, residuals / domain.span, _AREA_WEIGHT)
        if part.variable not in peaks:
            peaks[part.variable] = programme.unknown(0, np.inf, domain.cost)
        programme.at_most([peak, peaks[part.variable]], np.array([[1.0, -1.0]]), 0)
    worst = programme.lowest_margin()
    return None if worst is None or worst > 0 else programme.cheapest(worst)


def best_case(space: Space, tangent: Tangent) -> Floats:
    """How low each margin could go, if the others did not matter."""
    margins = tangent.margins.copy()
    for part, (points, gains, offset) in tangent.slopes.items():
        low, high = space.domains[part.variable].bounds[part]
        fall = np.minimum((low - points)[:, None] * gains, (high - points)[:, None] * gains).sum(0)
        margins += fall if offset is None else np.minimum(fall + offset, 0)
    return margins


def _extreme_steps(actual: Floats, points: Floats) -> tuple[Floats, Floats]:
    """The steps at which a curve may be farthest from the actual course. For each: the weights
    of the control points, and how far the curve through `points` lies above the actual value."""
    steps = np.arange(len(actual))
    shapes = np.ones((len(actual), 1))
    if len(points) > 1:
        shapes = bernstein(steps / steps[-1]).T
    residuals = shapes @ points - actual
    picked = {0, len(actual) - 1}
    for stretch in np.array_split(steps, min(len(steps), _PEAK_STRETCHES)):
        picked |= {stretch[residuals[stretch].argmin()], stretch[residuals[stretch].argmax()]}
    return shapes[sorted(picked)], residuals[sorted(picked)]


class _Programme:
    """The unknowns are the worst margin, each control point's step, and whether each slice is
    forced. Margins are in units of the gap, and steps in units that move them about as much."""

    def __init__(
        self,
        space: Space,
        tangent: Tangent,
        gap: float,
        aim: float,
        radius: float,
        *,
        force_all: bool = False,
    ) -> None:
        self._space, self._tangent, self._force_all = space, tangent, force_all
        self._highs = Highs()
        for option in _OPTIONS.items():
            self._highs.setOptionValue(*option)
        self._costs: list[float] = []
        self._worst = self.unknown(-aim, np.inf)
        numbers = np.abs(tangent.margins) < LARGEST_ROBUSTNESS
        widths = {p: np.ptp(space.domains[p.variable].bounds[p]) for p in tangent.slopes}
        swings = (np.abs(s.gains).max() * widths[p] for p, s in tangent.slopes.items())
        self._unit = gap / max([gap, *swings])
        self._units = {part: self._unit * width for part, width in widths.items()}
        self._columns: dict[Slice, list[int]] = {}
        """For each slice, whether it is forced, and then its steps."""
        self._choices: list[int] = []
        shifts = [np.full((1, len(numbers)), -gap)]
        for part, (_, gains, offset) in tangent.slopes.items():
            jumps = offset is not None and np.abs(offset).max() > _TOLERANCE * gap
            limited = offset is not None and space.domains[part.variable].max_rate is not None
            self._add_slice(part, radius, optional=bool(jumps or limited) and not force_all)
            shifts += [0 * gains[:1] if offset is None else offset[None], gains * self._units[part]]
        self._limit_rates()
        self._shifts = np.vstack(shifts).T[numbers] / gap
        self._margins = tangent.margins[numbers] / gap
        self._taken = np.zeros(len(self._margins), dtype=bool)
        self._take(self._margins + aim)

    def unknown(self, low: float, high: float, cost: float = 0.0) -> int:
        """Add an unknown, and return its column."""
        self._highs.addVar(low, high)
        self._costs.append(cost)
        return len(self._costs) - 1

    def at_most(self, columns: list[int], matrix: Floats, limits: Floats | float) -> None:
        """Require `matrix @ unknowns[columns] <= limits`."""
        count, (rows, places) = len(matrix), np.nonzero(matrix)
        self._highs.addRows(
            count,
            np.full(count, -np.inf),
            np.zeros(count) + limits,
            len(rows),
            np.searchsorted(rows, np.arange(count)),
            np.array(columns)[places],
            matrix[rows, places],
        )

    def peak(self, part: Slice, shapes: Floats, residuals: Floats, cost: float) -> int:
        """Add an unknown that is at least the size of `residuals + shapes @ steps`."""
        peak, moves = self.unknown(0, np.inf, cost), shapes * self._units[part] / self._unit
        matrix = np.hstack([np.vstack([moves, -moves]), np.full((2 * len(moves), 1), -1.0)])
        limits = np.concatenate([-residuals, residuals]) / self._unit
        self.at_most([*self._columns[part][1:], peak], matrix, limits)
        return peak

    def limit_steps(self, part: Slice, most: float) -> None:
        """Keep adjacent control points within `most` of each other."""
        points, (_, *steps) = self._tangent.slopes[part].points, self._columns[part]
        rises = np.diff(np.eye(len(points)), axis=0)
        both = np.vstack([rises, -rises])
        self.at_most(steps, both, (most - both @ points) / self._units[part])

    def lowest_margin(self) -> float | None:
        """How low the worst margin can go. This settles which slices are forced."""
        self._highs.changeColCost(self._worst, 1.0)
        values = self._solve()
        if values is None:
            return None
        if values[self._worst] < 0 and np.any(values[self._choices] % 1 > _TOLERANCE):
            self._set_choices(HighsVarType.kInteger)
            if (whole := self._solve()) is not None:
                values = whole
            self._set_choices(HighsVarType.kContinuous)
        for column in self._choices:
            self._highs.changeColBounds(column, *[round(values[column])] * 2)
        values = self._solve() if self._choices else values
        return None if values is None else float(values[self._worst])

    def cheapest(self, worst: float) -> Intervention | None:
        """The intervention of least cost whose margins are at most `worst`."""
        self._highs.changeColBounds(self._worst, worst + _TOLERANCE, worst + _TOLERANCE)
        self._highs.changeColsCost(len(self._costs), np.arange(len(self._costs)), self._costs)
        if (values := self._solve()) is None:
            return None
        alternatives: dict[Slice, Values] = {}
        for part, (switch, *steps) in self._columns.items():
            domain, slope = self._space.domains[part.variable], self._tangent.slopes[part]
            needed = self._force_all or switch in self._choices or values[steps].any()
            if values[switch] > 0.5 and needed:
                points = slope.points + values[steps] * self._units[part]
                if np.ptp(points) < _TOLERANCE * self._units[part]:
                    points[:] = points[0]
                alternatives[part] = tuple(domain.nearest(part, each) for each in points.tolist())
        return self._space.replaced(self._tangent.at, alternatives)

    def _add_slice(self, part: Slice, radius: float, *, optional: bool) -> None:
        """Its steps keep it within its bounds, and are 0 where it is left free."""
        points, unit = self._tangent.slopes[part].points, self._units[part]
        low, high = self._space.domains[part.variable].bounds[part]
        down = np.maximum((low - points) / unit, -radius / self._unit)
        up = np.minimum((high - points) / unit, radius / self._unit)
        switch = self.unknown(0 if optional else 1, 1)
        self._columns[part] = [switch, *map(self.unknown, down.tolist(), up.tolist())]
        if optional:
            self._choices.append(switch)
            steps = np.eye(len(points))
            within = np.block([[-up[:, None], steps], [down[:, None], -steps]])
            self.at_most(self._columns[part], within, 0)

    def _limit_rates(self) -> None:
        """max_rate holds within each slice, and between adjacent ones if both are forced."""
        slopes = self._tangent.slopes
        ending = {(part.variable, part.stop): part for part in slopes}
        for part, slope in slopes.items():
            limit = self._space.step_limit(part.variable)
            if limit == np.inf:
                continue
            self.limit_steps(
                part, limit * (part.stop - part.start - 1) / max(len(slope.points) - 1, 1)
            )
            if before := ending.get((part.variable, part.start)):
                ours, theirs, unit = self._columns[part], self._columns[before], self._units[part]
                span = self._space.domains[part.variable].span
                jump = slope.points[0] - slopes[before].points[-1]
                for way in (1, -1):
                    row = np.array([[way * unit, -way * self._units[before], span, span]])
                    most = limit - way * jump + 2 * span
                    self.at_most([ours[1], theirs[-1], ours[0], theirs[0]], row / unit, most / unit)

    def _set_choices(self, kind: HighsVarType) -> None:
        for column in self._choices:
            self._highs.changeColIntegrality(column, kind)

    def _solve(self) -> Floats | None:
        """Few margins bind, so it is much faster to take them in as they are violated."""
        while True:
            self._highs.run()
            if self._highs.getModelStatus() == HighsModelStatus.kIterationLimit:
                self._highs.clearSolver()  # the simplex method can cycle among equal margins
                self._highs.setOptionValue("solver", "ipm")
                self._highs.run()
                self._highs.setOptionValue("solver", "choose")
            if self._highs.getModelStatus() != HighsModelStatus.kOptimal:
                return None
            values = np.array(self._highs.getSolution().col_value)
            if not self._take(self._margins + self._shifts @ values[: self._shifts.shape[1]]):
                return values

    def _take(self, violations: Floats) -> bool:
        """Take in the worst of the violated margins and an even choice of them, if any."""
        rows = np.flatnonzero((violations > _TOLERANCE) & ~self._taken)
        if len(rows):
            rows = np.union1d(
                rows[:: 1 + len(rows) // _FIRST_MARGINS], rows[violations[rows].argmax()]
            )
            self._taken[rows] = True
            self.at_most([*range(self._shifts.shape[1])], self._shifts[rows], -self._margins[rows])
        return len(rows) > 0
