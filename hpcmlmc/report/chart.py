"""A chart, and the style that all of them share. No pyplot: it would need a display and state."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, YELLOW = COLOURS = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#e69f00",
)
GREY = "#6b7280"
SIZE = (4.2, 3.0)
"""In inches. At this size the labels can be read on a phone, and it fills a journal's column."""
RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
STYLE: dict[str, Any] = {
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Helvetica", "Arial"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-3, 5),
    "grid.color": "#e5e7eb",
    "lines.markersize": 5,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.columnspacing": 1.0,
    "legend.handlelength": 1.4,
    "legend.handletextpad": 0.5,
    "savefig.dpi": 170,
    "svg.fonttype": "none",
    "svg.hashsalt": "hpcmlmc",
    "pdf.fonttype": 42,
}


@dataclass(frozen=True)
class Chart:
    name: str
    """The name of its exported file, without the suffix."""
    title: str
    caption: str
    """How to read it, as plain text."""
    figure: Figure


def canvas() -> tuple[Figure, Axes]:
    figure = Figure(SIZE, layout="constrained")
    axes = figure.add_subplot()
    axes.set_prop_cycle(color=COLOURS)
    return figure, axes


def literal(text: str) -> str:
    """Users' text, such that matplotlib does not take it for mathematics."""
    return text.replace("$", r"\$")


@contextmanager
def styled() -> Iterator[None]:
    """Charts are made and saved inside this, whatever the user's own matplotlib settings are."""
    with style.context(["default", STYLE]), warnings.catch_warnings():
        # Text stays text in SVG, so a browser shows what matplotlib's own font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def saved(chart: Chart, form: str) -> bytes:
    """As `svg` or `pdf`, without a date, so that the same chart gives the same bytes."""
    buffer = io.BytesIO()
    for axes in chart.figure.axes:
        _plain_decades(axes.xaxis)
        _plain_decades(axes.yaxis)
    blank = ("Creator", "Date", "Format", "Type") if form == "svg" else ("CreationDate",)
    chart.figure.savefig(buffer, format=form, metadata=dict.fromkeys(blank))
    return buffer.getvalue()


def _plain_decades(axis: Axis) -> None:
    """Minor ticks and typeset powers are slow to draw, and on a short axis they overlap."""
    if axis.get_scale() != "log":
        return
    low, high = sorted(axis.get_view_interval())
    axis.set_minor_locator(NullLocator())
    if high > 100 * low:
        axis.set_major_formatter(lambda x, _: "10" + f"{round(math.log10(x))}".translate(RAISED))
    else:
        axis.set_major_locator(LogLocator(subs=(1, 3)) if high > 10 * low else MaxNLocator(3))
        axis.set_major_formatter("{x:g}")


def by_term(axes: Axes, labels: Sequence[str]) -> range:
    """Lay the terms out along the x axis, and give their places."""
    places = range(len(labels))
    step = math.ceil(len(labels) / 12)
    levels = ["L0", *(f"L{k} - L{k - 1}" for k in places[1:])]
    if list(labels) == levels and len(labels) > 1:
        axes.set_xticks(places[::step])
        axes.set_xlabel("level")
    else:
        shown = [literal(label.replace(" - ", "\n− ").replace(" & ", "\n")) for label in labels]
        axes.set_xticks(places[::step], shown[::step])
    axes.set_xlim(-0.6, len(labels) - 0.4)
    axes.grid(False, axis="x")
    return places


def legend(axes: Axes, columns: int = 3) -> None:
    """Above the axes, where it covers no data."""
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.2)
