"""The one rule for units: when two are the same, and how a value passes from one to the other."""

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

import numpy as np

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

    def to(self, other: "Unit", relative: bool = False) -> tuple[float, float] | None:
        """The factor and offset that convert to `other`, or None where nothing does.

        A `relative` quantity, such as a difference of temperatures, converts without the offset.
        """
        if self.dimensions is None or other.dimensions is None:
            return (1.0, 0.0) if same_unit(self.name, other.name) else None
        if self.dimensions != other.dimensions or not other.factor:
            return None
        offset = 0.0 if relative else self.offset - other.offset
        return self.factor / other.factor, offset / other.factor


class DisplayUnit(NamedTuple):
    """A unit in which an FMU shows `factor * value + offset`, or `factor / value` if `inverse`."""

    factor: float = 1.0
    offset: float = 0.0
    inverse: bool = False

    def to_unit(self, shown: Values, relative: bool = False) -> Values:
        """The values that are shown as these. The inverse of zero is infinite."""
        if self.inverse:
            with np.errstate(divide="ignore"):
                return np.float64(self.factor) / shown
        return (shown - (0.0 if relative else self.offset)) / self.factor


def same_unit(one: str, other: str) -> bool:
    """Whether two names spell one unit, as m/s^2, m/s2 and m/s² do, or N.m, N*m and Nm."""
    one, other = one.translate(_SAME_SYMBOL), other.translate(_SAME_SYMBOL)
    return _SAME_UNIT.get(one, one) == _SAME_UNIT.get(other, other)


def convert(
    values: Values,
    given: Unit,
    wanted: Unit,
    display_units: Mapping[str, DisplayUnit | tuple[float, float]],
    relative: bool = False,
) -> Values | None:
    """Values in the unit `wanted`, which has these display units. None if nothing converts them."""
    if conversion := given.to(wanted, relative):
        return conversion[0] * values + conversion[1]
    for name, shown in display_units.items():
        if same_unit(name, given.name) and shown[0]:
            return DisplayUnit(*shown).to_unit(values, relative)
    return None
