"""A chart, and the style that all of them share. No pyplot: it would need a display and state."""

from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure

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
