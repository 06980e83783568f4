"""An analysis: the model, the run, the effect and the suspects. Checked on construction."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from bridge.errors import InputError
from bridge.scenario.columns import Mapped
from bridge.traces import TraceOptions
from causality.analysis import validators
from causality.analysis.search_settings import Search
from causality.analysis.validators import (
    BOUND,
    FLAG,
    NOT_NEGATIVE,
    NUMBER,
    PATH,
    POSITIVE,
    TEXT,
    build,
    table,
)


@attrs.frozen
class Override:
    """The two inputs of an override port: `value` replaces the signal while `activate` is true.

    >>> Override("speed_u", "speed_activate").value
    'speed_u'
    """

    value: str = attrs.field(validator=TEXT)
    activate: str = attrs.field(validator=TEXT)


def _override(value: Override | Mapping[str, str] | None) -> Override | None:
    return None if value is None else build(Override, value, "override")


@attrs.frozen
class Suspect:
    """The values that a variable could have taken. `min` and `max` default to the FMU's own.

    >>> Suspect(0.2, 0.8, max_rate=0.1).max
    0.8
    """

    min: float | None = attrs.field(default=None, validator=BOUND)
    max: float | None = attrs.field(default=None, validator=BOUND)
    relative: float | None = attrs.field(default=None, validator=POSITIVE, kw_only=True)
    """Bounds at this part of the actual value to either side: 0.2 is 20 %."""
    margin: float | None = attrs.field(default=None, validator=POSITIVE, kw_only=True)
    """Bounds at this distance from the actual value, added to `relative`."""
    max_rate: float | None = attrs.field(default=None, validator=NOT_NEGATIVE, kw_only=True)
    constant: bool = attrs.field(default=False, validator=FLAG, kw_only=True)
    override: Override | None = attrs.field(default=None, converter=_override, kw_only=True)

    def __attrs_post_init__(self) -> None:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise InputError(f"min ({self.min:g}) is above max ({self.max:g}). Swap them.")


def _path(value: str | os.PathLike[str] | None) -> Path | None:
    return validators.as_path(value)  # type: ignore[no-any-return]


def _fmus(value: Mapping[str, str | os.PathLike[str]]) -> dict[str, Path]:
    fmus = {name: validators.as_path(path) for name, path in table(value, "[fmus]").items()}
    for name, path in fmus.items():
        if not (name and isinstance(path, Path)):
            raise InputError(
                f'[fmus]: "{name}" is {validators.shown(path)}. Write name = "File.fmu".'
            )
    return fmus


def _connections(value: Mapping[str, str]) -> dict[str, str]:
    for name, output in table(value, "[connections]").items():
        if not isinstance(output, str):
            raise InputError(
                f'[connections]: "{name}" is {validators.shown(output)}. '
                'Write "tank.inflow" = "pump.flow", the input first.'
            )
    return dict(value)


def _parameters(value: Mapping[str, Any]) -> dict[str, float | str]:
    """Arrays are spread over their elements' names."""
    parameters: dict[str, float | str] = {}

    def add(name: str, index: tuple[int, ...], entry: Any) -> None:
        entry = entry.tolist() if hasattr(entry, "tolist") else entry
        if isinstance(entry, list | tuple):
            for place, element in enumerate(entry, 1):
                add(name, (*index, place), element)
        elif isinstance(entry, str) or validators.is_number(entry):
            parameters[f"{name}[{','.join(map(str, index))}]" if index else name] = entry
        else:
            raise InputError(
                f'[parameters]: "{name}" is {validators.shown(entry)}, '
                "and must be a finite number, true, false or text."
            )

    for name, entry in table(value, "[parameters]").items():
        add(name, (), entry)
    return parameters


def _suspects(value: Mapping[str, Suspect | Mapping[str, Any]]) -> dict[str, Suspect]:
    return {
        name: build(Suspect, suspect, f'suspect "{name}"')
        for name, suspect in table(value, "[suspects]").items()
    }


def _columns(value: Mapping[str, str | Mapping[str, Any] | Mapped]) -> dict[str, Mapped]:
    columns = {}
    for heading, entry in table(value, "[columns]").items():
        place = f'[columns]: "{heading}"'
        mapped = Mapped(entry) if isinstance(entry, str) else build(Mapped, entry, place)
        numbers = [each for each in (mapped.factor, mapped.offset) if each is not None]
        if not (isinstance(mapped.name, str) and all(map(validators.is_quantity, numbers))):
            raise InputError(f"{place}: name must be text, and factor and offset numbers.")
        columns[heading] = mapped
    return columns


def _trace_options(value: TraceOptions | Mapping[str, Any]) -> TraceOptions:
    return build(TraceOptions, value, "[trace_options]")


def _search(value: Search | Mapping[str, Any]) -> Search:
    return build(Search, value, "[search]")


@attrs.frozen(kw_only=True, eq=False)
class Analysis:
    """An analysis file as an object. Its fields are the file's keys; tables may be dicts.

    `trace` and `reference` may also be a numpy structured array or a DataFrame.

    >>> Analysis(fmu="Vehicle.fmu", suspects={"brakes": {"max": 0.8}}).suspects["brakes"].max
    0.8
    """

    fmu: Path | None = attrs.field(default=None, converter=_path, validator=PATH)
    fmus: Mapping[str, Path] = attrs.field(factory=dict, converter=_fmus)
    connections: Mapping[str, str] = attrs.field(factory=dict, converter=_connections)
    trace: Any = attrs.field(default=None, converter=validators.as_path)
    reference: Any = attrs.field(default=None, converter=validators.as_path)
    effect: str | None = attrs.field(default=None, validator=TEXT)
    requirement: str | None = attrs.field(default=None, validator=TEXT)
    start_time: float | None = attrs.field(default=None, validator=NUMBER)
    stop_time: float | None = attrs.field(default=None, validator=NUMBER)
    step_size: float | None = attrs.field(default=None, validator=POSITIVE)
    tolerance: float = attrs.field(default=1e-3, validator=NOT_NEGATIVE)
    parameters: Mapping[str, float | str] = attrs.field(factory=dict, converter=_parameters)
    suspects: Mapping[str, Suspect] = attrs.field(factory=dict, converter=_suspects)
    columns: Mapping[str, Mapped] = attrs.field(factory=dict, converter=_columns)
    trace_options: TraceOptions = attrs.field(default=TraceOptions(), converter=_trace_options)
    search: Search = attrs.field(default=Search(), converter=_search)

    def __attrs_post_init__(self) -> None:
        if (self.fmu is None) == (not self.fmus):
            raise InputError(
                'name the model in one way: fmu = "Model.fmu", or several FMUs in [fmus].'
            )
        if self.connections and not self.fmus:
            raise InputError("[connections] needs the FMUs to be named in [fmus], not with fmu.")
        if self.effect is not None and self.requirement is not None:
            raise InputError("effect and requirement are both given. Keep one.")
        for key in ("trace", "reference"):
            if isinstance(source := getattr(self, key), str | int | float | list | dict):
                raise InputError(
                    f"{key} is {validators.shown(source)}, and must be a path in quotes. "
                    "From Python it may also be a numpy structured array or a DataFrame."
                )

    @property
    def files(self) -> dict[str, Path]:
        """The files that it reads, by the key that names each."""
        members = {f"fmus.{name}": path for name, path in self.fmus.items()}
        named = {"fmu": self.fmu, **members, "trace": self.trace, "reference": self.reference}
        return {key: path for key, path in named.items() if isinstance(path, Path)}
