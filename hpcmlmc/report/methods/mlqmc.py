"""What the Sobol points have gained, and what the error is made of."""

from collections.abc import Iterator

from hpcmlmc.report.chart import BLUE, GREY, Chart, by_term, canvas
from hpcmlmc.report.methods import mlmc
from hpcmlmc.stored import StoredCampaign


def charts(stored: StoredCampaign) -> Iterator[Chart]:
    result = stored.result
    gains = result.details["gains"]
    yield from mlmc.error_chart(result, gains)
    figure, axes = canvas()
    axes.plot(by_term(axes, [term.label for term in result.terms]), gains, "o", color=BLUE)
    axes.axhline(1, color=GREY, lw=1)
    axes.set(yscale="log", ylabel="variance with random points, over this")
    caption = "How many random samples each of these is worth. The gain grows with the count."
    yield Chart("gains", "Gain of the Sobol points", caption, figure)
