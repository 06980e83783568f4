"""A recording against the model: as it is re-simulated, and as it is fitted."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from causality.findings.defect import Defect
from causality.findings.fit import Explanation, Fit
from causality.findings.records import Findings, VariableInfo
from causality.findings.sentences.phrases import info_of
from causality.findings.series import Series, thinned
from causality.findings.slices import ForcedSlice
from causality.report import drawing
from causality.report.drawing import Line, Panel, Pen, Span, Spec
from causality.report.figures import spans
from causality.report.stacking import stack

_TRACE = Pen("trace", drawing.INK, "dot", 2.4)
_SIMULATED = attrs.evolve(drawing.ACTUAL, name="re-simulation")
_RECORDING = Pen("recording", "rgba(28,36,48,0.55)", "solid", 1)
_MODEL = Pen("model", drawing.BLUE, "dash")
_FITTED = attrs.evolve(drawing.ACTUAL, name="fitted", marked=False)
_HEIGHT = 110


def comparison_figure(result: Findings) -> Spec:
    """The recorded signals against the re-simulation, the first to diverge on top."""
    panels = [
        Panel(
            name=each.signal,
            info=result.variables.get(
                each.signal, VariableInfo(kind="real" if each.allowed else "integer")
            ),
            lines=(Line(each.simulated, _SIMULATED), Line(each.recorded, _TRACE)),
            height=_HEIGHT,
        )
        for each in result.comparison
        if each.recorded and each.simulated
    ]
    diverges_at = result.comparison[0].diverges_at if panels else None
    return stack(panels, result.run, ("diverges", diverges_at))


def fit_figure(result: Findings, fit: Fit, defect: Defect | None = None) -> Spec:
    """A defect's estimated course, over the recording, the model and the fitted run.

    Only the best explanation has its fitted run stored.
    """
    explanation = defect.explanation if defect and defect.explanation else fit.best
    recorded = list(_recorded(result, fit, explanation))
    drawn = {panel.name for panel in recorded}
    estimates = [
        Panel(
            name=name,
            info=info_of(result, name),
            lines=list(_estimate([part for part in defect.slices if part.variable == name])),
            spans=spans(defect)[name],
            height=_HEIGHT,
        )
        for name in (defect.variables if defect else ())
        if defect and name not in drawn
    ]
    departs_at = fit.signals[0].departs_at if fit.signals else None
    return stack([*estimates, *recorded], result.run, ("departs", departs_at))


def _recorded(result: Findings, fit: Fit, explanation: Explanation) -> Iterator[Panel]:
    is_fitted = explanation.departures and explanation == fit.best
    for each in (each for each in fit.signals if each.recorded):
        runs = {
            _RECORDING: each.recorded,
            _MODEL: each.model,
            _FITTED: each.fitted if is_fitted else None,
        }
        own = [part for part in explanation.departures if part.variable == each.signal]
        yield Panel(
            name=each.signal,
            info=info_of(result, each.signal),
            lines=[Line(series, pen) for pen, series in runs.items() if series],
            spans=[Span(part.start, part.end, drawing.DEFECT) for part in own if result.defects],
            height=_HEIGHT,
        )


def _estimate(parts: Sequence[ForcedSlice]) -> Iterator[Line]:
    for part in parts:
        yield Line(_course(part, part.alternative), _MODEL)
        yield Line(_course(part, part.actual), _FITTED)


def _course(part: ForcedSlice, values: Sequence[float]) -> Series:
    return thinned(np.array([*part.time, part.end]), np.array([*values, values[-1]]))
