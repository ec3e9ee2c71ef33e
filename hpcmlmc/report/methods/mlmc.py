"""What the error of a multilevel estimate is made of."""

from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import PercentFormatter

from hpcmlmc.report.chart import BLUE, ORANGE, Chart, by_term, canvas, legend
from hpcmlmc.stored import StoredCampaign


def charts(stored: StoredCampaign) -> Iterator[Chart]:
    result = stored.result
    if not (error := result.error):
        return
    figure, axes = canvas()
    places = by_term(axes, [term.label for term in result.terms])
    total = error.total**2 or 1.0
    # The error also allows for variance that few samples hide; that is shared out in proportion.
    shares = np.array([term.variance / term.samples for term in result.terms])
    shares = shares if shares.any() else np.ones(len(shares))
    axes.bar(
        places,
        shares / shares.sum() * error.statistical**2 / total,
        0.7,
        color=BLUE,
        label="sampling",
    )
    axes.bar(
        len(places), error.bias**2 / total, 0.7, color=ORANGE, label="bias of the finest level"
    )
    ticks = [int(tick) for tick in axes.get_xticks()]
    axes.set_xticks([*ticks, len(places)], [*map(str, ticks), "bias"])
    axes.set_xlim(right=len(places) + 0.6)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set_ylabel("share of the squared error")
    legend(axes)
    caption = (
        "More samples reduce the sampling error of a level. Only a finer level reduces the bias."
    )
    yield Chart("error", "Where the error comes from", caption, figure)
