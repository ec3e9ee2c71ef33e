"""Warnings for the result: the signs of cases in which an error bar has been found too small."""

from collections.abc import Sequence

import numpy as np

from hpcmlmc.methods.decay import Decay
from hpcmlmc.methods.spread import Spread, variance_of_sum
from hpcmlmc.result import Output
from hpcmlmc.sampling.statistics import Statistics

SAMPLES_PER_KURTOSIS = 20
"""With fewer, a variance is uncertain by more than a fifth."""
SLOW = 0.6


def heavy_tails(labels: Sequence[str], spreads: Sequence[Spread]) -> list[str]:
    """For the term with the largest share in the error, of those that have the sign."""
    least = 0.1 * variance_of_sum(spreads)
    doubtful = [
        (spread.standard_error, label, spread)
        for label, spread in zip(labels, spreads, strict=True)
        if spread.kurtosis > max(10, spread.count / SAMPLES_PER_KURTOSIS)
        and spread.standard_error**2 > least
    ]
    return [
        f"The error may be too small: {label} has a kurtosis of {spread.kurtosis:.0f} on "
        f"{spread.count:,} samples, so a few of them decide its variance. A tighter tolerance "
        "would show whether it holds."
        for _, label, spread in sorted(doubtful, key=lambda item: -item[0])[:1]
    ]


def unsteady_decay(
    terms: Sequence[Statistics], spreads: Sequence[Spread], name: str, output: Output
) -> list[str]:
    if len(terms) < 3 or spreads[-2].mean < 0.05 * output.error.total:
        return []
    means = [term.output(name).value.mean for term in terms[1:][-3:]]
    clear = [spread.mean > 2 * spread.standard_error for spread in spreads[1:][-3:]]
    if not np.ndim(means[0]) and len(set(np.sign(means)[clear])) > 1:
        sign = "change their sign"
    elif Decay.of(spreads, None).seen > SLOW:
        sign = "fall slowly" if all(clear[-2:]) else "seem to fall slowly, though noise blurs them"
    else:
        return []
    return [
        f"The error may be too small: the differences between the finest levels {sign}, so the "
        "bias is uncertain. If you know how fast it falls, give method.rate."
    ]
