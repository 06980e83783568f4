"""MDF channels whose conversion gives text for some raw values: states, or "not available"."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bridge.errors import listing

_NOT_AVAILABLE = re.compile(
    r"(?i)(?<![a-z])(sna|n/?a|nv|snv|nan)(?![a-z])|(not|un)[ _-]?avail|invalid|not[ _-]?valid"
    r"|no[ _-]?(signal|data|value)|nicht[ _-]?(verf|vorh)|ung(ü|ue)ltig"
)
_FAULT = re.compile(r"(?i)err|fault|fail|fehler|defe[ck]t|init|reserv|unknown|undefined")
"""In a list of states these are states. In a measurement they stand in for a value."""
_LEAST_RESERVED = 126
"""Buses reserve the top of a field's range for codes, and a measurement has at least 7 bits."""
_PROBE = np.array([0.0, 1.0])
"""A scale that leaves these as they are is one that tools add to every list of states."""


def physical_values(channel: Any, warn: Callable[[str], None]) -> NDArray[Any]:
    """A raw channel's values. States keep their numbers, and codes for no value are masked."""
    raw, conversion = channel.samples, channel.conversion
    if conversion is None:
        return np.asarray(raw)
    values = conversion.convert(raw, ignore_value2text_conversions=True)
    if raw.ndim > 1 or raw.dtype.kind not in "biuf" or not _has_texts(conversion):
        return np.asarray(values)
    codes, of_sample = np.unique(raw, return_inverse=True)
    shown = conversion.convert(codes, as_object=True)
    if shown.dtype.kind == "f":
        return np.asarray(shown[of_sample])  # MDF 3 gives a code as NaN, and scales only here
    texts = [
        each.decode(errors="replace").strip("\0 ") if isinstance(each, bytes) else ""
        for each in shown
    ]
    blocks = getattr(conversion, "referenced_blocks", None) or {}
    scales = [block for block in blocks.values() if not isinstance(block, bytes | None)]
    scaled = any(scale.convert(_PROBE).tolist() != _PROBE.tolist() for scale in scales)
    measures = scaled or bool(channel.unit) or not all(texts)
    lost = np.array([_is_no_value(*each, measures) for each in zip(codes, texts, strict=True)])
    if lost.any():
        left_out = (f'{code} ("{texts[i]}")' for i, code in enumerate(codes) if lost[i])
        warn(f'in "{channel.name}", these codes stand for no value: {listing(left_out)}.')
    numbers = np.array(values, dtype=np.float64)
    default = blocks.get("default_addr")
    if not isinstance(
        default, bytes | None
    ):  # a named point on a scale, such as 0 for "standstill"
        named = np.array([bool(text) for text in texts])[of_sample]
        numbers[named] = default.convert(raw[named], ignore_value2text_conversions=True)
    return np.ma.array(numbers, mask=lost[of_sample])


def _has_texts(conversion: Any) -> bool:
    """Whether it is a table from values, or from ranges, to text. The versions number them."""
    return conversion.conversion_type in ((7, 8) if conversion.id == b"##CC" else (11, 12))


def _is_no_value(code: float, text: str, measures: bool) -> bool:
    if _NOT_AVAILABLE.search(text):
        return True
    return bool(text and measures and (_FAULT.search(text) or abs(float(code)) >= _LEAST_RESERVED))
