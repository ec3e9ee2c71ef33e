"""What the error of a multilevel estimate is made of."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.ticker import PercentFormatter

from hpcmlmc.report.chart import BLUE, ORANGE, Chart, by_term, canvas, legend
from hpcmlmc.result import Result
from hpcmlmc.stored import StoredCampaign


def charts(stored: StoredCampaign) -> Iterator[Chart]:
    yield from error_chart(stored.result, [1.0] * len(stored.result.terms))


def error_chart(result: Result, gains: Sequence[float]) -> Iterator[Chart]:
    """`gains` divide the variances that independent samples would leave."""
    if not (error := result.error):
        return
    figure, axes = canvas()
    places = by_term(axes, [term.label for term in result.terms])
    total = error.total**2 or 1.0
    # The error also allows for variance that few samples hide; that is shared out in proportion.
    shares = np.array([term.variance / term.samples for term in result.terms]) / gains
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
    coarsest = result.details.get("coarsest", 0)
    ticks = [int(tick) for tick in axes.get_xticks()]
    axes.set_xticks([*ticks, len(places)], [*(str(coarsest + tick) for tick in ticks), "bias"])
    axes.set_xlabel("level")
    axes.set_xlim(right=len(places) + 0.6)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.set_ylabel("share of the squared error")
    legend(axes)
    caption = (
        "More samples reduce the sampling error of a level. Only a finer level reduces the bias."
    )
    yield Chart("error", "Where the error comes from", caption, figure)
