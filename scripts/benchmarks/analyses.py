"""Analysis files for the benchmark, so that `fmucause explain` can repeat any case."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any


def write_analysis(path: Path, settings: Mapping[str, Any]) -> Path:
    """`settings` are the file's keys and tables."""
    tables = {key: value for key, value in settings.items() if isinstance(value, Mapping)}
    lines = [f"{key} = {_value(value)}" for key, value in settings.items() if key not in tables]
    for name, entries in tables.items():
        lines += ["", f"[{name}]", *_pairs(entries)]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def _pairs(entries: Mapping[str, Any]) -> list[str]:
    return [f"{_value(key)} = {_value(value)}" for key, value in entries.items()]


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(_pairs(value)) + "}"
    return json.dumps(value, default=os.fspath, ensure_ascii=False)
