"""The public result of a repair, and reading either kind of result file."""

import json
import os
from pathlib import Path

import attrs

from bridge.text import read_text
from causality.findings.repair import RepairFindings
from causality.findings.result_file import from_json, save_result
from causality.findings.sentences.repair import describe
from causality.result import Result


@attrs.frozen(kw_only=True)
class Repair(RepairFindings):
    """What `repair` found. docs/reference/fixes.md describes its fields."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the JSON file, whole or not at all."""
        save_result(self, path)

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Write the report: one HTML file that works offline."""
        from causality.report.repair_page import save_repair_report

        save_repair_report(self, path)

    def __str__(self) -> str:
        return describe(self)


def load_result_or_repair(path: str | os.PathLike[str]) -> Result | Repair:
    """Read a file of `explain`, `diagnose` or `repair`. Only the last lists traces."""
    text = read_text(Path(path))
    try:
        is_repair = "traces" in json.loads(text).keys()  # noqa: SIM118 (only an object has keys)
    except (ValueError, RecursionError, AttributeError):
        is_repair = False
    if is_repair:
        return from_json(text, Path(path), Repair)
    return from_json(text, Path(path), Result)
