"""What figures are made of: panels, their lines and shading, and text that plotly leaves alone."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs

from causality.findings.records import VariableInfo
from causality.findings.series import Series

Spec = dict[str, Any]
"""A figure, or a part of one, in plotly's schema."""

INK, MUTED, GRID = "#1c2430", "#566070", "rgba(28,36,48,0.09)"
# After Okabe and Ito's palette.
BLUE, VERMILION, GREEN, PURPLE = "#0072b2", "#c85200", "#007a5a", "#8e3a74"
FONT = {"family": "system-ui, Segoe UI, Liberation Sans, sans-serif", "size": 12, "color": INK}
TITLE_LENGTH = 90

_MARKUP = re.compile(r"[&<>$%]")


@attrs.frozen
class Pen:
    """One kind of line. No two in a figure differ by colour alone."""

    name: str
    colour: str
    dash: str
    width: float = 2.0
    marked: bool = True
    """In a run of few steps, each gets a marker."""


@attrs.frozen
class Shade:
    """One kind of interval, or of area between two curves."""

    name: str
    fill: str
    colour: str
    dash: str


ACTUAL = Pen("actual", VERMILION, "solid")
COUNTERFACTUAL = Pen("counterfactual", BLUE, "dash", 2.4)
REFERENCE = Pen("reference", GREEN, "dashdot", 1.4)
THRESHOLD = Pen("threshold", INK, "dot", 1.4, marked=False)
FIXED = Pen("fix", PURPLE, "longdashdot", 2.4)
RESTORED = Pen("defect restored", BLUE, "dash")
NORMAL = Pen("normal", "rgba(86,96,112,0.28)", "solid", 7, marked=False)
FAILURE = Pen("failure", INK, "longdash", 1.4)
FORCED = Shade("cause", "rgba(240,180,20,0.25)", "#a87400", "solid")
HELD = Shade("contingency (held)", "rgba(86,96,112,0.12)", MUTED, "dot")
DEFECT = Shade("defect", "rgba(200,40,40,0.14)", "#b02020", "dash")
TUBE = Shade("tube", "rgba(0,158,115,0.14)", GREEN, "solid")
BAND = Shade("passing runs", "rgba(86,96,112,0.2)", MUTED, "dot")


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


class Area(NamedTuple):
    """What lies between two curves."""

    lower: Series
    upper: Series
    shade: Shade


@attrs.frozen(kw_only=True)
class Panel:
    """One plot of a figure."""

    name: str
    info: VariableInfo
    lines: Sequence[Line] = ()
    spans: Sequence[Span] = ()
    areas: Sequence[Area] = ()
    height: int = 130


def label(text: str, length: int = TITLE_LENGTH) -> str:
    """Text that plotly shows as it is: it would read tags, entities, $TeX$ and %{fields}."""
    text = " ".join(text.split())
    if len(text) > length:
        text = f"{text[: length // 3]}…{text[length // 3 + 1 - length :]}"
    return _MARKUP.sub(lambda match: f"&#{ord(match[0])};", text)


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
