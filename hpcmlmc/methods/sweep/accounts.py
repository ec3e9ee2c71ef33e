"""What a sweep's terms cost, and what it saves."""

from collections.abc import Iterator, Sequence

import numpy as np

from hpcmlmc.methods.spread import Spread
from hpcmlmc.methods.sweep.ladders import Ladder
from hpcmlmc.methods.sweep.layer import Batch, Layer
from hpcmlmc.methods.sweep.standing import Standing
from hpcmlmc.result import TermSummary


def solves(batches: Sequence[Batch]) -> int:
    """Samples times points."""
    return sum(len(b.points) * b.statistics.count for b in batches if b.statistics)


def seconds(batches: Sequence[Batch]) -> float:
    return sum(batch.statistics.block.seconds for batch in batches if batch.statistics)


def unit_cost(layer: Layer, ladder: Ladder, stated: bool) -> float:
    """Of one sample at one point."""
    if stated:
        return sum(map(ladder.stated_cost, layer.fidelities))
    return max(seconds(layer.batches) / solves(layer.batches), 1e-9)


def term_summaries(standing: Standing, costs: Sequence[float]) -> Iterator[TermSummary]:
    """Each tier, and each layer's small sample as one term. The moments are the main quantity's,
    where the term varies most."""
    place = next(iter(standing.entries.places.values()))
    variances, gradients = iter(standing.noise.seen[:, place]), standing.totals.of_mean
    for survey, cost, gradient in zip(standing.surveys, costs, gradients, strict=True):
        layer = survey.layer
        groups = [*([tier] for tier in survey.tiers), [*layer.cohorts, *layer.others]]
        for batches, share, own in zip(groups, survey.shares, variances, strict=False):
            entry, is_tier = int(own.argmax()), batches[0] in survey.tiers
            mean = gradient[entry] @ share.mean[entry]
            width = len(batches[0].points) if is_tier else len(set(standing.entries.points))
            samples, kurtosis = max(solves(batches) // width, 1), float(share.kurtosis[entry])
            spread = Spread(max(int(share.count[entry]), 2), 0.0, float(own.max()), kurtosis, cost)
            yield TermSummary(
                batches[0].term.label if is_tier else f"{layer.label}, all values",
                batches[0].term.key,
                samples,
                float(mean + survey.centre[entry] * (not is_tier and len(layer.fidelities) == 1)),
                spread.variance,
                spread.variance_bounds(0.05),
                kurtosis,
                cost * solves(batches) / samples,
                seconds(batches) / samples,
                sum(b.drawn - b.statistics.count for b in batches if b.statistics),
            )


def saving(standing: Standing, ladder: Ladder, costs: Sequence[float]) -> float | None:
    """Against plain Monte Carlo on the finest model, to the same tolerance at each point."""
    entries, surveys = standing.entries, standing.surveys
    variances = standing.scatter[0] ** 2 if entries.likelihood else standing.totals.variance
    counts = np.zeros(entries.points.max() + 1)
    np.maximum.at(counts, entries.points, variances / standing.final_budgets)
    spent = sum(cost * solves(s.layer.batches) for s, cost in zip(surveys, costs, strict=True))
    return float(counts.sum() * ladder.plain_cost(costs) / spent) or None
