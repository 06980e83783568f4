"""MATLAB's arrays, text, structures and objects, in the forms in which they are loaded."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def has_time_axis(data: NDArray[Any], count: int) -> bool:
    """Whether data has `count` samples along its first or its last axis, where MATLAB puts time."""
    return count in (data.shape[0], data.shape[-1])


def time_first(data: NDArray[Any], count: int, first: bool) -> NDArray[Any]:
    """Data with time as its first axis and no other axis of length one."""
    if data.shape[0] != count or (not first and data.shape[-1] == count):
        data = np.moveaxis(data, -1, 0)
    return data.reshape(count, *(size for size in data.shape[1:] if size != 1))


def is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "biufc"


def records_of(value: Any) -> list[dict[str, Any]]:
    """The elements of a structure array."""
    if not isinstance(value, np.ndarray) or not value.dtype.names:
        return []
    return [{key: each[key] for key in value.dtype.names} for each in value.ravel(order="F")]


def fields_of(value: Any) -> dict[str, Any]:
    """The properties of an object or the fields of a single structure. Empty for anything else."""
    if isinstance(properties := getattr(value, "properties", None), dict):
        return fields_of(properties.get("any")) or properties  # "any" is what `saveobj` returned
    records = records_of(value)
    return records[0] if len(records) == 1 else {}


def text_of(value: Any) -> str:
    is_text = isinstance(value, np.ndarray) and value.dtype.kind in "UT"
    return "".join(map(str, value.ravel().tolist())).strip() if is_text else ""
