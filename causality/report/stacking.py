"""Panels stacked on one time axis, as plotly's plain dicts: its graph objects are too slow."""

from collections.abc import Iterator, Sequence

from bridge.scenario.routes import RouteKind
from bridge.text import seconds
from causality.findings.records import ActualRun
from causality.report.drawing import (
    FAILURE,
    GRID,
    MUTED,
    TITLE_LENGTH,
    Panel,
    Span,
    Spec,
    canvas,
    label,
)

_FEW_STEPS = 30
_NAME_LENGTH = 28
_TICK_SPACING = 18
_IN_FULL = ".14~g"
"""Times have all their digits, but for the noise that plotly's own sums leave in the last."""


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
        layout[f"yaxis{number}"] = _value_axis(panel, rows) | {"domain": domain}
        data += _traces(panel, axis, few)
        layout["shapes"] += [_shading(span, axis) for span in panel.spans]
        layout["annotations"] += _labels(panel, axis, rows)
    if moment[1] is not None:
        _mark(layout, moment[0], moment[1])
    _name_once([*data, *layout["shapes"]])
    return {"data": data, "layout": layout}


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
        "hoverformat": _IN_FULL,
        "tickformat": _IN_FULL,
        "automargin": True,
    }


def _value_axis(panel: Panel, rows: bool) -> Spec:
    info = panel.info
    axis: Spec = {"anchor": "x", "zeroline": False, "hoverformat": ".7~g", "exponentformat": "e"}
    if rows:
        return axis | {"showticklabels": False, "showgrid": False, "fixedrange": True}
    axis |= {"gridcolor": GRID, "automargin": True, "nticks": panel.height // _TICK_SPACING}
    if info.kind == "boolean":
        axis |= {"tickvals": [0, 1], "ticktext": ["false", "true"], "range": [-0.25, 1.25]}
    elif info.items:
        names = [label(name, _NAME_LENGTH) for name in info.items]
        axis |= {"tickvals": list(info.items.values()), "ticktext": names}
    elif unit := info.shown_unit:
        axis["title"] = {"text": label(unit, 16), "standoff": 6}
    return axis


def _traces(panel: Panel, axis: str, few: bool) -> Iterator[Spec]:
    common = {"type": "scatter", "yaxis": axis, "mode": "lines"}
    if not (panel.lines or panel.areas):
        # plotly ignores the place of an axis that no trace uses.
        yield common | {"x": (), "y": ()}
    # A port shows what a step was given one row later.
    step = "vh" if panel.info.route == RouteKind.PORT else "hv"
    shape = "linear" if panel.info.kind == "real" else step
    for lower, upper, shade in panel.areas:
        outline = {"width": 0.6, "color": shade.colour, "dash": shade.dash, "shape": shape}
        edge = common | {"line": outline, "hoverinfo": "skip", "legendgroup": shade.name}
        fill = {"name": shade.name, "fill": "tonexty", "fillcolor": shade.fill}
        yield edge | {"x": lower.time, "y": lower.values}
        yield edge | {"x": upper.time, "y": upper.values} | fill
    unit = f" {label(panel.info.shown_unit)}".rstrip()
    for line in panel.lines:
        pen = line.pen
        name = label(line.label or f"{panel.name}, {pen.name}")
        yield common | {
            "x": line.series.time,
            "y": line.series.values,
            "name": pen.name,
            "legendgroup": pen.name,
            "mode": "lines+markers" if few and pen.marked else "lines",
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
        "y0": 0,
        "y1": 1,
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
        if (room := TITLE_LENGTH - len(panel.name)) > 20 and panel.info.description:
            words = label(panel.info.description, room)
            title += f'  <span style="color:{MUTED}">{words}</span>'
        above = {"y": 1, "xanchor": "left", "yanchor": "bottom", "yshift": 2}
        yield placed | above | {"text": title, "bgcolor": "white"}
    for line in (each for each in panel.lines if each.label and each.series.values):
        at = {"yref": axis, "y": line.series.values[0], "xanchor": "left", "yanchor": "top"}
        yield placed | at | {"text": label(line.label), "xshift": 6, "font": {"size": 11}}


def _mark(layout: Spec, name: str, time: float) -> None:
    line = {"color": FAILURE.colour, "dash": FAILURE.dash, "width": FAILURE.width}
    layout["shapes"].append(
        {"type": "line", "x0": time, "x1": time, "yref": "paper", "y0": 0, "y1": 1, "line": line}
    )
    start, stop = layout["xaxis"]["range"]
    place = (time - start) / (stop - start or 1)
    layout["annotations"].append(
        {
            "text": f"<b>{name} at {seconds(time)} s</b>",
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
