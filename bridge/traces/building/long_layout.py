"""Tables with a row for each time and signal, in which one column says which signal it is."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import attrs
import numpy as np

from bridge.arrays import Floats, Ints
from bridge.errors import InputError
from bridge.traces.building.signals import Locate, Signal
from bridge.traces.names import bare_unit, folded, is_value_name, split_heading

_KINDS = "signal variable var channel tag sensor parameter param metric measurement field point"
_NAME_HEADINGS = frozenset(
    {"name", "id", "key", "topic", "item", "series", "entityid", "kanal", "messstelle"}
    | {kind + ending for kind in _KINDS.split() for ending in ("", "name", "id")}
)
_UNIT_HEADINGS = frozenset({"unit", "units", "uom", "einheit"})
_MOST_ROWS = 0.75
"""Events also repeat a time, and states also change, but in a smaller part of the rows."""


class Part(NamedTuple):
    """The rows of a table that belong to one name, and the signals in them."""

    rows: Ints
    signals: list[Signal]


def naming_column(time: Floats, signals: Sequence[Signal]) -> Signal | None:
    """The column that says which signal a row is about, if the table has one."""
    named = [each for each in signals if folded(each.name) in _NAME_HEADINGS]
    texts = [
        each
        for each in signals
        if each.labels is not None and not (_is_unit(each) or _is_value(each))
    ]
    has_values = any(map(_is_value, signals))
    if has_values and (worded := [each for each in named if each.problem]):
        column = max(worded, key=lambda each: len(set(_labels(each))))  # a constant says nothing
        if column.labels is None or len(set(column.labels)) < len(time):
            return column
    # Without a column of values, both its heading and its text have to speak for a column.
    likely = [each for each in texts if each in named or folded(each.name) == "source"]
    for column in (*named, *texts) if has_values else likely:
        if _takes_turns(_labels(column)):
            return column
    if not named and not texts:
        return None
    _, which, counts = np.unique(time, return_inverse=True, return_counts=True)
    if counts[0] == 1 or np.mean(counts[which] > 1) < _MOST_ROWS:
        return None
    first_rows = np.flatnonzero(which == 0).tolist()
    for column in (*named, *texts):
        if len(labels := _labels(column)) and len({labels[row] for row in first_rows}) > 1:
            return column
    return None


def seems_mixed(time: Floats) -> bool:
    """Whether every time occurs several times, the first and the last too, which events do not."""
    if len(time) < 4 or time[0] != time[1]:
        return False
    counts = np.unique(time, return_counts=True)[1]
    return len(counts) > 1 and bool((counts > 1).all())


def parts(naming: Signal, signals: Sequence[Signal], locate: Locate) -> list[Part]:
    """A part for each name. A column of values takes the name, and any other `name.column`."""
    units = next(filter(_is_unit, signals), None)
    for column in filter(None, (naming, units)):
        if column.problem and column.labels is None:
            raise InputError(f'"{column.name}" {column.problem}')
    unit_labels = _labels(units) if units else None
    others = [each for each in signals if each is not naming and each is not units]
    numeric = [each for each in others if each.labels is None]
    value = next(filter(_is_value, others), numeric[0] if len(numeric) == 1 else None)
    rows_of, heading_of = defaultdict(list), cache(split_heading)
    for row, label in enumerate(_labels(naming)):
        rows_of[heading_of(label)].append(row)
    found = []
    for (name, unit), listed in rows_of.items():
        rows = np.array(listed)
        if not name:
            if any(
                each.problem is None and not np.isnan(each.values[rows]).all() for each in others
            ):
                where = locate(listed[0])
                raise InputError(f'"{naming.name}" is empty at {where}. Name the signal there.')
            continue
        stated = {bare_unit(unit_labels[row]) for row in listed} - {None} if unit_labels else set()
        part = []
        for each in others:
            problem = each.problem_among(rows) if each.problem_among else each.problem
            values = each.values if problem else each.values[rows]
            signal = attrs.evolve(each, name=f"{name}.{each.name}", values=values, problem=problem)
            if each is value:
                signal = attrs.evolve(signal, name=name, unit=next(iter(stated), unit or each.unit))
            if each is value and len(stated) > 1:
                signal = attrs.evolve(signal, problem="changes its unit. Export it in one unit.")
            part.append(signal)
            if len(rows_of) == 1:  # nothing is mixed, so the column's own name holds as well
                part.append(attrs.evolve(signal, name=each.name))
        found.append(Part(rows, part))
    return found


def _takes_turns(labels: Sequence[str]) -> bool:
    """Whether a few labels keep alternating, as signals do and states do not."""
    changes = sum(before != after for before, after in pairwise(labels))
    return (
        all(labels)
        and 2 * len(set(labels)) <= len(labels)
        and changes > _MOST_ROWS * (len(labels) - 1)
    )


def _labels(column: Signal) -> Sequence[str]:
    if column.labels is not None:
        return column.labels
    return ["" if np.isnan(number) else f"{number:.15g}" for number in column.values]


def _is_value(column: Signal) -> bool:
    return is_value_name(column.name)


def _is_unit(column: Signal) -> bool:
    return folded(column.name) in _UNIT_HEADINGS
