"""The response over the swept values, and the residual variance by the number of controls."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hpcmlmc.arrays import Array
from hpcmlmc.report.chart import BLUE, GREY, ORANGE, SKY, Chart, canvas, legend, literal
from hpcmlmc.result import Result
from hpcmlmc.stored import StoredCampaign

OMITTED = ("outputs", "terms")
MOST_RESPONSES = 6
FEW_VALUES = 30


def charts(stored: StoredCampaign) -> Iterator[Chart]:
    result = stored.result
    swept = _varying(result.details["values"])
    level = f"{100 * result.confidence:g}%"
    kind = "Posterior mean" if "log_evidence" in result.details else "Mean"
    for name, mean, deviation, margin in islice(_responses(result), MOST_RESPONSES * bool(swept)):
        suffix, of = ("", "") if name == "value" else (f"-{name}", f" of {name}")
        if len(swept) == 2:
            where = "At each value. Crosses mark any control variates."
            response = _map(swept, mean, "viridis", result.details["controls"]), where
            errors = _map(swept, margin, "magma", [])
        else:
            where = "The deviation is the output's own scatter. The interval holds value by value."
            response, errors = (_curve(swept, mean, deviation, margin), where), _line(swept, margin)
        yield Chart(f"response{suffix}", f"{kind}{of}", response[1], response[0])
        caption = f"The half-width of the {level} interval at each value, bias included."
        yield Chart(f"half-width{suffix}", f"Error{of}", caption, errors)
    decay = np.array(result.details["decay"], float)
    if len(decay) > 1 and decay[0] > 0:
        yield _decay(decay / decay[0], len(result.details["controls"]))


def _varying(values: Mapping[str, Any]) -> dict[str, Array]:
    """The numbers that differ among the values, each component by itself."""
    arrays = {name: np.array(column, float) for name, column in values.items()}
    return {
        name + "".join(f"[{k}]" for k in place): array[:, *place]
        for name, array in arrays.items()
        for place in np.ndindex(array.shape[1:])
        if np.ptp(array[:, *place])
    }


def _responses(result: Result) -> Iterator[tuple[str, Array, Array, Array]]:
    """Each component's name, mean, deviation and half-width; NaN where the error is unknown."""
    for name, output in result.outputs.items():
        ends = np.array(output.interval, float)
        margin = np.where(np.isfinite(ends[..., 0]), (ends[..., 1] - ends[..., 0]) / 2, np.nan)
        arrays = np.array([output.mean + 0 * margin, np.sqrt(output.variance), margin])
        for place in np.ndindex(arrays.shape[2:]):
            mean, deviation, own = arrays[:, :, *place]
            if np.isfinite(mean).any():
                yield name + "".join(f"[{k}]" for k in place), mean, deviation, own


def _scale(values: Array) -> str:
    """Logarithmic if the values are spread more evenly so."""
    if values.min() <= 0 or values.max() < 20 * values.min():
        return "linear"
    steps = [np.diff(np.unique(own)) / np.ptp(own) for own in (values, np.log(values))]
    return "log" if steps[1].max() < steps[0].max() else "linear"


def _along(axes: Axes, swept: Mapping[str, Array]) -> tuple[Array, Array]:
    """Lay the values out along the x axis, and give their places and their order."""
    name, places = next(iter(swept.items()))
    if len(swept) > 1:
        name, places = "number of the value", np.arange(len(places)) + 1.0
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    else:
        axes.set_xscale(_scale(places))
    axes.set_xlabel(literal(name))
    return np.sort(places), np.argsort(places, kind="stable")


def _curve(swept: Mapping[str, Array], mean: Array, deviation: Array, margin: Array) -> Any:
    figure, axes = canvas()
    places, order = _along(axes, swept)
    mean = mean[order]
    look: dict[str, Any] = {"linewidth": 0, "rasterized": len(places) > 2000}
    axes.plot(places, mean, "o-" if len(mean) <= FEW_VALUES else "-", lw=1, ms=3, label="mean")
    bands: Any = (
        (deviation[order], SKY, 0.3, "± deviation"),
        (margin[order], ORANGE, 0.6, "interval"),
    )
    for size, colour, alpha, label in bands:
        axes.fill_between(
            places, mean - size, mean + size, color=colour, alpha=alpha, label=label, **look
        )
    legend(axes)
    return figure


def _line(swept: Mapping[str, Array], margin: Array) -> Any:
    figure, axes = canvas()
    places, order = _along(axes, swept)
    axes.plot(places, margin[order], "o-" if len(places) <= FEW_VALUES else "-", color=ORANGE, ms=3)
    axes.set(ylabel="half-width", ylim=(0, None))
    return figure


def _map(swept: Mapping[str, Array], values: Array, colours: str, controls: Any) -> Any:
    figure, axes = canvas()
    (x_name, x), (y_name, y) = swept.items()
    (xs, column), (ys, row) = (np.unique(own, return_inverse=True) for own in (x, y))
    look: dict[str, Any] = {"cmap": colours, "rasterized": True}
    image: Any
    if len(set(zip(column, row, strict=True))) == len(xs) * len(ys):
        grid = np.zeros((len(ys), len(xs)))
        grid[row, column] = values
        image = axes.pcolormesh(_edges(xs), _edges(ys), grid, **look)
    else:
        image = axes.scatter(x, y, np.clip(6000 / len(x), 4, 60), values, **look)
    figure.colorbar(image)
    marks = [(own[x_name], own[y_name]) for own in controls if own.keys() >= {x_name, y_name}]
    marks = [(a, b) for a, b in marks if xs[0] <= a <= xs[-1] and ys[0] <= b <= ys[-1]]
    axes.plot(*np.reshape(marks, (-1, 2)).T, "X", color="white", mec="black", ms=8)
    axes.set(xlabel=literal(x_name), ylabel=literal(y_name), xscale=_scale(x), yscale=_scale(y))
    if _scale(x) == "linear":
        axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.grid(False)
    return figure


def _edges(centres: Array) -> Array:
    is_log = _scale(centres) == "log"
    own = np.log(centres) if is_log else centres
    padded = np.r_[2 * own[0] - own[1], own, 2 * own[-1] - own[-2]]
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if is_log else edges


def _decay(shares: Array, used: int) -> Chart:
    figure, axes = canvas()
    shares = np.maximum(shares, 1e-16)
    axes.semilogy(shares, "o-", color=BLUE)
    axes.semilogy([used], shares[min(used, len(shares) - 1)], "o", color=ORANGE, ms=9)
    axes.axhline(1, color=GREY, lw=0.8)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="control variates", ylabel="residual variance, relative")
    caption = (
        "The variance that the control variates leave at the worst value, on samples that were "
        "left out of the fit. The large point is the number in use: more would not have paid."
    )
    return Chart("basis", "Residual variance", caption, figure)
