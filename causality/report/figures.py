"""The figures of one result: its runs side by side, and the trace against the re-simulation."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import attrs

from bridge.errors import InputError
from causality.findings.records import Cause, Findings, VariableInfo, Verdict
from causality.findings.series import Series
from causality.report import drawing, thresholds
from causality.report.drawing import Line, Panel, Pen, Span, Spec

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_RECORDED = Pen("trace", drawing.INK, "dot", 2.4)
_SIMULATED = attrs.evolve(drawing.ACTUAL, name="re-simulation")
_REAL, _DISCRETE = VariableInfo(kind="real"), VariableInfo(kind="integer")


def plot(result: Findings, cause: int | None = None) -> "Figure":
    """The figure of `causes[cause]`. By default the first; with none, what explains the verdict."""
    from plotly.graph_objects import Figure

    count = len(result.causes)
    if cause is not None and not -count <= cause < count:
        way_out = f"Count from 0 to {count - 1}." if count else "Call plot() with no number."
        raise InputError(f"There is no cause {cause}: the result has {count}. {way_out}")
    figure = comparison_figure(result) if result.verdict is Verdict.NOT_REPRODUCED else None
    figure = figure or Runs(result).figure(result.causes[cause or 0] if count else None)
    return Figure(figure["data"], figure["layout"] | {"template": "none"})


def comparison_figure(result: Findings) -> Spec | None:
    """The recorded signals against the re-simulation, the first to diverge on top."""
    panels = [
        Panel(
            name=each.signal,
            info=result.variables.get(each.signal, _REAL if each.allowed else _DISCRETE),
            lines=(Line(each.simulated, _SIMULATED), Line(each.recorded, _RECORDED)),
            height=100,
        )
        for each in result.comparison
        if each.recorded and each.simulated
    ]
    if not panels:
        return None
    return drawing.stack(panels, result.run, ("diverges", result.comparison[0].diverges_at))


def touched(cause: Cause) -> list[str]:
    """The variables that a cause forces, then those that it holds."""
    return [*cause.variables, *(part.variable for part in cause.contingency)]


def spans(cause: Cause, name: str) -> list[Span]:
    """Where a cause forces a variable, and where it holds it."""
    kinds = ((cause.slices, drawing.FORCED), (cause.contingency, drawing.HELD))
    return [
        Span(part.start, part.end, shade)
        for parts, shade in kinds
        for part in parts
        if part.variable == name
    ]


class Runs:
    """Draws the actual run of a result, alone or beside the counterfactual of a cause."""

    def __init__(self, result: Findings) -> None:
        self._result, self._run = result, result.run
        self._tubes = {
            name: thresholds.tube(self._run.references[name], *size)
            for name, size in self._run.tubes.items()
        }
        formula = result.analysis.get("effect") or result.analysis.get("requirement")
        self._margins = {
            margin: margin.course(self._run.signals, self._run)
            for margin in thresholds.margins(str(formula), tuple(self._run.effect_signals))
        }

    def figure(self, cause: Cause | None) -> Spec:
        """The cause's and the contingency's variables, and the effect's signals beneath."""
        other = cause.signals if cause else {}
        changed = touched(cause) if cause else []
        bounds = self._bounds(other, changed)
        names = dict.fromkeys([*changed, *self._run.effect_signals])
        panels = [
            self._signal(name, other, spans(cause, name) if cause else [], bounds.get(name))
            for name in names
            if name not in bounds.values()
        ]
        panels += self._margin_panels(other, bounds)
        return drawing.stack(panels, self._run, ("failure", self._result.failure_time))

    def _bounds(self, other: Mapping[str, Series], changed: Sequence[str]) -> dict[str, str]:
        """For a signal, one that it is compared with and that is the same in both runs."""
        actual, bounds = self._run.signals, dict[str, str]()
        for pair in filter(None, (margin.pair for margin in self._margins)):
            steady = [
                name
                for name in reversed(pair)
                if other.get(name, actual[name]) == actual[name]
                and name not in (*changed, *self._tubes, *self._run.thresholds)
            ]
            alike = len({(self._info(name).unit, self._info(name).kind) for name in pair}) == 1
            if steady and alike and len({*pair} - {*bounds, *bounds.values()}) == 2:
                bound = min(steady, key=lambda name: len(actual[name].time))
                bounds[pair[pair[0] == bound]] = bound
        return bounds

    def _signal(
        self, name: str, other: Mapping[str, Series], shaded: list[Span], bound: str | None
    ) -> Panel:
        run, info = self._run, self._info(name)
        lines = self._lines(run.signals.get(name), other.get(name), run.thresholds.get(name, ()))
        if bound:
            lines.append(Line(run.signals[bound], drawing.THRESHOLD, bound))
        if name in run.references:
            lines.insert(0, Line(run.references[name], drawing.REFERENCE))
        feeds_margin = any(name in each.names for each, drawn in self._margins.items() if drawn)
        judged = bound or name in run.thresholds or name in self._tubes
        height = 150 if judged else 76 if feeds_margin and not shaded else 116
        return Panel(
            name=name,
            info=info,
            lines=lines,
            spans=shaded,
            tube=self._tubes.get(name),
            height=64 if info.constant or info.kind == "boolean" else height,
        )

    def _margin_panels(
        self, other: Mapping[str, Series], bounds: Mapping[str, str]
    ) -> Iterator[Panel]:
        drawn = [set(pair) for pair in bounds.items()]
        for margin, actual in self._margins.items():
            if actual and set(margin.pair or ()) not in drawn:
                info = VariableInfo(
                    kind="real",
                    unit=margin.unit(self._result.variables),
                    description="computed from the signals as drawn",
                )
                lines = self._lines(actual, margin.course(other, self._run), margin.thresholds)
                yield Panel(name=str(margin), info=info, lines=lines, height=150)

    def _lines(
        self, actual: Series | None, other: Series | None, thresholds: Sequence[float]
    ) -> list[Line]:
        runs = ((actual, drawing.ACTUAL), (other, drawing.COUNTERFACTUAL))
        whole = (self._run.start, self._run.stop)
        return [
            *(Line(series, pen) for series, pen in runs if series),
            *(Line(Series(whole, (value, value)), drawing.THRESHOLD) for value in thresholds),
        ]

    def _info(self, name: str) -> VariableInfo:
        return self._result.variables.get(name, _REAL)
