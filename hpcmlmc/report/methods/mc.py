"""How a plain Monte Carlo estimate settles."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from hpcmlmc.report.chart import BLUE, ORANGE, SKY, Chart, canvas, legend, literal
from hpcmlmc.stored import StoredCampaign

NUMBERS_PER_BATCH = 2**20


def charts(stored: StoredCampaign) -> Iterator[Chart]:
    result = stored.result
    name, output = next(iter(result.outputs.items()))
    counts = np.unique(np.geomspace(2, max(result.terms[0].samples, 2), 200).round().astype(int))
    scalar = not np.ndim(output.mean) and stored.samples and np.isfinite(output.mean)
    if scalar and stored.samples[0].key == result.terms[0].key:
        yield _running_mean(stored, name, counts[counts <= len(stored.samples[0])])
        return
    figure, axes = canvas()
    errors = output.error.statistical * np.sqrt(counts[-1] / counts)
    axes.plot(counts, errors, color=BLUE, label="standard error")
    if output.tolerance:
        axes.axhline(output.tolerance, color=ORANGE, label="tolerance")
    axes.set(
        xlabel="samples", ylabel="error", xscale="log", yscale="log" if errors.all() else "linear"
    )
    legend(axes)
    caption = (
        "The error falls like the square root of the count: half of it takes four times as many."
    )
    yield Chart("settling", "Error by samples", caption, figure)


def _running_mean(stored: StoredCampaign, name: str, counts: np.ndarray) -> Chart:
    result = stored.result
    width = sum(np.size(output.mean) for output in result.outputs.values())
    sums, total, seen = np.zeros(len(counts)), 0.0, 0
    for batch in stored.samples[0].batches(max(NUMBERS_PER_BATCH // width, 1)):
        running = total + np.cumsum(batch.fine[name] - result.mean)
        inside = (counts > seen) & (counts <= seen + len(batch))
        sums[inside] = running[counts[inside] - seen - 1]
        total, seen = running[-1], seen + len(batch)
    shown = counts >= min(10, counts.max(initial=0) / 4)
    counts, means = counts[shown], result.mean + sums[shown] / counts[shown]
    margin = special.ndtri((1 + result.confidence) / 2) * np.sqrt(result.variance / counts)
    figure, axes = canvas()
    axes.plot(counts, means, color=BLUE, label="mean so far")
    band = f"{result.confidence * 100:g}% interval"
    axes.fill_between(
        counts, means - margin, means + margin, color=SKY, alpha=0.4, lw=0, label=band
    )
    axes.set(xlabel="samples", ylabel=literal(name), xscale="log")
    legend(axes)
    caption = "The mean of the first so many samples. Sudden jumps would betray heavy tails."
    return Chart("settling", "How the mean settled", caption, figure)
