"""The public result: what an analysis found, and the ways to save and show it."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import attrs

from bridge.text import read_text
from causality.findings.records import Findings
from causality.findings.result_file import from_json, save_result
from causality.findings.sentences import describe

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@attrs.frozen(kw_only=True)
class Result(Findings):
    """What an analysis found. docs/reference/results.md describes its fields.

    >>> load_result("result.json").effect_occurred
    True
    """

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the JSON file, whole or not at all."""
        save_result(self, path)

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Write the report: one HTML file that works offline."""
        from causality.report import save_report

        save_report(self, path)

    def plot(self, cause: int | None = None, *, defect: int | None = None) -> "Figure":
        """The runs of `causes[cause]` or `defects[defect]`; by default of the first answer."""
        from causality.report import plot

        return plot(self, cause, defect)

    def __str__(self) -> str:
        return describe(self)

    def _repr_html_(self) -> str:
        from causality.report import notebook_html

        return notebook_html(self)


def load_result(path: str | os.PathLike[str]) -> Result:
    """Read the result file at `path`.

    >>> len(load_result("result.json").causes)
    3
    """
    return from_json(read_text(Path(path)), Path(path), Result)
