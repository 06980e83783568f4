"""Panels stacked on one time axis, as plotly's plain dicts: its graph objects are too slow."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from bridge.scenario.routes import RouteKind
from causality.findings.records import ActualRun, VariableInfo
from causality.findings.series import Series

Spec = dict[str, Any]
"""A figure, or a part of one, in plotly's schema."""

INK, MUTED, GRID = "#1c2430", "#566070", "rgba(28,36,48,0.09)"
BLUE, VERMILION, GREEN = "#0072b2", "#c85200", "#007a5a"  # after Okabe and Ito's palette
FONT = {"family": "system-ui, Segoe UI, Liberation Sans, sans-serif", "size": 12, "color": INK}

_MARKUP = re.compile(r"[&<>$%]")
_FEW_STEPS = 30
_TITLE_LENGTH = 90
_NAME_LENGTH = 28


@attrs.frozen
class Pen:
    """One kind of line. No two in a figure differ by colour alone."""

    name: str
    colour: str
    dash: str
    width: float = 2.0


@attrs.frozen
class Shade:
    """One kind of interval."""

    name: str
    fill: str
    colour: str
    dash: str


ACTUAL = Pen("actual", VERMILION, "solid")
COUNTERFACTUAL = Pen("counterfactual", BLUE, "dash", 2.4)
REFERENCE = Pen("reference", GREEN, "dashdot", 1.4)
THRESHOLD = Pen("threshold", INK, "dot", 1.4)
FAILURE = Pen("failure", INK, "longdash", 1.4)
FORCED = Shade("cause", "rgba(240,180,20,0.25)", "#a87400", "solid")
HELD = Shade("contingency (held)", "rgba(86,96,112,0.12)", MUTED, "dot")


@attrs.frozen
class Line:
    """One curve of a panel."""

    series: Series
    pen: Pen
    label: str = ""
    """Written at its start."""


@attrs.frozen
class Span:
    """A shaded stretch of time."""

    start: float
    end: float
    shade: Shade
    label: str = ""
    lane: tuple[float, float] = (0.0, 1.0)
    """The part of the panel's height that it takes."""


@attrs.frozen(kw_only=True)
class Panel:
    """One plot of a figure."""

    name: str
    info: VariableInfo
    lines: Sequence[Line] = ()
    spans: Sequence[Span] = ()
    tube: tuple[Series, Series] | None = None
    """Its lower and upper edge."""
    height: int = 130


def label(text: str, length: int = _TITLE_LENGTH) -> str:
    """Text that plotly shows as it is: it would read tags, entities, $TeX$ and %{fields}."""
    text = " ".join(text.split())
    if len(text) > length:
        text = f"{text[: length // 3]}…{text[length // 3 + 1 - length :]}"
    return _MARKUP.sub(lambda match: f"&#{ord(match[0])};", text)


def unit_of(info: VariableInfo) -> str:
    return info.unit if info.unit and info.unit != "1" else ""


def stack(
    panels: Sequence[Panel], run: ActualRun, moment: tuple[str, float | None], *, rows: bool = False
) -> Spec:
    """Panels from the top down, with a named moment marked in all.

    `rows` are low panels with the name beside them and no scale.
    """
    gap = 6 if rows else 34
    height = max(1, sum(panel.height + gap for panel in panels))
    few = run.stop - run.start <= _FEW_STEPS * run.step
    longest = max((min(len(panel.name), _NAME_LENGTH) for panel in panels), default=0)
    margin = {"l": max(64, 16 + 7 * longest * rows), "r": 16, "t": 52, "b": 44}
    layout: Spec = canvas(height, margin) | {
        "xaxis": _time_axis(run, f"y{len(panels)}" if len(panels) > 1 else "y", few),
        "hovermode": "x unified",
        "hoversubplots": "overlaying" if rows else "axis",
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yref": "container", "yanchor": "top"},
        "shapes": [],
        "annotations": [],
    }
    data: list[Spec] = []
    top = height
    for index, panel in enumerate(panels):
        number = str(index + 1) if index else ""
        axis, top = f"y{number}", top - gap - panel.height
        domain = [top / height, (top + panel.height) / height]
        layout[f"yaxis{number}"] = _value_axis(panel.info, rows) | {"domain": domain}
        data += _traces(panel, axis, few)
        layout["shapes"] += [_shading(span, axis) for span in panel.spans]
        layout["annotations"] += _labels(panel, axis, rows)
    if moment[1] is not None:
        _mark(layout, moment[0], moment[1])
    _name_once([*data, *layout["shapes"]])
    return {"data": data, "layout": layout}


def canvas(height: int, margin: dict[str, int]) -> Spec:
    """The layout that every figure starts from. `height` is that within the margins."""
    return {
        "height": height + margin["t"] + margin["b"],
        "margin": margin,
        "font": FONT,
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "hoverlabel": {"namelength": -1},
    }


def _time_axis(run: ActualRun, anchor: str, few: bool) -> Spec:
    slack = (run.stop - run.start) * (0.03 if few else 0.004)
    return {
        "anchor": anchor,
        "range": [run.start - slack, run.stop + slack],
        "title": {"text": "time [s]", "standoff": 6},
        "gridcolor": GRID,
        "zeroline": False,
        "showline": True,
        "linecolor": MUTED,
        "ticks": "outside",
        "hoverformat": ".8~g",
        "exponentformat": "e",
    }


def _value_axis(info: VariableInfo, rows: bool) -> Spec:
    axis: Spec = {"anchor": "x", "zeroline": False, "hoverformat": ".7~g", "exponentformat": "e"}
    if rows:
        return axis | {"showticklabels": False, "showgrid": False, "fixedrange": True}
    axis |= {"gridcolor": GRID, "automargin": True, "nticks": 6}
    if info.kind == "boolean":
        axis |= {"tickvals": [0, 1], "ticktext": ["false", "true"], "range": [-0.25, 1.25]}
    elif info.items:
        names = [label(name, _NAME_LENGTH) for name in info.items]
        axis |= {"tickvals": list(info.items.values()), "ticktext": names}
    elif unit := unit_of(info):
        axis["title"] = {"text": label(unit, 16), "standoff": 6}
    return axis


def _traces(panel: Panel, axis: str, few: bool) -> Iterator[Spec]:
    common = {"type": "scatter", "yaxis": axis, "mode": "lines"}
    if panel.tube:
        lower, upper = panel.tube
        edge = common | {"line": {"width": 0.6, "color": GREEN}, "hoverinfo": "skip"}
        fill = {"name": "tube", "fill": "tonexty", "fillcolor": "rgba(0,158,115,0.14)"}
        yield edge | {"x": lower.time, "y": lower.values, "legendgroup": "tube"}
        yield edge | {"x": upper.time, "y": upper.values, "legendgroup": "tube"} | fill
    # A port shows what a step was given one row later.
    step = "vh" if panel.info.route == RouteKind.PORT else "hv"
    unit = f" {label(unit_of(panel.info))}".rstrip()
    for line in panel.lines:
        pen, limit = line.pen, line.pen is THRESHOLD
        shape = "linear" if panel.info.kind == "real" else step
        name = label(line.label or f"{panel.name}, {pen.name}")
        yield common | {
            "x": line.series.time,
            "y": line.series.values,
            "name": pen.name,
            "legendgroup": pen.name,
            "mode": "lines+markers" if few and not limit else "lines",
            "marker": {"symbol": "circle" if pen.dash == "solid" else "square-open", "size": 7},
            "line": {"color": pen.colour, "dash": pen.dash, "width": pen.width, "shape": shape},
            "hovertemplate": f"{name}: %{{y}}{unit}<extra></extra>",
        }


def _shading(span: Span, axis: str) -> Spec:
    return {
        "type": "rect",
        "name": span.shade.name,
        "legendgroup": span.shade.name,
        "x0": span.start,
        "x1": span.end,
        "yref": f"{axis} domain",
        "y0": span.lane[0],
        "y1": span.lane[1],
        "layer": "below",
        "fillcolor": span.shade.fill,
        "line": {"color": span.shade.colour, "dash": span.shade.dash, "width": 1},
    }


def _labels(panel: Panel, axis: str, rows: bool) -> Iterator[Spec]:
    placed = {"showarrow": False, "xref": "paper", "x": 0, "yref": f"{axis} domain"}
    if rows:
        name = {"text": label(panel.name, _NAME_LENGTH), "hovertext": label(panel.name, 200)}
        yield placed | name | {"y": 0.5, "xanchor": "right", "xshift": -6}
    else:
        title = f"<b>{label(panel.name)}</b>"
        if (room := _TITLE_LENGTH - len(panel.name)) > 20 and panel.info.description:
            words = label(panel.info.description, room)
            title += f'  <span style="color:{MUTED}">{words}</span>'
        above = {"y": 1, "xanchor": "left", "yanchor": "bottom", "yshift": 2}
        yield placed | above | {"text": title, "bgcolor": "white"}
    for line in (each for each in panel.lines if each.label and each.series.values):
        at = {"yref": axis, "y": line.series.values[0], "xanchor": "left", "yanchor": "top"}
        yield placed | at | {"text": label(line.label), "xshift": 6, "font": {"size": 11}}
    for span in (each for each in panel.spans if each.label):
        at = {"xref": "x", "x": (span.start + span.end) / 2, "y": sum(span.lane) / 2}
        badge = {"bgcolor": "white", "bordercolor": span.shade.colour, "font": {"size": 11}}
        yield placed | at | badge | {"text": label(span.label), "yanchor": "middle"}


def _mark(layout: Spec, name: str, time: float) -> None:
    line = {"color": FAILURE.colour, "dash": FAILURE.dash, "width": FAILURE.width}
    layout["shapes"].append(
        {"type": "line", "x0": time, "x1": time, "yref": "paper", "y0": 0, "y1": 1, "line": line}
    )
    start, stop = layout["xaxis"]["range"]
    place = (time - start) / (stop - start or 1)
    layout["annotations"].append(
        {
            "text": f"<b>{name} at {time:g} s</b>",
            "x": time,
            "xanchor": "left" if place < 0.1 else "right" if place > 0.9 else "center",
            "yref": "paper",
            "y": 1,
            "yanchor": "bottom",
            "showarrow": False,
        }
    )


def _name_once(parts: Sequence[Spec]) -> None:
    """One entry in the legend for each kind of line or interval."""
    named = {None}
    for part in parts:
        part["showlegend"] = part.get("name") not in named
        named.add(part.get("name"))
