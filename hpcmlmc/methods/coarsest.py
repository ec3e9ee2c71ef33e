"""Which level a multilevel sum should start from.

At the best counts its cost is (Σ √(V w))² over the variance budget. Starting at level k replaces
the terms up to k by that level's output alone.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from hpcmlmc.methods.rows import first_rows
from hpcmlmc.methods.spread import Spread
from hpcmlmc.sampling.statistics import Statistics, integral
from hpcmlmc.session import Session

LEAST_SAVING = 0.1
"""Of the whole cost, after paying for the samples that are given up."""
QUICK_SECONDS = 1e-3
LOOK = 64
"""The samples with which a doubtful level is judged, before much is spent on it."""


def steady_costs(session: Session, terms: Sequence[Statistics]) -> list[float]:
    """By term. The first timings include the model's start-up, and those of quick solves are mostly
    overhead; either would make the coarsest level seem dear."""
    rows = (first_rows(session, term, "seconds", 1000) for term in terms)
    seconds = [float(np.median(own.sum(axis=1))) for own in rows]
    if seconds[0] >= QUICK_SECONDS:
        return seconds
    stated = session.campaign.hierarchy.cost
    return [sum(stated(f.level) or 4.0**f.level for f in term.term.fidelities) for term in terms]


def coarsest_worth_keeping(
    terms: Sequence[Statistics], seen: Mapping[str, Sequence[Spread]], total_cost: float, most: int
) -> tuple[int, int]:
    """The number of the term to start from, at most `most`: as it seems, and beyond doubt."""
    spreads = next(iter(seen.values()))

    def best(doubting: bool) -> int:
        savings = [LEAST_SAVING * total_cost]
        for k in range(1, min(most, len(terms) - 1) + 1):
            given_up = sum(spread.count * spread.cost for spread in spreads[: k + 1])
            if given_up > total_cost / 2 or (doubting and spreads[k].count < LOOK / 2):
                break
            ratio = max(_effort_ratio(terms, name, own, k, doubting) for name, own in seen.items())
            savings.append(total_cost * (1 - ratio**2) - given_up)
        return savings.index(max(savings))

    likely = best(doubting=False)
    return likely, likely and best(doubting=True)


def _effort_ratio(
    terms: Sequence[Statistics], name: str, spreads: Sequence[Spread], start: int, doubting: bool
) -> float:
    variances = [
        spread.variance_bounds(0.1)[0] if doubting and 0 < k <= start else spread.variance
        for k, spread in enumerate(spreads)
    ]
    efforts = [math.sqrt(v * spread.cost) for v, spread in zip(variances, spreads, strict=True)]
    alone = 0.0
    for spread in spreads[: start + 1]:  # a difference costs its fine solve and the previous term's
        alone = max(spread.cost - alone, spread.cost / 2)
    outputs = [term.output(name) for term in terms[: start + 1]]
    # Few samples understate the level's own variance, so the coarser levels' have a say.
    summed = sum(integral(output.variance_increment, output.grid) for output in outputs)
    variance = max(integral(outputs[-1].fine.variance, outputs[-1].grid), summed)
    if not variance or not sum(efforts):
        return 1.0
    return (math.sqrt(variance * alone) + sum(efforts[start + 1 :])) / sum(efforts)
