"""What each round asked for."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.ticker import MaxNLocator

from hpcmlmc.report.chart import GREY, Chart, canvas, legend, literal
from hpcmlmc.sampling.terms import Request
from hpcmlmc.store.rounds import Plan
from hpcmlmc.stored import StoredCampaign
from hpcmlmc.summary import counted

MOST_LABELS = 8


def own_rounds(stored: StoredCampaign) -> list[Plan]:
    """Those under the result's settings: not a check's, nor those for an earlier tolerance."""
    plans = list(stored.plans[: stored.result.rounds])
    first = len(plans)
    while first and plans[first - 1].epoch == plans[-1].epoch:
        first -= 1
    return plans[first:] if stored.state != "checked" else []


def round_rows(plans: Sequence[Plan]) -> Iterator[tuple[str, ...]]:
    yield "round", "term", "lower bound", "estimate", "chosen"
    for plan in plans:
        rows = [
            (r.term.label, _count(r.lower), _count(r.estimate), f"{r.count:,}")
            for r in plan.requests
        ]
        if plan.tasks:
            rows.append(("offline", "-", "-", counted(len(plan.tasks), "task")))
        yield from ((str(plan.number) if not k else "", *row) for k, row in enumerate(rows))


def _count(count: float | None) -> str:
    return "-" if count is None else f"{count:,.0f}" if count < 1e12 else f"{count:.1e}"


def round_charts(stored: StoredCampaign) -> Iterator[Chart]:
    """Of the estimate's terms; a pilot's are in the table alone."""
    used = {term.key for term in stored.result.terms}
    lines: dict[str, list[tuple[int, Request]]] = defaultdict(list)
    for plan in own_rounds(stored):
        for request in plan.requests:
            if request.term.key in used or not used:
                lines[request.term.key].append((plan.number, request))
    if not lines:
        return
    figure, axes = canvas()
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(lines)))
    for order, (line, colour) in enumerate(zip(lines.values(), colours, strict=True)):
        rows = [(number, r.count, r.lower, r.estimate) for number, r in line]
        numbers, counts, lower, estimates = np.array(rows, float).T
        lower, estimates = np.maximum(lower, 1), np.maximum(estimates, 1)
        axes.plot(numbers, counts, "o-", color=colour, markersize=4, linewidth=1.2)
        axes.vlines(numbers, lower, estimates, [colour], linewidth=5, alpha=0.25)
        axes.plot(numbers, lower, "^", numbers, estimates, "D", color=colour, mfc="none", ms=5)
        if len(lines) <= MOST_LABELS or order in (0, len(lines) - 1):
            label = literal(line[0][1].term.label.partition(" - ")[0])
            end = numbers[-1], counts[-1]
            axes.annotate(label, end, (7, -3), textcoords="offset points", color=colour, size=8)
    axes.plot([], [], "^", color=GREY, mfc="none", label="lower bound")
    axes.plot([], [], "D", color=GREY, mfc="none", label="estimate")
    axes.plot([], [], "o-", color=GREY, label="chosen")
    legend(axes)
    numbers = [number for line in lines.values() for number, _ in line]
    axes.set_xlim(min(numbers) - 0.4, max(numbers) + 0.4 + (max(numbers) - min(numbers)) / 20)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel="round", ylabel="samples", yscale="log")
    caption = (
        "For each term: the estimate of the count that it needs, a lower confidence bound on that, "
        "and the count that was chosen. Approaching from the bound avoids buying too many."
    )
    yield Chart("rounds", "Samples by round", caption, figure)
