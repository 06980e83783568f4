"""Validators and converters for the settings of an analysis. Their messages name the key."""

import math
import numbers
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import attrs

from bridge.errors import InputError, suggestion

Validator = Callable[[Any, "attrs.Attribute[Any]", Any], None]
T = TypeVar("T")


def must_be(expected: str, test: Callable[[Any], bool]) -> Validator:
    """Refuses a value that fails `test`. None passes where it is the default."""

    def validate(_: Any, field: "attrs.Attribute[Any]", value: Any) -> None:
        if not (value is None and field.default is None) and not test(value):
            raise InputError(f"{field.name} is {shown(value)}, and must be {expected}.")

    return validate


def is_number(value: Any) -> bool:
    try:
        return isinstance(value, numbers.Real) and math.isfinite(value)
    except OverflowError:
        return False


def is_quantity(value: Any) -> bool:
    return is_number(value) and not isinstance(value, bool)


def is_whole(value: Any) -> bool:
    return isinstance(value, numbers.Integral) and not isinstance(value, bool)


def whole_from(least: int) -> Validator:
    return must_be(f"a whole number from {least}", lambda value: is_whole(value) and value >= least)


BOUND = must_be("a finite number", is_number)
NUMBER = must_be("a finite number", is_quantity)
POSITIVE = must_be("a number above 0", lambda value: is_quantity(value) and value > 0)
NOT_NEGATIVE = must_be("a number from 0", lambda value: is_quantity(value) and value >= 0)
FLAG = must_be("true or false", lambda value: isinstance(value, bool))
TEXT = must_be("text in quotes", lambda value: isinstance(value, str) and bool(value.strip()))
PATH = must_be("a path in quotes", lambda value: isinstance(value, Path))


def as_path(value: Any) -> Any:
    usable = isinstance(value, os.PathLike) or (isinstance(value, str) and value.strip())
    return Path(value) if usable and "\0" not in str(value) else value


def table(value: Any, place: str) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{place} is {shown(value)}, and must be a table of name = value.")
    return dict(value)


def build(kind: type[T], value: Any, place: str) -> T:
    """`value` as an instance of the attrs class `kind`, from a table of its fields if need be."""
    if isinstance(value, kind):
        return value
    settings = table(value, place)
    prefix = f"{place}: " if place else ""
    fields = attrs.fields_dict(kind)  # type: ignore[arg-type]
    for key in settings:
        if key not in fields:
            raise InputError(f'{prefix}unknown key "{key}". {suggestion(str(key), fields)}')
    for key, field in fields.items():
        if field.default is attrs.NOTHING and key not in settings:
            raise InputError(f'{prefix}the key "{key}" is missing.')
    try:
        return kind(**settings)
    except InputError as error:
        raise InputError(f"{prefix}{str(error).removeprefix(prefix)}") from None


def shown(value: Any) -> str:
    """A value roughly as the analysis file writes it."""
    if isinstance(value, bool):
        return str(value).lower()
    text = f'"{value}"' if isinstance(value, str) else str(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def optional_path(value: str | os.PathLike[str] | None) -> Path | None:
    return as_path(value)  # type: ignore[no-any-return]


def as_fmus(value: Mapping[str, str | os.PathLike[str]]) -> dict[str, Path]:
    fmus = {name: as_path(path) for name, path in table(value, "[fmus]").items()}
    for name, path in fmus.items():
        if not (name and isinstance(path, Path)):
            raise InputError(f'[fmus]: "{name}" is {shown(path)}. Write name = "File.fmu".')
    return fmus


def as_parameters(value: Mapping[str, Any]) -> dict[str, float | str]:
    """Arrays are spread over their elements' names."""
    parameters: dict[str, float | str] = {}

    def add(name: str, index: tuple[int, ...], entry: Any) -> None:
        entry = entry.tolist() if hasattr(entry, "tolist") else entry
        if isinstance(entry, list | tuple):
            for place, element in enumerate(entry, 1):
                add(name, (*index, place), element)
        elif isinstance(entry, str) or is_number(entry):
            parameters[f"{name}[{','.join(map(str, index))}]" if index else name] = entry
        else:
            raise InputError(
                f'[parameters]: "{name}" is {shown(entry)}, '
                "and must be a finite number, true, false or text."
            )

    for name, entry in table(value, "[parameters]").items():
        add(name, (), entry)
    return parameters
