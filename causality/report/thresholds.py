"""What the effect holds its signals against, worked out from their thinned series."""

import functools
from collections.abc import Mapping

import attrs
import numpy as np

from bridge.arrays import Floats
from bridge.errors import InputError
from causality.effect import parse, syntax
from causality.effect.evaluation.semantics import values_of
from causality.effect.mistakes import Mistake
from causality.findings.records import ActualRun, VariableInfo
from causality.findings.series import Series, thinned

_ROUGH_TURNS = 250
"""A thinned signal that turns this often is only an envelope."""
_Arrays = dict[str, tuple[Floats, Floats]]
"""The times and values of each signal."""
_READ_NEIGHBOURS = {"rate", "prev", "next", "s_prev", "s_next", "rise"}
_KEEP_THE_UNIT = {"+", "-", "abs", "min", "max", "prev", "next"}
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2, "^": 3}


@attrs.frozen
class ComputedTerm:
    """A computed term of the effect, such as `gap / speed`, and what it is compared with."""

    term: syntax.Term
    thresholds: tuple[float, ...]

    @property
    def names(self) -> list[str]:
        return [node.name for node in syntax.walk(self.term) if isinstance(node, syntax.Signal)]

    @property
    def pair(self) -> tuple[str, str] | None:
        """The two signals, where it is nothing but a comparison of them."""
        match self.term, self.thresholds:
            case syntax.Arithmetic(("-",), (syntax.Signal(left), syntax.Signal(right))), (0.0,):
                return left, right
        return None

    def unit(self, variables: Mapping[str, VariableInfo]) -> str | None:
        """That of its signals, where it only adds and subtracts like with like."""
        if isinstance(self.term, syntax.Duration):
            return "s"
        for node in syntax.walk(self.term):
            if not _KEEP_THE_UNIT.issuperset(_operators(node)):
                return None
        units = {variables[name].unit for name in self.names if name in variables}
        return units.pop() if len(units) == 1 else None

    def course(self, signals: Mapping[str, Series], run: ActualRun) -> Series | None:
        """Its values in one run, or None where thinning has left too little to tell."""
        needs_more = syntax.contains(self.term, syntax.Leaves, syntax.Fails)
        if needs_more or not all(name in signals for name in self.names):
            return None
        arrays = {
            name: (np.array(signals[name].time), np.array(signals[name].values))
            for name in self.names
        }
        if syntax.contains(self.term, syntax.Course, syntax.Duration):
            return self._course_over_all_rows(arrays, run)
        if sum(_is_envelope(time, values, run) for time, values in arrays.values()) > 1:
            return None
        time = np.unique(np.concatenate([time for time, _ in arrays.values()]))
        return _series(time, self._values(arrays, time))

    def _course_over_all_rows(self, arrays: _Arrays, run: ActualRun) -> Series | None:
        """A term that reads other rows than its own needs the grid, and signals that are whole.

        Straight lines may stand in for dropped rows under an integral or a duration, but they
        would flatten a difference between neighbouring rows.
        """
        operators = {operator for node in syntax.walk(self.term) for operator in _operators(node)}
        too_thin = _has_dropped_changes if operators & _READ_NEIGHBOURS else _is_envelope
        if any(too_thin(time, values, run) for time, values in arrays.values()):
            return None
        last = min(time[-1] for time, _ in arrays.values())
        time = run.start + np.arange(round((last - run.start) / run.step) + 1) * run.step
        for name, (kept, values) in arrays.items():  # stored times are rounded
            arrays[name] = run.start + np.rint((kept - run.start) / run.step) * run.step, values
        try:
            course = thinned(time, self._values(arrays, time))
        except Mistake:  # a window inside a duration lies outside a run that stopped early
            return None
        return _series(np.array(course.time), np.array(course.values))

    def _values(self, arrays: _Arrays, time: Floats) -> Floats:
        sampled = {name: np.interp(time, *array) for name, array in arrays.items()}
        return values_of(self.term, sampled, time)

    def __str__(self) -> str:
        return _written(self.term)


@functools.lru_cache(maxsize=8)
def computed_terms(
    formula: str, signals: tuple[str, ...] | None = None
) -> tuple[ComputedTerm, ...]:
    """Each comparison that is more than a signal against a number, as a term against a number."""
    try:
        found = syntax.thresholds(parse(formula, signals))
    except InputError:  # a later release may have written it, and the signals can still be drawn
        return ()
    computed = (ComputedTerm(term, values) for term, values in found.items())
    return tuple(c for c in computed if c.names and not isinstance(c.term, syntax.Signal))


def tube(reference: Series, tau: float, epsilon: float) -> tuple[Series, Series]:
    """The edges of the band that is within `epsilon` of the reference at some time within `tau`."""
    time, values = np.array(reference.time), np.array(reference.values)
    at = np.unique(np.clip([time - tau, time, time + tau], time[0], time[-1]).round(12))
    ends = np.interp([at - tau, at + tau], time, values)
    first, stop = np.searchsorted(time, at - tau), np.searchsorted(time, at + tau, "right")
    windows = np.column_stack([first, stop]).ravel()

    def edge(extreme: np.ufunc, offset: float) -> Series:
        inside = extreme.reduceat(np.append(values, values[-1]), windows)[::2]
        inside = np.where(first < stop, inside, ends[0])
        return _series(at, extreme(inside, extreme.reduce(ends)) + offset)

    return edge(np.minimum, -epsilon), edge(np.maximum, epsilon)


def _operators(node: syntax.Node) -> tuple[str, ...]:
    match node:
        case syntax.Arithmetic():
            return node.operators
        case syntax.Unary() | syntax.Course() | syntax.Neighbour():
            return (node.operator,)
        case syntax.Duration():
            return ("duration",)
        case syntax.Rise():
            return ("rise",)
    return ()


def _has_dropped_changes(time: Floats, values: Floats, run: ActualRun) -> bool:
    return bool(((np.diff(time) > 1.5 * run.step) & (np.diff(values) != 0)).any())


def _is_envelope(time: Floats, values: Floats, run: ActualRun) -> bool:
    rises = np.diff(values)
    turns = np.count_nonzero(rises[1:] * rises[:-1] < 0)
    return bool(turns > _ROUGH_TURNS) and _has_dropped_changes(time, values, run)


def _series(time: Floats, values: Floats) -> Series:
    """To about seven digits, like every series, and with gaps where it is not finite."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** np.clip(6 - np.floor(np.log10(np.abs(values))), 0, 22)
        rounded = np.where(np.isfinite(values), np.rint(values * scale) / scale, np.nan)
    return Series(tuple(time.tolist()), tuple(rounded.tolist()))


def _written(term: syntax.Term, binding: int = 0) -> str:
    """A term as text, in brackets if it binds no more tightly than `binding`."""
    match term:
        case syntax.Number(value):
            return f"({value:.15g})" if value < 0 and binding > 2 else f"{value:.15g}"
        case syntax.Time():
            return "time"
        case syntax.Signal(name):
            return name
        case syntax.Duration(_, text):
            return text
        case syntax.Unary("-", operand):
            return f"(-{_written(operand, 2)})" if binding > 2 else f"-{_written(operand, 2)}"
        case syntax.Unary(function, operand) | syntax.Course(function, operand):
            return f"{function}({_written(operand)})"
        case syntax.Arithmetic(operators, operands):
            if operators[0] not in _BINDING:
                return f"{operators[0]}({', '.join(map(_written, operands))})"
            own = _BINDING[operators[0]]
            rest = (f"{o} {_written(x, own)}" for o, x in zip(operators, operands[1:], strict=True))
            first = _written(operands[0], own if operators == ("^",) else own - 1)
            text = " ".join([first, *rest])
            return f"({text})" if own <= binding else text
