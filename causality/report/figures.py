"""The actual run beside those that avoid the failure, and beside normal."""

from collections.abc import Iterator, Mapping, Sequence

from causality.findings.defect import Band, Defect
from causality.findings.records import Cause, Findings, VariableInfo
from causality.findings.sentences.defect import OBSERVATIONS_IN_FULL, links_of
from causality.findings.sentences.phrases import formula, info_of
from causality.findings.series import Series
from causality.report import drawing, thresholds
from causality.report.drawing import Area, Line, Panel, Pen, Span, Spec
from causality.report.stacking import stack

_MOST_PANELS = 6
"""For a defect's own variables, and again for its links: about a screen."""
_Others = Mapping[Pen, Mapping[str, Series]]
"""The signals of the runs that are drawn beside the actual one."""


def spans(found: Cause | Defect) -> dict[str, list[Span]]:
    """Where it forces each of its variables, and then where it holds others."""
    forced = drawing.FORCED if isinstance(found, Cause) else drawing.DEFECT
    shaded: dict[str, list[Span]] = {}
    for parts, shade in ((found.slices, forced), (found.contingency, drawing.HELD)):
        for part in parts:
            shaded.setdefault(part.variable, []).append(Span(part.start, part.end, shade))
    return shaded


class Runs:
    """Draws the runs of one result. Each figure ends with the effect's signals."""

    def __init__(self, result: Findings) -> None:
        self._result, self._run = result, result.run
        self._normal = result.diagnosis.bands if result.diagnosis else {}
        self._tubes = {
            name: Area(*thresholds.tube(self._run.references[name], *size), drawing.TUBE)
            for name, size in self._run.tubes.items()
        }
        self._terms = {
            term: term.course(self._run.signals, self._run)
            for term in thresholds.computed_terms(formula(result), tuple(self._run.effect_signals))
        }

    def figure(self, cause: Cause) -> Spec:
        """The cause's and the contingency's variables, in its smallest witness and its fix."""
        others = {drawing.COUNTERFACTUAL: cause.signals}
        if cause.fix:
            others[drawing.FIXED] = cause.fix.signals
        shaded = spans(cause)
        return self._figure(list(shaded), others, shaded, normal={})

    def defect_figure(self, defect: Defect) -> Spec:
        """Its chain, against normal and against the run in which it is restored."""
        links = links_of(self._result, defect)
        names = [*defect.variables[:_MOST_PANELS], *links[:_MOST_PANELS]]
        return self._figure(names, {drawing.RESTORED: defect.signals}, spans(defect), self._normal)

    def actual_figure(self) -> Spec:
        """With what departs first, where there is a normal."""
        diagnosis = self._result.diagnosis
        first = [each.variable for each in diagnosis.first_departures] if diagnosis else []
        return self._figure(first[:OBSERVATIONS_IN_FULL], {}, {}, self._normal)

    def _figure(
        self,
        names: Sequence[str],
        others: _Others,
        shaded: Mapping[str, list[Span]],
        normal: Mapping[str, Band],
    ) -> Spec:
        bounds = self._bounds(others, names, normal)
        panels = [
            self._signal(name, others, shaded.get(name, []), bounds.get(name), normal.get(name))
            for name in dict.fromkeys([*names, *self._run.effect_signals])
            if name in self._run.signals and name not in bounds.values()
        ]
        panels += self._term_panels(others, bounds)
        return stack(panels, self._run, ("failure", self._result.failure_time))

    def _bounds(
        self, others: _Others, changed: Sequence[str], normal: Mapping[str, Band]
    ) -> dict[str, str]:
        """For a signal, one that it is compared with and that is the same in all runs."""
        actual, bounds = self._run.signals, dict[str, str]()

        def is_steady(name: str) -> bool:
            courses = [signals[name] for signals in others.values() if name in signals]
            courses += [normal[name].low, normal[name].high] if name in normal else []
            own_panel = name in (*changed, *self._tubes, *self._run.thresholds)
            return not own_panel and all(each == actual[name] for each in courses)

        for pair in filter(None, (term.pair for term in self._terms)):
            steady = [name for name in reversed(pair) if is_steady(name)]
            first, second = (info_of(self._result, name) for name in pair)
            alike = (first.unit, first.kind) == (second.unit, second.kind)
            if steady and alike and len({*pair} - {*bounds, *bounds.values()}) == 2:
                bound = min(steady, key=lambda name: len(actual[name].time))
                bounds[pair[pair[0] == bound]] = bound
        return bounds

    def _signal(
        self, name: str, others: _Others, shaded: list[Span], bound: str | None, band: Band | None
    ) -> Panel:
        run, info = self._run, info_of(self._result, name)
        courses = {pen: signals.get(name) for pen, signals in others.items()}
        lines = self._lines(run.signals[name], courses, run.thresholds.get(name, ()))
        areas = [self._tubes[name]] if name in self._tubes else []
        if bound:
            lines.append(Line(run.signals[bound], drawing.THRESHOLD, bound))
        if name in run.references:
            lines.insert(0, Line(run.references[name], drawing.REFERENCE))
        if band and band.low == band.high:
            lines.insert(0, Line(band.low, drawing.NORMAL))
        elif band:
            areas.append(Area(band.low, band.high, drawing.BAND))
        in_a_term = any(name in term.names for term, drawn in self._terms.items() if drawn)
        judged = bound or name in run.thresholds or name in self._tubes
        height = 150 if judged else 76 if in_a_term and not shaded else 116
        level = all(len(set(line.series.values)) == 1 for line in lines)
        return Panel(
            name=name,
            info=info,
            lines=lines,
            spans=shaded,
            areas=areas,
            height=64 if level or info.kind == "boolean" else height,
        )

    def _term_panels(self, others: _Others, bounds: Mapping[str, str]) -> Iterator[Panel]:
        drawn = [set(pair) for pair in bounds.items()]
        for term, actual in self._terms.items():
            if actual and set(term.pair or ()) not in drawn:
                info = VariableInfo(
                    kind="real",
                    unit=term.unit(self._result.variables),
                    description="computed from the signals as drawn",
                )
                courses = {pen: term.course(signals, self._run) for pen, signals in others.items()}
                lines = self._lines(actual, courses, term.thresholds)
                yield Panel(name=str(term), info=info, lines=lines, height=150)

    def _lines(
        self, actual: Series, others: Mapping[Pen, Series | None], limits: Sequence[float]
    ) -> list[Line]:
        whole = (self._run.start, self._run.stop)
        return [
            Line(actual, drawing.ACTUAL),
            *(Line(series, pen) for pen, series in others.items() if series),
            *(Line(Series(whole, (value, value)), drawing.THRESHOLD) for value in limits),
        ]
