"""What the effect holds its signals against, worked out from their thinned series."""

import functools
from collections.abc import Mapping

import attrs
import numpy as np

from bridge.arrays import Floats
from bridge.errors import InputError
from causality.effect import parse, syntax
from causality.effect.semantics import Truth
from causality.findings.records import ActualRun, VariableInfo
from causality.findings.series import Series

_ROUGH_TURNS = 250
"""A thinned signal that turns this often is only an envelope."""
_BINDING = {"+": 1, "-": 1, "*": 2, "/": 2}


@attrs.frozen
class Margin:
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
        for node in syntax.walk(self.term):
            if isinstance(node, syntax.Arithmetic) and {"*", "/"} & set(node.operators):
                return None
        units = {variables[name].unit for name in self.names if name in variables}
        return units.pop() if len(units) == 1 else None

    def course(self, signals: Mapping[str, Series], run: ActualRun) -> Series | None:
        """Its values in one run, or None where thinning has left too little to tell."""
        if not all(name in signals for name in self.names):
            return None
        arrays = {
            name: (np.array(signals[name].time), np.array(signals[name].values))
            for name in self.names
        }
        if sum(_is_envelope(time, values, run) for time, values in arrays.values()) > 1:
            return None
        time = np.unique(np.concatenate([time for time, _ in arrays.values()]))
        sampled = {name: np.interp(time, *array)[None] for name, array in arrays.items()}
        with np.errstate(all="ignore"):
            values = Truth(sampled, time, {}).term(self.term, range(len(time)))[0]
        return _series(time, values)

    def __str__(self) -> str:
        return _written(self.term)


@functools.lru_cache(maxsize=8)
def margins(formula: str) -> tuple[Margin, ...]:
    """Each comparison that is more than a signal against a number, as a term against a number."""
    try:
        found = syntax.thresholds(parse(formula))
    except InputError:  # a later release may have written it, and the signals can still be drawn
        return ()
    computed = (Margin(term, values) for term, values in found.items())
    return tuple(m for m in computed if m.names and not isinstance(m.term, syntax.Signal))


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


def _is_envelope(time: Floats, values: Floats, run: ActualRun) -> bool:
    rises = np.diff(values)
    unseen = (np.diff(time) > 1.5 * run.step) & (rises != 0)
    return bool(unseen.any() and np.count_nonzero(rises[1:] * rises[:-1] < 0) > _ROUGH_TURNS)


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
            return f"{value:.15g}"
        case syntax.Time():
            return "time"
        case syntax.Signal(name):
            return name
        case syntax.Unary("abs", operand):
            return f"abs({_written(operand)})"
        case syntax.Unary(operator, operand):
            return operator + _written(operand, 2)
        case syntax.Arithmetic(operators, operands):
            if operators[0] not in _BINDING:
                return f"{operators[0]}({', '.join(map(_written, operands))})"
            own = _BINDING[operators[0]]
            rest = (f"{o} {_written(x, own)}" for o, x in zip(operators, operands[1:], strict=True))
            text = " ".join([_written(operands[0], own - 1), *rest])
            return f"({text})" if own <= binding else text
