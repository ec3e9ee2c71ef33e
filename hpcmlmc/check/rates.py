"""The rates of the complexity theorem (M. Giles, Multilevel Monte Carlo methods, Acta Numerica 24,
2015): from one level to the next the mean difference falls by 2^α, its variance by 2^β, and the
cost grows by 2^γ."""

import math
from collections.abc import Sequence

import numpy as np

from hpcmlmc.check.levels import Level

OFF_THE_LINE = 0.1
"""The relative scatter about a power law that even exact values are taken to have."""
ROUNDING = 1e-12


def rates(levels: Sequence[Level]) -> dict[str, float | None]:
    """Each is None unless two levels show it above their noise."""
    means, variances = {}, {}
    for level in levels[1:]:
        own, floor = level.difference, ROUNDING * (level.fine.mean + level.fine.deviation)
        if own.mean > max(2 * own.standard_error, floor):
            means[level.number] = own.mean, own.standard_error / own.mean
        if own.deviation > floor:
            variances[level.number] = own.variance, math.sqrt(2 / own.freedom())
    # Level 0 pays for the start-up of each worker, so it is used only where it has to be.
    timed = levels[1:] if len(levels) > 2 else levels
    seconds = {k.number: (k.fine.cost, k.fine.cost_error / k.fine.cost) for k in timed}
    stated = {level.number: (level.stated[1], 0.0) for level in timed if level.stated}
    return {
        "bias": _slope(means, -1),
        "bias_at_least": _least_rate(levels, *means) if len(means) == 1 else None,
        "variance": _slope(variances, -1),
        "cost": _slope(seconds, 1),
        "stated_cost": _slope(stated, 1),
    }


def _least_rate(levels: Sequence[Level], clear: int) -> float | None:
    """What follows if one mean stands out and the finer ones are lost in their noise."""
    first = levels[clear].difference
    found = [
        math.log2((first.mean - 2 * first.standard_error) / most) / (level.number - clear)
        for level in levels[clear + 1 :]
        if (most := level.difference.mean + 2 * level.difference.standard_error)
        and first.mean > 2 * first.standard_error
    ]
    return max(found) if found and max(found) > 0 else None


def _slope(points: dict[int, tuple[float, float]], sign: int) -> float | None:
    """Of log₂ against the level, by least squares weighted with the points' relative errors."""
    if len(points) < 2:
        return None
    values, errors = np.transpose(list(points.values()))
    weights = 1 / np.hypot(errors, OFF_THE_LINE)
    return sign * float(np.polyfit(list(points), np.log2(values), 1, w=weights)[0])
