"""The choice of surrogates, as in figures 2d and 5 of Vidal-Codina et al. (2015)."""

from collections.abc import Iterator, Mapping
from typing import Any

from hpcmlmc.report.chart import BLUE, GREY, ORANGE, Chart, canvas
from hpcmlmc.stored import StoredCampaign


def charts(stored: StoredCampaign) -> Iterator[Chart]:
    details = stored.result.details
    if any(item["deviation"] > 0 for item in details.get("candidates", ())):
        yield _candidates(details)
        yield _alternatives(details)


def _candidates(details: Mapping[str, Any]) -> Chart:
    figure, axes = canvas()
    least = min(item["deviation"] for item in details["candidates"] if item["deviation"] > 0)
    for item in details["candidates"]:
        point = item["cost"] / details["full_cost"], max(item["deviation"], least)
        chosen = item["size"] in details["sizes"]
        marker = "o" if item["deviation"] else "v"
        axes.loglog(*point, marker, color=ORANGE if chosen else GREY, markersize=7 if chosen else 3)
        if chosen:
            axes.annotate(item["label"], point, (5, 5), textcoords="offset points", color=ORANGE)
    axes.set(xlabel="cost over the full model's", ylabel="deviation from the full model")
    axes.margins(0.12)
    caption = (
        f"Each surrogate's cost, and the standard deviation of its error on the "
        f"{details['pilot_samples']} samples of the pilot. Those in use are named."
    )
    return Chart("surrogates", "Surrogates", caption, figure)


def _alternatives(details: Mapping[str, Any]) -> Chart:
    figure, axes = canvas()
    options = details["alternatives"]
    counts = [len(option["sizes"]) for option in options]
    axes.semilogy(counts, [option["forecast_saving"] for option in options], "o-", color=BLUE)
    axes.semilogy(len(details["sizes"]), details["forecast_saving"], "o", color=ORANGE, ms=9)
    axes.set(xlabel="surrogates", ylabel="forecast saving", xticks=counts)
    caption = (
        "The best saving over plain Monte Carlo with each number of surrogates, as the pilot "
        "forecasts it for a tight tolerance. The large point is the choice in use."
    )
    return Chart("selection", "Number of surrogates", caption, figure)
