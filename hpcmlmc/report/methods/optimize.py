"""The way to the best design, and what it has done to the output."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from hpcmlmc.arrays import Array
from hpcmlmc.report.chart import BLUE, GREY, ORANGE, SKY, Chart, canvas, legend, literal
from hpcmlmc.report.methods import eimvr
from hpcmlmc.stored import StoredCampaign
from hpcmlmc.stored.samples import Samples

ENOUGH, MOST = 300, 20_000
"""Samples for a histogram."""


def charts(stored: StoredCampaign) -> Iterator[Chart]:
    details = stored.result.details
    yield _steps(details, zoomed=False)
    if any(not step["tolerance"] for step in details["steps"]):
        yield _steps(details, zoomed=True)
    yield from _distributions(stored)
    if len(details["ends"]) > 1:
        yield _minima(details)
    yield from eimvr.charts(stored)


def _steps(details: Mapping[str, Any], zoomed: bool) -> Chart:
    figure, axes = canvas()
    steps, last = details["steps"], details["objective"]
    rows = np.array([(k, s["value"], *s["interval"]) for k, s in enumerate(steps)], float)
    is_survey = np.array([not step["tolerance"] for step in steps])
    series = [(rows[is_survey], GREY, "survey")] * (not zoomed) + [
        (rows[~is_survey], BLUE, "steps")
    ]
    if details["is_fresh"]:
        final = np.array([[len(steps), last["value"], *last["interval"]]], float)
        series.append((final, ORANGE, "fresh samples"))
    for own, colour, label in series:
        axes.vlines(own[:, 0], own[:, 2], own[:, 3], colour, alpha=0.5)
        axes.plot(own[:, 0], own[:, 1], "o", color=colour, markersize=3, label=label)
    if not zoomed and rows[:, 1].max() > 10 * rows[:, 1].min() > 0:
        axes.set(yscale="log", ylim=(rows[:, 1].min() / 2, rows[:, 1].max() * 2))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.set(xlabel="step", ylabel="objective")
    legend(axes)
    if zoomed:
        caption = (
            "The steps after the survey. Those at one tolerance share their samples, so they can "
            "be compared far more finely than their intervals suggest."
        )
        return Chart("last-steps", "The last steps", caption, figure)
    caption = (
        f"E[s] + {details['gamma']:g} sqrt(V[s]) with its interval, from the start that led to the "
        "best design. The survey's intervals leave out the error of the fidelity that it uses."
    )
    return Chart("objective", "Objective by step", caption, figure)


def _distributions(stored: StoredCampaign) -> Iterator[Chart]:
    result, by_key = stored.result, {samples.key: samples for samples in stored.samples}
    terms = [by_key[term.key] for term in result.terms if term.key in by_key]
    start, name = by_key.get(result.details.get("start_term", "")), next(iter(result.outputs))
    if not start or len(start) < 2 or not terms:
        return
    final = next(own for own in reversed(terms) if len(own) >= min(ENOUGH, max(map(len, terms))))
    series = {"starting design": _values(start, name), "final design": _values(final, name)}
    figure, axes = canvas()
    ends = np.quantile(
        np.concatenate([np.quantile(v, [0, 0.995]) for v in series.values()]), [0, 1]
    )
    logarithmic = ends[1] > 20 * ends[0] > 0
    for (label, values), colour in zip(series.items(), (GREY, SKY), strict=True):
        values = np.log10(values) if logarithmic else values
        low, high = np.quantile(values, [0, 0.995])
        margin = 0 if high - low > 1e-9 * abs(high) else abs(high) / 100 or 0.5
        bins = int(np.clip(2 * len(values) ** (1 / 3), 5, 60))
        counts, edges = np.histogram(values, bins, (low - margin, high + margin))
        edges = 10**edges if logarithmic else edges
        axes.stairs(counts / counts.max(), edges, fill=True, color=colour, alpha=0.7, label=label)
    axes.set(xlabel=literal(name), ylabel="density over its peak")
    axes.set_xscale("log" if logarithmic else "linear")
    axes.grid(False, axis="x")
    legend(axes)
    before, after = (own.label.split(",")[0].split(" - ")[0] for own in (start, final))
    caption = (
        f"{len(series['starting design']):,} solves at {before} for the starting design, and "
        f"{len(series['final design']):,} at {after} for the final one, less the highest 0.5%."
    )
    yield Chart("designs", "The output, before and after", caption, figure)


def _values(samples: Samples, name: str) -> Array:
    return next(samples.batches(MOST)).fine[name]


def _minima(details: Mapping[str, Any]) -> Chart:
    figure, axes = canvas()
    values = np.sort([end["value"] for end in details["ends"]])
    axes.plot(np.arange(len(values)) + 1, values, "o", color=BLUE, markersize=3)
    axes.set_yscale("log" if values[-1] > 10 * values[0] > 0 else "linear")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.set(xlabel="starts, from the best", ylabel="objective")
    caption = (
        "Where each start ended, most of them by the survey's rough estimate. If only one or two "
        "reached the lowest value, more starts may find a lower one."
    )
    return Chart("minima", "Local minima", caption, figure)
