"""Charts of an output, above all the mean and deviation of a vector or a field."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hpcmlmc.arrays import Array
from hpcmlmc.export.cells import is_curve, lattice, simplices
from hpcmlmc.fields import Grid
from hpcmlmc.report.chart import BLUE, ORANGE, SKY, Chart, canvas, legend, literal
from hpcmlmc.report.distribution import distribution_charts
from hpcmlmc.report.histogram import histogram
from hpcmlmc.result import Output
from hpcmlmc.stored import StoredCampaign

MOST_COMPONENTS = 4
FEW_VALUES = 40
SCATTER = (
    "The standard deviation is the output's own scatter. The mean's interval is point by point, "
    "and of the sampling error alone."
)


def output_charts(stored: StoredCampaign, name: str) -> Iterator[Chart]:
    output = stored.result.outputs[name]
    suffix = "" if list(stored.result.outputs) == ["value"] else f"-{name}"
    of = f" of {name}" if suffix else ""
    error, margins = output.error, np.zeros(np.shape(output.mean))
    if output.standard_errors is not None and error.statistical:
        margins = (error.half_width - error.bias) / error.statistical * output.standard_errors
    if output.grid:
        yield from _field(output, output.grid, margins, suffix, of)
    elif np.ndim(output.mean):
        yield _vector(output, margins, suffix, of)
    if output.distribution:
        yield from distribution_charts(output.distribution, name, suffix, of)
    if not output.grid:
        yield from histogram(stored, name, suffix, of)


def _vector(output: Output, margins: Array, suffix: str, of: str) -> Chart:
    figure, axes = canvas()
    mean, deviation = np.ravel(output.mean), np.sqrt(np.ravel(output.variance))
    places = np.arange(len(mean))
    if len(mean) <= FEW_VALUES:
        axes.errorbar(places, mean, deviation, fmt="none", color=SKY, lw=5, label="± deviation")
        axes.errorbar(
            places, mean, margins.ravel(), fmt="o", ms=4, color=BLUE, capsize=4, label="mean"
        )
        legend(axes)
    else:
        _band(axes, places, mean, deviation, margins.ravel())
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.set_xlabel("component")
    return Chart(f"components{suffix}", f"Mean and deviation{of}", SCATTER, figure)


def _band(axes: Axes, places: Array, mean: Array, deviation: Array, margins: Array) -> None:
    look: dict[str, Any] = {"linewidth": 0, "rasterized": len(places) > 2000}
    axes.plot(places, mean, color=BLUE, lw=1, label="mean", rasterized=look["rasterized"])
    low, high = mean - deviation, mean + deviation
    axes.fill_between(places, low, high, color=SKY, alpha=0.3, label="± deviation", **look)
    if margins.any():
        low, high = mean - margins, mean + margins
        axes.fill_between(places, low, high, color=ORANGE, alpha=0.5, label="interval", **look)
    legend(axes)


def _field(output: Output, grid: Grid, margins: Array, suffix: str, of: str) -> Iterator[Chart]:
    arrays = np.stack([output.mean, np.sqrt(output.variance), margins])
    components = arrays.reshape(3, -1, len(grid.weights)).swapaxes(0, 1)
    for k, own in enumerate(components[:MOST_COMPONENTS]):
        stem, title = (
            (f"{suffix}-{k}", f"{of}, component {k}") if components[1:].size else (suffix, of)
        )
        if is_curve(grid.points):
            figure, axes = canvas()
            places = grid.points[:, np.ptp(grid.points, axis=0).argmax()]
            order = np.argsort(places, kind="stable")
            _band(axes, places[order], *own[:, order])
            axes.set_xlabel(literal(grid.label or "position on the grid"))
            yield Chart(f"field{stem}", f"Mean and deviation{title}", SCATTER, figure)
            continue
        for what, values, colours in (("mean", own[0], "viridis"), ("deviation", own[1], "magma")):
            figure, axes = canvas()
            where = _map(axes, grid, values, colours)
            yield Chart(f"field-{what}{stem}", f"{what.capitalize()}{title}", where, figure)


def _map(axes: Axes, grid: Grid, values: Array, colours: str) -> str:
    """Draw a field over its two widest coordinates, and say where it is taken."""
    points, where = grid.points, f"At each of {len(values):,} points."
    order = np.argsort(-np.ptp(points, axis=0), kind="stable")
    shown, names = np.sort(order[:2]), [*"xyz", *(f"x{k}" for k in range(3, len(order)))]
    near = np.ones(len(points), bool)
    if np.ptp(rest := points[:, order[2:]], axis=0).any():
        distance = np.linalg.norm(rest - (rest.min(axis=0) + rest.max(axis=0)) / 2, axis=1)
        middle = rest[distance.argmin()]
        distance = np.linalg.norm(rest - middle, axis=1)
        near = distance <= np.quantile(distance, 0.5 * len(points) ** (2 / len(order) - 1))
        at = ", ".join(f"{names[k]} = {x:.3g}" for k, x in zip(order[2:], middle, strict=True))
        where = f"A slice near {at}. `hpcmlmc export` gives the whole field, for ParaView."
    plane, values = Grid(points[near][:, shown], grid.weights[near]), values[near]
    x, y = plane.points.T
    image: Any
    look: dict[str, Any] = {"cmap": colours, "rasterized": True}
    if (numbers := lattice(plane.points)) is not None and min(numbers.shape) > 1:
        image = axes.pcolormesh(x[numbers], y[numbers], values[numbers], shading="gouraud", **look)
    elif len(triangles := simplices(plane)):
        image = axes.tripcolor(x, y, values, triangles=triangles, shading="gouraud", **look)
    else:
        image = axes.scatter(x, y, 12, values, **look)
    axes.figure.colorbar(image)
    axes.set(xlabel=names[shown[0]], ylabel=names[shown[1]])
    axes.margins(0)
    axes.grid(False)
    if np.ptp(x) / 4 < np.ptp(y) < 4 * np.ptp(x):
        axes.set_aspect("equal")
    return where
