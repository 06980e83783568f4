"""The one rule for units: when two are the same, and how a value passes from one to the other."""

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

from bridge.arrays import Floats

Values = TypeVar("Values", float, Floats)

_SAME_SYMBOL = str.maketrans("²³µμ", "23uu", " .*^·")
_SAME_UNIT = {"-": "1", "°C": "degC", "°": "deg", "sec": "s"}


class Unit(NamedTuple):
    """`factor * value + offset` is in SI units. Without `dimensions`, only its name is known."""

    name: str
    dimensions: tuple[float, ...] | None = None
    factor: float = 1.0
    offset: float = 0.0

    def to(self, other: "Unit") -> tuple[float, float] | None:
        """The factor and offset that convert to `other`, or None where nothing does."""
        if self.dimensions is None or other.dimensions is None:
            return (1.0, 0.0) if same_unit(self.name, other.name) else None
        if self.dimensions != other.dimensions or not other.factor:
            return None
        return self.factor / other.factor, (self.offset - other.offset) / other.factor


def same_unit(one: str, other: str) -> bool:
    """Whether two names spell one unit, as m/s^2, m/s2 and m/s² do, or N.m, N*m and Nm."""
    one, other = one.translate(_SAME_SYMBOL), other.translate(_SAME_SYMBOL)
    return _SAME_UNIT.get(one, one) == _SAME_UNIT.get(other, other)


def convert(
    values: Values, given: Unit, wanted: Unit, display_units: Mapping[str, tuple[float, float]]
) -> Values | None:
    """Values in the unit `wanted`, which has these display units. None if nothing converts them."""
    if conversion := given.to(wanted):
        return conversion[0] * values + conversion[1]
    for name, (factor, offset) in display_units.items():
        if same_unit(name, given.name) and factor:
            return (values - offset) / factor
    return None
