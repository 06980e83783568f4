"""The discrete examples, and the vehicle at steps of one second, as structural equations."""

from collections.abc import Callable, Mapping, Sequence

import attrs


@attrs.frozen
class Equation:
    """How a variable follows from its parents, and the values that it could take."""

    parents: Sequence[str]
    value: Callable[..., float]
    domain: Sequence[float] = (0, 1)


Equations = Mapping[str, Equation]
"""Parents come before their children. The last variable is the effect."""


def _given(**context: int) -> dict[str, Equation]:
    return {name: _constant(value, (0, 1)) for name, value in context.items()}


def _constant(value: float, domain: Sequence[float]) -> Equation:
    return Equation((), lambda: value, domain)


def _either(*parents: str) -> Equation:
    return Equation(parents, lambda *values: any(values))


DISCRETE: Mapping[str, Equations] = {
    "two-cars": {
        **_given(AT=0, BT=0),
        "AH": Equation(["AT"], lambda at: not at),
        "BH": Equation(["AT", "BT"], lambda at, bt: at and not bt),
        "PH": _either("AH", "BH"),
    },
    "rock-throwing": {
        **_given(ST=1, BT=1),
        "SH": _either("ST"),
        "BH": Equation(["BT", "SH"], lambda bt, sh: bt and not sh),
        "BS": _either("SH", "BH"),
    },
    "fire-both": {**_given(L=1, MD=1), "FF": Equation(["L", "MD"], min)},
    "fire-either": {**_given(L=1, MD=1), "FF": _either("L", "MD")},
    "prisoner": {
        **_given(A=1, B=0, C=1),
        "D": Equation(["A", "B", "C"], lambda a, b, c: (a and b) or c),
    },
    "bogus-prevention": {**_given(A=0, B=1), "VS": Equation(["A", "B"], lambda a, b: not a or b)},
    "railroad": {
        **_given(F=1, LB=0, RB=0),
        "A": Equation(["F", "LB", "RB"], lambda f, lb, rb: not (rb if f else lb)),
    },
    "early-preemption": {
        **_given(T=1),
        "S": Equation(["T"], lambda t: not t),
        "D": _either("T", "S"),
    },
    "vote": {
        **_given(V1=1, V2=1, V3=1, V4=1, V5=0),
        "P": Equation(["V1", "V2", "V3", "V4", "V5"], lambda *votes: sum(votes) >= 3),
    },
}

_SECONDS = range(10)
_RANGES = [f"lidarRange@{t}" for t in _SECONDS]


def overshoot(brakes: float, *ranges: float) -> float:
    """How far past the pedestrian the car is after 10 s, given the lidar's range in each."""
    seen = next((t for t, reach in enumerate(ranges) if 80 - 10 * t <= reach), 10)
    deceleration = 9.8 * brakes
    braking = min(10 - seen, 10 / deceleration)
    return 10 * (seen + braking) - deceleration * braking**2 / 2 - 80


VEHICLE: Equations = {
    "brakes": _constant(0.2, (0.2, 0.3, 0.4, 0.5)),
    **{f"battery@{t}": _constant(10 - t, (0, 10 - t, 100)) for t in _SECONDS},
    **{
        name: Equation([f"battery@{t}"], lambda charge: 20 if charge >= 5 else 10, range(0, 41, 10))
        for t, name in enumerate(_RANGES)
    },
    "collision": Equation(["brakes", *_RANGES], lambda *values: overshoot(*values) >= 0),
}
"""A variable for each signal and second, named signal@second, with three to five values."""
