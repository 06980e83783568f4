"""A formula laid over a time grid: times become rows, and each part knows the rows it needs."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from attrs import Factory, define, frozen

from bridge.arrays import Floats
from causality.effect import syntax
from causality.effect.mistakes import Mistake

_SNAP = 1e-6
"""A time this close to a grid point, in steps, is that grid point."""


@frozen
class Gap:
    """Half of `leaves`: one trace has no sample within `reach` rows and epsilon of the other."""

    name: str
    reach: int
    epsilon: float
    from_reference: bool
    """Whether a sample of the reference looks for a match in the signal, or the reverse."""


@frozen
class Atom:
    """A condition without operands, on the rows where it is needed."""

    predicate: syntax.Comparison | syntax.Flag | Gap
    rows: range
    reads_signals: bool = True

    @property
    def lookahead(self) -> int:
        """How many later rows of the run its value at one row depends on."""
        gap = self.predicate
        return gap.reach if isinstance(gap, Gap) and gap.from_reference else 0


@frozen
class Negation:
    operand: Plan


@frozen
class Junction:
    """`and` if `every`, else `or`."""

    every: bool
    operands: tuple[Plan, ...]


@frozen
class Sweep:
    """`always` if `every`, else `eventually`: `count` windows over the operand's rows."""

    every: bool
    operand: Plan
    width: int
    count: int


@frozen
class Wait:
    """`until` at `count` rows. The rows of `right` start `delay` after those of `left`."""

    left: Plan
    right: Plan
    delay: int
    width: int
    count: int


Plan = Atom | Negation | Junction | Sweep | Wait


def atoms(plan: Plan) -> Iterator[Atom]:
    match plan:
        case Atom():
            yield plan
        case Negation() | Sweep():
            yield from atoms(plan.operand)
        case Junction():
            for operand in plan.operands:
                yield from atoms(operand)
        case Wait():
            yield from atoms(plan.left)
            yield from atoms(plan.right)


@frozen
class Grid:
    start: float
    end: float
    rows: int

    @property
    def step(self) -> float:
        return (self.end - self.start) / (self.rows - 1) if self.rows > 1 else 1.0

    @property
    def rounding(self) -> float:
        """The most by which floating point can have moved a grid time."""
        return 4 * math.ulp(max(abs(self.start), abs(self.end)))

    def steps(self, duration: float) -> float:
        """A duration in steps: whole if only rounding says otherwise, and never far off grid."""
        steps = min(max(duration / self.step, -2.0), self.rows + 1.0)
        whole = round(steps)
        return whole if abs(steps - whole) <= _SNAP + self.rounding / self.step else steps

    def as_written(self, time: Floats) -> Floats:
        """Grid times as a person writes them, so that `time <= 0.3` holds at 3 * 0.1."""
        decimal = np.round(time, 4 - math.floor(math.log10(self.step)))
        return np.where(np.abs(decimal - time) <= self.rounding, decimal, time)


@define
class Planner:
    """Makes the plan of one formula, and collects what the user should know about it."""

    grid: Grid
    warnings: list[str] = Factory(list)

    def effect(self, root: syntax.Condition, *, requirement: bool) -> Plan:
        """A plan with one value per run: whether the effect holds."""
        plan = self._plan(root, range(self.grid.rows), nested=False)
        timed = [isinstance(part, syntax.Temporal) for part in _outermost(root)]
        if not all(timed):
            plan = Sweep(requirement, plan, self.grid.rows, 1)
        if any(timed) and not all(timed):
            reading, operator = (
                ("at all times", "always") if requirement else ("at some time", "eventually")
            )
            self.warnings.append(
                f'The formula has conditions outside its temporal operators. They mean "{reading}",'
                " and the operators look at the run from its start, not from that time. "
                f"To look from that time, put the whole formula inside {operator}(...)."
            )
        return Negation(plan) if requirement else plan

    def _plan(self, node: syntax.Condition, rows: range, *, nested: bool) -> Plan:
        match node:
            case syntax.Comparison() | syntax.Flag():
                return Atom(
                    node, rows, any(isinstance(n, syntax.Signal) for n in syntax.walk(node))
                )
            case syntax.Leaves():
                reach = math.floor(self.grid.steps(node.tau))
                gaps = (Gap(node.signal.name, reach, node.epsilon, way) for way in (False, True))
                return Junction(False, tuple(Atom(gap, rows) for gap in gaps))
            case syntax.Not():
                return Negation(self._plan(node.operand, rows, nested=nested))
            case syntax.And() | syntax.Or():
                operands = [self._plan(operand, rows, nested=nested) for operand in node.operands]
                return Junction(isinstance(node, syntax.And), tuple(operands))
            case _:
                return self._temporal(node, rows if nested else range(1), nested=nested)

    def _temporal(self, node: syntax.Temporal, rows: range, *, nested: bool) -> Plan:
        """An outermost operator is evaluated at row 0 alone, where model time is an offset too."""
        offsets = self._offsets(node.window, rows, nested=nested)
        seen = range(rows.start + offsets.start, min(rows.stop + offsets[-1], self.grid.rows))
        if isinstance(node, syntax.Until):
            left = self._plan(node.left, range(rows.start, seen.stop), nested=True)
            right = self._plan(node.right, seen, nested=True)
            return Wait(left, right, offsets.start, len(offsets), len(rows))
        operand = self._plan(node.operand, seen, nested=True)
        return Sweep(isinstance(node, syntax.Always), operand, len(offsets), len(rows))

    def _offsets(self, window: syntax.Window | None, rows: range, *, nested: bool) -> range:
        """The rows of a window, counted from each of the rows at which it is evaluated."""
        grid = self.grid
        if window is None:
            return range(grid.rows)
        if nested and window.start < 0:
            raise Mistake(
                window.position,
                f"The window {window} is nested, so it counts from the enclosing operator's time, "
                "and it cannot look back. Start it at 0 or later.",
            )
        origin = 0.0 if nested else grid.start
        start, end = grid.steps(window.start - origin), grid.steps(window.end - origin)
        first = math.ceil(start) if window.includes_start else math.floor(start) + 1
        last = math.floor(end) if window.includes_end else math.ceil(end) - 1

        run = f"the run, which lasts from {grid.start:.12g} to {grid.end:.12g}"
        named = f"The window {window}"
        if nested:
            named += ", which counts from the enclosing operator's time,"
        if last < 0 or rows.start + first >= grid.rows:
            raise Mistake(
                window.position,
                f"{named} lies outside {run}. Move the window, or change start_time or stop_time.",
            )
        if first > last:
            raise Mistake(
                window.position,
                f"{named} holds no point of the time grid, whose step is {grid.step:.12g}. "
                "Widen the window, or use a smaller step_size.",
            )
        furthest = last if math.isfinite(window.end) else first
        if first < 0 or rows[-1] + furthest >= grid.rows:
            self.warnings.append(f"{named} reaches outside {run}. Only the part inside is checked.")
        return range(max(first, 0), last + 1)


def _outermost(node: syntax.Node) -> Iterator[syntax.Node]:
    """The parts that `not`, `and` and `or` join at the top of a formula."""
    if isinstance(node, syntax.Not | syntax.And | syntax.Or):
        for child in syntax.children(node):
            yield from _outermost(child)
    else:
        yield node
