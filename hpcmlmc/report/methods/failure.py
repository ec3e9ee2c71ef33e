"""How far each term's samples were refined, as in table 5 of Elfverson et al. (2016)."""

from collections.abc import Iterator

import numpy as np
from matplotlib.colors import LinearSegmentedColormap

from hpcmlmc.report.chart import SIZE, SKY, Chart, canvas
from hpcmlmc.stored import StoredCampaign

OMITTED = ("histogram",)
"""The solves are accurate only near the threshold."""
_ROW_INCHES, _COLUMN_INCHES = 0.26, 0.85


def charts(stored: StoredCampaign) -> Iterator[Chart]:
    details, terms = stored.result.details, stored.result.terms
    counts = np.array(details["refined"]).T
    rungs = [
        name if error is None else f"{name}, error {error:.2g}"
        for name, error in zip(details["fidelities"], details["errors"], strict=True)
    ]
    figure, axes = canvas()
    width = max(SIZE[0], 1.6 + _COLUMN_INCHES * len(terms))
    figure.set_size_inches(width, 1 + _ROW_INCHES * (len(rungs) + 1))
    totals = counts.sum(axis=0)
    shades = np.vstack([np.log1p(counts) / np.log1p(totals), np.zeros(len(terms))])
    colours = LinearSegmentedColormap.from_list("share", ["white", SKY])
    axes.pcolormesh(shades, cmap=colours, vmin=0, vmax=1, edgecolors="white")
    for (row, column), count in np.ndenumerate(np.vstack([counts, totals])):
        if count:
            axes.text(column + 0.5, row + 0.5, f"{count:,}", ha="center", va="center", fontsize=8)
    labels = [term.label.replace(" widened", "\nwidened") for term in terms]
    axes.set_xticks(np.arange(len(terms)) + 0.5, labels, fontsize=9)
    axes.set_yticks(np.arange(len(rungs) + 1) + 0.5, [*rungs, "all"], fontsize=9)
    axes.set(xlabel="term", ylabel="last solved on")
    axes.invert_yaxis()
    axes.grid(False)
    caption = (
        "Each column counts one term's samples by the accuracy at which their refinement ended. "
        "A sample stops once its error can no longer carry it over the threshold, so few should "
        "reach the lower rows, where solves are dear."
    )
    yield Chart("refinement", "How far samples were refined", caption, figure)
