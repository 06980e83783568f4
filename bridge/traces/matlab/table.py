"""MATLAB's tables and timetables, which mat-io loads as DataFrames."""

import re
from collections.abc import Iterator
from typing import Any

import attrs

from bridge.traces.building.builder import TraceBuilder
from bridge.traces.building.signals import Series
from bridge.traces.formats.in_memory import frame_columns
from bridge.traces.names import bare_unit
from bridge.traces.tables.array_table import table_signals, times_among


def table_series(table: Any, name: str, prefix: str, builder: TraceBuilder) -> Iterator[Series]:
    """`prefix` goes before the names of the table's variables."""
    columns = frame_columns(table, builder)
    if not len(table) or not times_among(columns, builder):
        builder.reject(name, "is a table that is empty or has no time. Save it as a timetable.")
        return
    first = len(columns) - len(table.columns)
    for index, unit in enumerate(_units(table, name, builder), first):
        columns[index] = columns[index]._replace(unit=bare_unit(unit))
    signals, times = table_signals(columns, builder, name)
    others = [signal for index, signal in enumerate(signals) if index not in times]
    # Simulink logs a signal as a timetable with the one variable Data.
    names = (
        [name] if [each.name for each in others] == ["Data"] else [prefix + s.name for s in others]
    )
    renamed = [attrs.evolve(each, name=new) for each, new in zip(others, names, strict=True)]
    yield Series(signals[times[0]], renamed)


def _units(table: Any, name: str, builder: TraceBuilder) -> list[str]:
    """The unit of each column. A variable of several columns arrives as `v_1`, `v_2` and so on."""
    stated = list(table.attrs.get("varUnits") or table.attrs.get("VariableUnits") or ())
    if len(stated) == len(table.columns) or not any(stated):
        return stated[: len(table.columns)]
    variables = [re.sub(r"_\d+$", "", column) for column in table.columns]
    if len(set(variables)) != len(stated):
        builder.warn(f'the units of "{name}" cannot be matched to its columns, and are left out.')
        return []
    unit_of = dict(zip(dict.fromkeys(variables), stated, strict=True))
    return [unit_of[variable] for variable in variables]
