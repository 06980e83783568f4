"""Analysis files for the benchmark, so that `fmucause explain` can repeat any case."""

import json
import os
import shutil
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from causality import Cause
from fmus import write_example
from scripts.benchmarks.real import real_fmu


def example(name: str, folder: Path, **changes: Any) -> Path:
    """The analysis of an example with one FMU, with other values for some of its keys."""
    with TemporaryDirectory() as scratch:
        settings = tomllib.loads(write_example(name, scratch).read_text(encoding="utf-8"))
        folder.mkdir(exist_ok=True)
        shutil.copy(Path(scratch, settings["fmu"]), folder)
    return write_analysis(folder / f"{name}.toml", settings | changes)


def mass_damper(folder: Path, **changes: Any) -> Path:
    """OpenModelica's mass on a spring and a damper, which a push lifts too high."""
    shutil.copyfile(real_fmu("Mass_Damper"), folder / "Mass_Damper.fmu")
    (folder / "push.csv").write_text("time,f\n0,0\n2,0\n2,400\n2.2,400\n2.2,0\n3,0\n")
    settings = {
        "fmu": "Mass_Damper.fmu",
        "trace": "push.csv",
        "effect": "eventually[1.5, 3](y > -0.44)",
        "stop_time": 3,
        "step_size": 1e-4,
        "suspects": {
            "f": {"min": 0, "max": 400},
            "damper.d": {"min": 10, "max": 100},
            "spring.c": {"min": 1e4, "max": 2e4},
            "damper.s_nominal": {"min": 1e-4, "max": 1e-3},
        },
    }
    return write_analysis(folder / "mass-damper.toml", settings | changes)


Spans = frozenset[tuple[str, float, float]]
"""A cause without its witness: variables, each with the start and the end of an interval."""


def spans(cause: Cause) -> Spans:
    return frozenset((each.variable, each.start, each.end) for each in cause.slices)


def in_words(causes: Iterable[Spans]) -> str:
    names = (
        " with ".join(f"{name} on [{start:g}, {end:g})" for name, start, end in sorted(cause))
        for cause in causes
    )
    return "; ".join(sorted(names)) or "none"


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
