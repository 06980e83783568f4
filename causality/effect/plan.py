"""A formula laid over a time grid: times become rows, and each part knows the rows it needs."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from attrs import Factory, define, frozen

from bridge.arrays import Floats
from bridge.scenario.grid import ROUNDING
from causality.effect import syntax
from causality.effect.mistakes import Mistake


@frozen
class Unmatched:
    """Half of `leaves`: one trace has no sample within `reach` rows and epsilon of the other."""

    name: str
    reach: int
    epsilon: float
    from_reference: bool
    """Whether a sample of the reference looks for a match in the signal, or the reverse."""


@frozen
class Atom:
    """A condition without operands, on the rows where it is needed."""

    predicate: syntax.Relation | syntax.Flag | Unmatched
    rows: range
    reads_signals: bool = True

    @property
    def lookahead(self) -> int:
        """How many later rows of the run its value at one row depends on."""
        half = self.predicate
        return half.reach if isinstance(half, Unmatched) and half.from_reference else 0


@frozen
class Negation:
    """`not`."""

    operand: Plan


@frozen
class Junction:
    """`and` if `every`, else `or`."""

    every: bool
    operands: tuple[Plan, ...]


@frozen
class Sliding:
    """`always` if `every`, else `eventually`: `count` windows over the operand's rows."""

    every: bool
    operand: Plan
    width: int
    count: int


@frozen
class Waiting:
    """`until` at `count` rows. The rows of `right` start `delay` after those of `left`."""

    left: Plan
    right: Plan
    delay: int
    width: int
    count: int


Plan = Atom | Negation | Junction | Sliding | Waiting


def atoms(plan: Plan) -> Iterator[Atom]:
    match plan:
        case Atom():
            yield plan
        case Negation() | Sliding():
            yield from atoms(plan.operand)
        case Junction():
            for operand in plan.operands:
                yield from atoms(operand)
        case Waiting():
            yield from (*atoms(plan.left), *atoms(plan.right))


@frozen
class Timeline:
    """Turns the times that a formula names into rows of a run."""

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
        return whole if abs(steps - whole) <= ROUNDING + self.rounding / self.step else steps

    def as_written(self, time: Floats) -> Floats:
        """Grid times as a person writes them, so that `time <= 0.3` holds at 3 * 0.1."""
        decimal = np.round(time, 4 - math.floor(math.log10(self.step)))
        return np.where(np.abs(decimal - time) <= self.rounding, decimal, time)


@define
class Planner:
    """Makes the plan of one formula, and collects what the user should know about it."""

    grid: Timeline
    warnings: list[str] = Factory(list)

    def effect(self, root: syntax.Condition, *, requirement: bool) -> Plan:
        """A plan with one value per run: whether the effect holds."""
        plan = self._plan(root, range(self.grid.rows), nested=False)
        timed = [isinstance(part, syntax.Temporal) for part in _outermost(root)]
        if not all(timed):
            plan = Sliding(requirement, plan, self.grid.rows, 1)
        if any(timed) and not all(timed):
            reading = "at all times" if requirement else "at some time"
            operator = "always" if requirement else "eventually"
            self.warnings.append(
                f'The formula has conditions outside its temporal operators. They mean "{reading}",'
                " and the operators look at the run from its start, not from that time. "
                f"To look from that time, put the whole formula inside {operator}(...)."
            )
        return Negation(plan) if requirement else plan

    def _plan(self, node: syntax.Condition, rows: range, *, nested: bool) -> Plan:
        match node:
            case syntax.Relation() | syntax.Flag():
                reads_signals = any(isinstance(n, syntax.Signal) for n in syntax.walk(node))
                return Atom(node, rows, reads_signals)
            case syntax.Leaves():
                reach = math.floor(self.grid.steps(node.tau))
                ways = (Unmatched(node.signal.name, reach, node.epsilon, r) for r in (False, True))
                return Junction(False, tuple(Atom(way, rows) for way in ways))
            case syntax.Not():
                return Negation(self._plan(node.operand, rows, nested=nested))
            case syntax.Connective():
                operands = [self._plan(operand, rows, nested=nested) for operand in node.operands]
                return Junction(node.operator == "and", tuple(operands))
            case _:
                return self._temporal(node, rows if nested else range(1), nested=nested)

    def _temporal(self, node: syntax.Temporal, rows: range, *, nested: bool) -> Plan:
        """An outermost operator is evaluated at row 0 alone, where model time is an offset too."""
        offsets = self._offsets(node.window, rows, nested=nested)
        seen = range(rows.start + offsets.start, min(rows.stop + offsets[-1], self.grid.rows))
        if isinstance(node, syntax.Until):
            left = self._plan(node.left, range(rows.start, seen.stop), nested=True)
            right = self._plan(node.right, seen, nested=True)
            return Waiting(left, right, offsets.start, len(offsets), len(rows))
        operand = self._plan(node.operand, seen, nested=True)
        return Sliding(node.operator == "always", operand, len(offsets), len(rows))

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
    if isinstance(node, syntax.Not | syntax.Connective):
        for child in syntax.children(node):
            yield from _outermost(child)
    else:
        yield node
