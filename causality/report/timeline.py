"""The timeline: a row for each variable, with its actual course and one bar for its slices."""

from collections.abc import Iterable, Iterator

import attrs

from causality.findings.records import Findings
from causality.findings.sentences.entries import cause_groups
from causality.findings.sentences.phrases import info_of
from causality.report import drawing
from causality.report.drawing import Line, Panel, Span, Spec
from causality.report.figures import spans
from causality.report.stacking import stack

_ROWS = 40
_COURSE = drawing.Pen("actual", drawing.MUTED, "solid", 1.2)


def timeline_rows(result: Findings) -> dict[str, list[Span]]:
    """The variables of defects and causes as they are listed, then as many suspects as fit."""
    causes = [result.causes[rank - 1] for ranks in cause_groups(result.causes) for rank in ranks]
    rows: dict[str, list[Span]] = {}
    for shaded in (*map(spans, result.defects), *map(spans, causes)):
        for name, own in shaded.items():
            rows.setdefault(name, []).extend(own)
    others = [name for name, info in result.variables.items() if info.route and name not in rows]
    rows |= {name: [] for name in others[: max(0, _ROWS - len(rows))]}
    return {name: list(_bar(own)) for name, own in rows.items()}


def timeline_figure(result: Findings) -> Spec:
    # With a fit, the stored run is the model's and not the plant's.
    is_actual = result.diagnosis or not result.fit
    courses = result.run.signals if is_actual else {}
    panels = [
        Panel(
            name=name,
            info=info_of(result, name),
            lines=[Line(courses[name], _COURSE)] if name in courses else [],
            spans=bar,
            height=24,
        )
        for name, bar in timeline_rows(result).items()
    ]
    failure_time = result.failure_time if is_actual else None
    return stack(panels, result.run, ("failure", failure_time), rows=True)


def _bar(intervals: list[Span]) -> Iterator[Span]:
    """A defect is drawn last, and so on top."""
    for shade in (drawing.HELD, drawing.FORCED, drawing.DEFECT):
        yield from _merged(each for each in intervals if each.shade is shade)


def _merged(intervals: Iterable[Span]) -> list[Span]:
    merged: list[Span] = []
    for span in sorted(intervals, key=lambda each: each.start):
        if merged and span.start <= merged[-1].end:
            merged[-1] = attrs.evolve(
                span, start=merged[-1].start, end=max(span.end, merged[-1].end)
            )
        else:
            merged.append(span)
    return merged
