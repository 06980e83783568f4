"""Units of time, and the arithmetic on constants that windows allow: `[0, 2 * 5 min - 500ms]`."""

import math
from fractions import Fraction

import numpy as np

from causality.effect import syntax
from causality.effect.evaluation.terms import BINARY, UNARY
from causality.effect.mistakes import Mistake

_UNITS = {
    "ns": Fraction(1, 10**9),
    "us \N{MICRO SIGN}s \N{GREEK SMALL LETTER MU}s": Fraction(1, 10**6),
    "ms msec millisecond milliseconds": Fraction(1, 1000),
    "s sec secs second seconds": Fraction(1),
    "min mins minute minutes": Fraction(60),
    "h hr hour hours": Fraction(3600),
    "d day days": Fraction(86400),
}
SECONDS = {name: seconds for names, seconds in _UNITS.items() for name in names.split()}


def in_seconds(value: float, unit: str) -> float:
    """Rounded once, so that `9ms` is the same number as `0.009`."""
    if not math.isfinite(value * SECONDS[unit]):
        return math.inf
    return float(Fraction(repr(value)) * SECONDS[unit])


def constant(term: syntax.Node, position: int, role: str) -> float:
    """The value of a term that is made of numbers alone. `role` names it in a mistake."""
    with np.errstate(all="ignore"):
        value, exponent = _evaluate(term, position, role)
    if not math.isfinite(value):
        raise Mistake(position, f"{role} is not a finite number. Check its arithmetic.")
    if exponent not in (0, 1):
        raise Mistake(
            position,
            "The units here do not make a time. A unit belongs to the one number before it, "
            'and each part of a sum needs its own: "0.5 min", "1 min + 30 s".',
        )
    return value


def _evaluate(term: syntax.Node, position: int, role: str) -> tuple[float, float]:
    """The value, and the exponent of seconds in its unit: NaN where the units do not fit."""
    match term:
        case syntax.Number(value, unit):
            return value, 1 if unit else 0
        case syntax.Unary(operator, operand):
            value, exponent = _evaluate(operand, position, role)
            fits = operator in ("-", "abs") or exponent == 0
            return float(UNARY[operator](value)), exponent if fits else math.nan
        case syntax.Arithmetic(operators, operands):
            (value, exponent), *rest = (_evaluate(each, position, role) for each in operands)
            for operator, (other, other_exponent) in zip(operators, rest, strict=True):
                value = float(BINARY[operator](value, other))
                if operator in ("*", "/"):
                    exponent += other_exponent if operator == "*" else -other_exponent
                elif exponent != other_exponent or (operator == "^" and exponent):
                    exponent = math.nan
            return value, exponent
    raise Mistake(position, f"{role} must be a plain number. Write one, such as 2.5.")
