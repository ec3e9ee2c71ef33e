"""The histogram of an output.

Fine solves are few, and the many coarse ones are biased, so both are shown.
"""

import re
from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import MaxNLocator

from hpcmlmc.arrays import Array
from hpcmlmc.report.chart import GREY, ORANGE, SKY, Chart, canvas, legend, literal
from hpcmlmc.report.methods import omits
from hpcmlmc.stored import StoredCampaign
from hpcmlmc.stored.samples import Samples

ENOUGH = 300
MOST_NUMBERS = 1_000_000
"""Read from one term. Its first samples are as good as any."""


def histogram(stored: StoredCampaign, name: str, suffix: str, of: str) -> Iterator[Chart]:
    result = stored.result
    used = {term.key for term in result.terms}
    terms = [samples for samples in stored.samples if samples.key in used]
    if not terms or omits(stored, "histogram"):
        return
    most = max(terms, key=len)
    finest = next(own for own in reversed(terms) if len(own) >= min(ENOUGH, len(most)))
    size = max(MOST_NUMBERS // sum(np.size(o.mean) for o in result.outputs.values()), ENOUGH)
    series = {own: _values(own, name, size) for own in dict.fromkeys((finest, most))}
    if not all(map(len, series.values())):
        return
    figure, axes = canvas()
    ends, hidden = _range(np.concatenate(list(series.values()))), 0
    for samples, values in series.items():
        counts, edges = np.histogram(values, int(np.clip(2 * len(values) ** (1 / 3), 5, 60)), ends)
        label, filled = literal(_solved(samples)), samples is finest
        density = counts / len(values) / np.diff(edges)
        axes.stairs(density, edges, fill=filled, color=SKY if filled else GREY, label=label)
        hidden += len(values) - int(counts.sum())
    if scalar := not np.ndim(mean := result.outputs[name].mean):
        axes.axvline(float(mean), color=ORANGE, label="the estimated mean")
    legend(axes)
    axes.set(xlabel=literal(name if scalar else f"norm of {name}"), ylabel="density")
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.grid(False, axis="x")
    counted = (f"{len(v):,} solves at {_solved(own)}" for own, v in series.items())
    caption = ", the finest with that many, and ".join(counted) + "."
    caption += f" {hidden:,} far outliers are not shown." if hidden else ""
    yield Chart(f"histogram{suffix}", f"Histogram{of}", caption, figure)


def _solved(samples: Samples) -> str:
    return re.split(" [-&] ", samples.label)[0]


def _values(samples: Samples, name: str, most: int) -> Array:
    """A vector's norms; none if the output is not kept sample by sample."""
    values = next(samples.batches(most)).fine.get(name, np.zeros(0))
    return values if values.ndim == 1 else np.linalg.norm(values.reshape(len(values), -1), axis=1)


def _range(values: Array) -> tuple[float, float]:
    """All but far outliers, and never too narrow to divide."""
    low, high = np.quantile(values, [0.001, 0.999], method="nearest")
    if high - low <= 1e-9 * abs(high):
        low, high = values.min(), values.max()
    if high - low <= 1e-9 * abs(high):
        margin = abs(high) / 10 or 0.5
        return low - margin, high + margin
    margin = (high - low) / 2
    return max(values.min(), low - margin), min(values.max(), high + margin)
