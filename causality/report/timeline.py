"""The timeline: a row for each suspect, with its actual course and the slices of every cause."""

from collections import defaultdict

import attrs

from causality.findings.records import Findings
from causality.report import drawing
from causality.report.drawing import Line, Panel, Span, Spec
from causality.report.figures import spans, touched

_ROWS = 40
_RANKS_SHOWN = 3
_COURSE = drawing.Pen("actual", drawing.MUTED, "solid", 1.2)


def timeline_rows(result: Findings) -> list[str]:
    """The suspects of causes and contingencies, and as many others as fit, in their own order."""
    involved = {name for cause in result.causes for name in touched(cause)}
    suspects = [name for name, info in result.variables.items() if info.route]
    others = [name for name in suspects if name not in involved]
    left_out = set(others[max(0, _ROWS - len(involved)) :])
    return [name for name in suspects if name not in left_out]


def timeline_figure(result: Findings) -> Spec:
    panels = []
    for name in timeline_rows(result):
        lanes = _lanes(_ranked_spans(result, name))
        course = result.run.signals[name]
        panels.append(
            Panel(
                name=name,
                info=result.variables[name],
                lines=[Line(course, _COURSE)],
                spans=[
                    attrs.evolve(span, lane=(1 - (index + 1) / len(lanes), 1 - index / len(lanes)))
                    for index, lane in enumerate(lanes)
                    for span in lane
                ],
                height=max(32 if lanes else 24, 22 * len(lanes)),
            )
        )
    return drawing.stack(panels, result.run, ("failure", result.failure_time), rows=True)


def _ranked_spans(result: Findings, name: str) -> list[Span]:
    """Each interval once, labelled with the ranks of the causes that have it."""
    ranks = defaultdict(list)
    for rank, cause in enumerate(result.causes, 1):
        for span in spans(cause, name):
            ranks[span].append(str(rank))
    return [
        attrs.evolve(span, label=", ".join(each[:_RANKS_SHOWN]) + "…" * (len(each) > _RANKS_SHOWN))
        for span, each in ranks.items()
    ]


def _lanes(intervals: list[Span]) -> list[list[Span]]:
    """As few lanes as keep the intervals from overlapping."""
    lanes: list[list[Span]] = []
    for span in sorted(intervals, key=lambda each: each.start):
        free = next((lane for lane in lanes if lane[-1].end <= span.start), None)
        if free is None:
            lanes.append([span])
        else:
            free.append(span)
    return lanes
