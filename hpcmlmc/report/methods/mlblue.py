"""The weights of the best linear estimator."""

from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import MaxNLocator

from hpcmlmc.report.chart import Chart, canvas
from hpcmlmc.stored import StoredCampaign

MOST_NUMBERS = 64


def charts(stored: StoredCampaign) -> Iterator[Chart]:
    result = stored.result
    weights = np.array(result.details["weights"], float)
    figure, axes = canvas()
    size = 1.6 * np.abs(weights).max()  # pale enough for the numbers to be read
    image = axes.pcolormesh(
        *(np.arange(count + 1) - 0.5 for count in weights.shape[::-1]),
        np.ma.masked_equal(weights, 0),
        cmap="coolwarm",
        vmin=-size,
        vmax=size,
    )
    if weights.size > MOST_NUMBERS:
        figure.colorbar(image)
    else:
        for group, level in zip(*np.nonzero(weights), strict=True):
            axes.text(
                level, group, f"{weights[group, level]:.2f}", ha="center", va="center", size=8
            )
    axes.set_yticks(range(len(weights)), [f"{term.samples:,}" for term in result.terms])
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel="level", ylabel="samples of the group")
    axes.grid(False)
    caption = (
        "Each row is a group of levels, solved for the same inputs. The weights of the finest "
        "level add up to 1 and those of each other to 0, so the others' errors cancel."
    )
    yield Chart("weights", "Groups and their weights", caption, figure)
