"""The error bound by size, as in figure 1b of Vidal-Codina et al. (2015)."""

from collections.abc import Iterator

from hpcmlmc.report.chart import BLUE, GREY, ORANGE, Chart, canvas
from hpcmlmc.stored import StoredCampaign


def charts(stored: StoredCampaign) -> Iterator[Chart]:
    details = stored.result.details
    bounds = {item["size"]: item["bound"] for item in details["candidates"] if item["bound"] > 0}
    if len(bounds) < 2:
        return
    figure, axes = canvas()
    axes.semilogy(list(bounds), list(bounds.values()), "o-", color=BLUE, markersize=3)
    axes.axvline(details["size"], color=ORANGE, label="in use")
    if tolerance := next(iter(stored.result.outputs.values())).tolerance:
        axes.axhline(tolerance, color=GREY, linestyle="--", label="tolerance")
    axes.set(xlabel="size of the basis", ylabel="mean error bound")
    axes.legend()
    caption = "More samples do not shrink this bound, so it must lie well below the tolerance."
    yield Chart("bounds", "Error bound of the reduced basis", caption, figure)
