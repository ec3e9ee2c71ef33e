"""Charts of an output: its histogram, and the mean and deviation of a vector or a field."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hpcmlmc.arrays import Array
from hpcmlmc.export.cells import is_curve, lattice, simplices
from hpcmlmc.fields import Grid
from hpcmlmc.report.chart import BLUE, ORANGE, SKY, Chart, canvas, legend, literal
from hpcmlmc.result import Output
from hpcmlmc.sampling.terms import PLAIN_RULE
from hpcmlmc.stored import StoredCampaign

ENOUGH_FOR_A_HISTOGRAM = 1000
MOST_NUMBERS = 1_000_000
MOST_COMPONENTS = 4
FEW_VALUES = 40


def output_charts(stored: StoredCampaign, name: str) -> Iterator[Chart]:
    output = stored.result.outputs[name]
    suffix = "" if list(stored.result.outputs) == ["value"] else f"-{name}"
    of = f" of {name}" if suffix else ""
    if output.grid:
        yield from _field(output, output.grid, suffix, of)
    elif np.ndim(output.mean):
        yield _vector(output, suffix, of)
    if not output.grid:
        yield from _histogram(stored, name, suffix, of)


def _histogram(stored: StoredCampaign, name: str, suffix: str, of: str) -> Iterator[Chart]:
    """Of the finest solves that are many. The terms' first samples are as good as any."""
    output = stored.result.outputs[name]
    terms = {r.term.key: r.term for plan in stored.plans for r in plan.requests}
    used = {term.key for term in stored.result.terms}
    own = [s for s in stored.samples if s.key in used and terms[s.key].rule == PLAIN_RULE]
    if not own:
        return
    enough = min(ENOUGH_FOR_A_HISTOGRAM, max(map(len, own)))
    samples = next(samples for samples in reversed(own) if len(samples) >= enough)
    width = sum(np.size(other.mean) for other in stored.result.outputs.values())
    batch = next(samples.batches(max(MOST_NUMBERS // width, 100)))
    if name not in batch.fine:
        return
    values, scalar = batch.fine[name], not np.ndim(output.mean)
    values = values if scalar else np.linalg.norm(values.reshape(len(values), -1), axis=1)
    low, high = np.quantile(values, [0.001, 0.999], method="nearest")
    margin = (high - low) / 2 or abs(high) / 10 or 0.5
    margin = max(margin, 1e-9 * abs(high))
    ends = max(values.min(), low - margin), min(values.max(), high + margin)
    if ends[1] - ends[0] < margin:
        ends = low - margin, high + margin
    figure, axes = canvas()
    counts, edges = np.histogram(values, int(np.clip(2 * len(values) ** (1 / 3), 5, 60)), ends)
    axes.stairs(counts, edges, fill=True, color=SKY)
    if scalar:
        axes.axvline(float(output.mean), color=ORANGE, label="the estimated mean")
        legend(axes)
    axes.set(xlabel=literal(name if scalar else f"norm of {name}"), ylabel="samples")
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.grid(False, axis="x")
    fidelity, outside = terms[samples.key].fidelities[0], len(values) - counts.sum()
    caption = f"{len(values):,} solves at {fidelity}"
    caption += ", the finest with that many." if samples is not own[-1] else "."
    caption += f" {outside:,} far outliers are not shown." if outside else ""
    yield Chart(f"histogram{suffix}", f"Histogram{of}", caption, figure)


def _vector(output: Output, suffix: str, of: str) -> Chart:
    figure, axes = canvas()
    mean, deviation = np.ravel(output.mean), np.sqrt(np.ravel(output.variance))
    if len(mean) <= FEW_VALUES:
        axes.errorbar(
            range(len(mean)), mean, deviation, fmt="o", capsize=3, label="mean ± deviation"
        )
        legend(axes)
    else:
        _band(axes, np.arange(len(mean)), mean, deviation)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.set_xlabel("component")
    caption = "The standard deviation is the output's own scatter, not the error of its mean."
    return Chart(f"components{suffix}", f"Mean and deviation{of}", caption, figure)


def _band(axes: Axes, places: Array, mean: Array, deviation: Array) -> None:
    large = len(places) > 2000
    axes.plot(places, mean, color=BLUE, label="mean", rasterized=large)
    band = mean - deviation, mean + deviation
    axes.fill_between(
        places, *band, color=SKY, alpha=0.4, lw=0, label="± deviation", rasterized=large
    )
    legend(axes)


def _field(output: Output, grid: Grid, suffix: str, of: str) -> Iterator[Chart]:
    count = len(grid.weights)
    means = np.reshape(output.mean, (-1, count))
    deviations = np.sqrt(np.reshape(output.variance, (-1, count)))
    for k in range(min(len(means), MOST_COMPONENTS)):
        stem, title = (f"{suffix}-{k}", f"{of}, component {k}") if len(means) > 1 else (suffix, of)
        if is_curve(grid.points):
            figure, axes = canvas()
            along = int(np.ptp(grid.points, axis=0).argmax())
            order = np.argsort(grid.points[:, along], kind="stable")
            _band(axes, grid.points[order, along], means[k, order], deviations[k, order])
            axes.set_xlabel("position on the grid")
            caption = "The band is the output's own scatter, not the error of its mean."
            yield Chart(f"field{stem}", f"Mean and deviation{title}", caption, figure)
            continue
        for what, values, colours in (
            ("mean", means, "viridis"),
            ("deviation", deviations, "magma"),
        ):
            figure, axes = canvas()
            where = _map(axes, grid, values[k], colours)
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
