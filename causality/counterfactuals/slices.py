"""Slices, and the interventions that force some and hold others."""

from collections.abc import Iterable
from typing import NamedTuple

from bridge.scenario.intervention import Curve, Forcing, Intervention


class Slice(NamedTuple):
    """One variable over the steps from `start` up to `stop`, on the finest grid."""

    variable: str
    start: int
    stop: int


Slices = frozenset[Slice]

Block = tuple[Slice, ...]
"""Slices of one variable, in the order of time."""


def slice_of(forcing: Forcing) -> Slice:
    return Slice(*forcing[:3])


def forced(intervention: Intervention) -> Slices:
    """The slices that take an alternative: the cause, where the intervention is a witness."""
    return frozenset(slice_of(each) for each in intervention if each.values is not None)


def held(intervention: Intervention) -> Slices:
    """The slices that keep their actual values: the contingency."""
    return frozenset(slice_of(each) for each in intervention if each.values is None)


def values_of(intervention: Intervention) -> dict[Slice, float | Curve]:
    """The level or the curve of each forced slice."""
    return {slice_of(f): f.values for f in intervention if isinstance(f.values, float | tuple)}


def variables(slices: Iterable[Slice]) -> frozenset[str]:
    return frozenset(each.variable for each in slices)


def in_order(forcings: Iterable[Forcing]) -> Intervention:
    """The one spelling of an intervention. No slice occurs twice, so values are never compared."""
    return tuple(sorted(forcings))


def holding(intervention: Intervention, slices: Iterable[Slice]) -> Intervention:
    """The intervention, with those of `slices` that it leaves free held as well."""
    names = {each.variable for each in intervention}
    free = {
        part
        for part in slices
        if part.variable not in names or not any(_overlap(part, each) for each in intervention)
    }
    return in_order([*intervention, *(Forcing(*each, None) for each in free)])


def without(intervention: Intervention, slices: Iterable[Slice]) -> Intervention:
    dropped = set(slices)
    return tuple(each for each in intervention if each[:3] not in dropped)


def by_variable(slices: Iterable[Slice]) -> list[Block]:
    ordered = sorted(slices)
    names = dict.fromkeys(each.variable for each in ordered)
    return [tuple(each for each in ordered if each.variable == name) for name in names]


def _overlap(part: Slice, forcing: Forcing) -> bool:
    return part.variable == forcing.variable and max(part.start, forcing.start) < min(
        part.stop, forcing.stop
    )
