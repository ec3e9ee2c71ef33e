"""Charts of a scalar output's distribution."""

from collections.abc import Iterator

from matplotlib.ticker import MaxNLocator

from hpcmlmc.report.chart import BLUE, ORANGE, SKY, Chart, canvas, legend, literal
from hpcmlmc.result import Distribution


def distribution_charts(own: Distribution, name: str, suffix: str, of: str) -> Iterator[Chart]:
    if own.points[-1] - own.points[0] <= 1e-9 * abs(own.points[-1]) + 1e-300:
        return  # a constant
    figure, axes = canvas()
    axes.plot(own.points, own.cdf, color=BLUE, lw=1, label="estimate")
    axes.fill_between(
        own.points, own.cdf_low, own.cdf_high, color=SKY, alpha=0.5, lw=0, label="interval"
    )
    places = [(quantile.value, quantile.probability) for quantile in own.quantiles]
    axes.plot(*zip(*places, strict=True), "o", ms=3, color=ORANGE, label="quantiles")
    axes.set(xlabel=literal(name), ylabel="probability of at most that")
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    legend(axes)
    caption = "Estimated from all terms, as the mean is. The interval holds at each point alone."
    yield Chart(f"cdf{suffix}", f"Cumulative distribution{of}", caption, figure)
    if own.density is None:
        return
    figure, axes = canvas()
    axes.fill_between(own.points, own.density, color=SKY, alpha=0.5, lw=0)
    axes.plot(own.points, own.density, color=BLUE, lw=1)
    axes.set(xlabel=literal(name), ylabel="density", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    caption = "The slope of the cumulative distribution. Small ripples are sampling noise."
    yield Chart(f"density{suffix}", f"Density{of}", caption, figure)
