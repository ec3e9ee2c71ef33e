"""The interpolant's convergence, as in figure 2a of Vidal-Codina et al. (2016)."""

from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import MaxNLocator

from hpcmlmc.report.chart import BLUE, ORANGE, Chart, canvas, legend
from hpcmlmc.stored import StoredCampaign


def charts(stored: StoredCampaign) -> Iterator[Chart]:
    own = stored.result.details.get("interpolation")
    if not own or not any(own["errors"]):
        return
    figure, axes = canvas()
    errors = np.maximum(own["errors"], 1e-16 * max(own["errors"]))
    chosen = own["functions"] - own["enrichments"]
    axes.semilogy(errors, "o-", color=BLUE, markersize=3, label="indicator")
    axes.semilogy(chosen, errors[chosen], "o", color=ORANGE, markersize=9, label="in use")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.set(xlabel="functions", ylabel="mean error")
    legend(axes)
    caption = (
        f"How far the interpolant is from {own['of']}, on the training designs that are not among "
        f"its functions. Enrichment added {own['enrichments']} more."
    )
    yield Chart("interpolation", "Empirical interpolation", caption, figure)
