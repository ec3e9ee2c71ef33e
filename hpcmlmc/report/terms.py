"""Charts of the estimator's terms: their means, variances, samples and costs."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from scipy import special

from hpcmlmc.arrays import Array
from hpcmlmc.report.chart import BLUE, ORANGE, Chart, by_term, canvas
from hpcmlmc.result import Result, TermSummary


def term_charts(result: Result) -> Iterator[Chart]:
    terms = result.terms
    if len(terms) < 2:
        return
    noun = "level" if terms[-1].label == f"L{len(terms) - 1} - L{len(terms) - 2}" else "term"
    yield _means(terms, noun)
    yield _variances(terms, noun)
    yield _samples(terms, noun)
    yield _costs(terms, noun)


def _means(terms: Sequence[TermSummary], noun: str) -> Chart:
    figure, axes = canvas()
    counts = np.array([term.samples for term in terms])
    sizes = np.abs([term.mean for term in terms])
    errors = np.sqrt([term.variance for term in terms] / counts)
    margins = special.stdtrit(np.maximum(counts - 1, 1), 0.975) * errors
    _with_bounds(axes, terms, sizes, sizes - margins, sizes + margins)
    axes.set_ylabel("|mean|")
    caption = (
        "The size of each term's mean, with its 95% interval. The terms add up to the answer. "
        "A bar that runs off the bottom includes zero."
    )
    return Chart("means", f"Mean by {noun}", caption, figure)


def _variances(terms: Sequence[TermSummary], noun: str) -> Chart:
    figure, axes = canvas()
    low, high = np.array([term.variance_interval for term in terms], float).T
    _with_bounds(axes, terms, np.array([term.variance for term in terms]), low, high)
    axes.set_ylabel("variance")
    caption = (
        "The variance of one sample of each term, with its 95% interval. The faster it falls, the "
        "fewer expensive samples are needed."
    )
    return Chart("variances", f"Variance by {noun}", caption, figure)


def _with_bounds(
    axes: Axes, terms: Sequence[TermSummary], values: Array, low: Array, high: Array
) -> None:
    """On a logarithmic scale, where a zero has no place: it is written out."""
    places, shown = np.array(by_term(axes, [term.label for term in terms])), values > 0
    if shown.any():
        floor = min(values[shown].min(), *low[low > values / 20], np.inf) / 2
        top = np.nanmax([*values, *high[np.isfinite(high)]])
        room = (top / floor) ** 0.04
        floor /= room
        axes.set(yscale="log", ylim=(floor, top * room * 1.2))
        axes.vlines(places[shown], np.maximum(low, floor)[shown], high[shown], BLUE)
        axes.plot(places[shown], values[shown], "o", color=BLUE)
        axes.plot(places[1:], np.where(shown, values, np.nan)[1:], color=BLUE, alpha=0.3)
    else:
        axes.set_yticks([])
    for place in places[~shown]:
        axes.text(place, 0.02, "0", ha="center", color=BLUE, transform=axes.get_xaxis_transform())


def _samples(terms: Sequence[TermSummary], noun: str) -> Chart:
    figure, axes = canvas()
    places = by_term(axes, [term.label for term in terms])
    axes.bar(places, [term.samples for term in terms], 0.7, color=BLUE, log=True)
    axes.set_ylim(bottom=1)
    axes.set_ylabel("samples")
    return Chart("samples", f"Samples by {noun}", "How many each term has in the estimate.", figure)


def _costs(terms: Sequence[TermSummary], noun: str) -> Chart:
    figure, axes = canvas()
    places = by_term(axes, [term.label for term in terms])
    costs = np.array([term.samples * term.cost for term in terms])
    axes.bar(places, costs / (costs.sum() or 1), 0.7, color=ORANGE)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set_ylabel("share of the cost")
    caption = "Where the cost went. The dearest term is where a quicker solver would help most."
    return Chart("costs", f"Cost by {noun}", caption, figure)
