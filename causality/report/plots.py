"""Which figures a result has: all for its page, and one for `plot`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeVar

from bridge.errors import InputError
from causality.findings.defect import Defect
from causality.findings.records import Findings, Verdict
from causality.report.drawing import Spec
from causality.report.figures import Runs
from causality.report.recordings import comparison_figure, fit_figure
from causality.report.timeline import timeline_figure

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Found = TypeVar("Found")


def plot(result: Findings, cause: int | None = None, defect: int | None = None) -> "Figure":
    """The figure of `causes[cause]` or `defects[defect]`. By default, what answers the question."""
    from plotly.graph_objects import Figure

    if cause is not None and defect is not None:
        raise InputError("plot() draws a cause or a defect. Give one number, not both.")
    runs = Runs(result)
    if cause is None and (defect is not None or result.defects):
        figure = _defect_figure(result, runs, _chosen(result.defects, defect or 0, "defect"))
    elif cause is not None or result.causes:
        figure = runs.figure(_chosen(result.causes, cause or 0, "cause"))
    elif result.fit and not result.diagnosis:
        figure = fit_figure(result, result.fit)
    elif result.verdict is Verdict.NOT_REPRODUCED and result.comparison:
        figure = comparison_figure(result)
    else:
        figure = runs.actual_figure()
    return Figure(figure["data"], figure["layout"] | {"template": "none"})


def page_figures(result: Findings) -> dict[str, Spec]:
    """By the names that the template knows. One with nothing in it is left out."""
    runs = Runs(result)
    figures = {
        f"defect-{rank}": _defect_figure(result, runs, defect)
        for rank, defect in enumerate(result.defects, 1)
    }
    figures |= {f"cause-{rank}": runs.figure(cause) for rank, cause in enumerate(result.causes, 1)}
    if not result.fit:
        figures["comparison"] = comparison_figure(result)
    elif not any(defect.explanation for defect in result.defects):
        figures["fit"] = fit_figure(result, result.fit)
    if not result.defects and (result.diagnosis or not (result.causes or result.fit)):
        figures["actual"] = runs.actual_figure()
    figures["timeline"] = timeline_figure(result)
    return {name: figure for name, figure in figures.items() if "yaxis" in figure["layout"]}


def _defect_figure(result: Findings, runs: Runs, defect: Defect) -> Spec:
    if result.fit and defect.explanation:
        return fit_figure(result, result.fit, defect)
    return runs.defect_figure(defect)


def _chosen(found: Sequence[Found], index: int, noun: str) -> Found:
    count = len(found)
    if not -count <= index < count:
        way_out = f"Count from 0 to {count - 1}." if count else "Call plot() with no number."
        raise InputError(f"There is no {noun} {index}: the result has {count}. {way_out}")
    return found[index]
