"""Adding up the terms: an output's mean and variance, and what the estimate has cost."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.errors import CampaignError
from hpcmlmc.fields import Grid
from hpcmlmc.methods.spread import Spread, variance_of_sum
from hpcmlmc.result import TermSummary
from hpcmlmc.sampling.statistics import Statistics, integral, norm


@dataclass(frozen=True, eq=False)
class Sum:
    mean: float | Array
    variance: float | Array
    grid: Grid | None
    standard_errors: Array | None = None
    """Of a vector's or field's mean, point by point."""

    @property
    def norm(self) -> float:
        return norm(self.mean, self.grid)


def summed(terms: Sequence[Statistics], name: str, errors: Sequence[Array] = ()) -> Sum:
    """A field is carried to the finest term's grid. Each term's share in the variance is a
    difference of unbiased estimates, so their sum is unbiased too. `errors` are the variances of
    the terms' means, if their samples are not independent."""
    finest = terms[-1].term.fidelities[0].level
    field = terms[-1].hierarchy.field(name)
    parts = []
    for k, term in enumerate(terms):
        if name not in term.outputs:
            raise CampaignError(f"the samples of {term.term.label} have no output '{name}'")
        output, level = term.output(name), term.term.fidelities[0].level
        value, increment = output.value, output.variance_increment
        error = usual = value.variance / term.count
        if errors:  # a mean with less error takes less from the variance than n - 1 makes up for
            error = errors[k]
            increment = increment * (1 + (error / np.where(usual, usual, 1) - 1) / term.count)
        part = np.stack([value.mean, increment, error])
        parts.append(field.transfer(part, level, finest) if field and level != finest else part)
        if parts[-1].shape != parts[0].shape:
            raise CampaignError(f"the output '{name}' changes its shape at {term.term.label}")
    mean, variance, squared_errors = sum(parts[1:], parts[0])
    pointwise = np.sqrt(np.maximum(squared_errors, 0)) if np.ndim(mean) else None
    grid = terms[-1].output(name).grid
    return Sum(_plain(mean), _plain(np.maximum(variance, 0)), grid, pointwise)


def _plain(values: Any) -> float | Array:
    return float(values) if np.ndim(values) == 0 else values


def saving(total: Sum, spreads: Sequence[Spread]) -> float | None:
    """Against plain Monte Carlo on the finest fidelity, at the same statistical error."""
    finest_alone = 0.0
    for spread in spreads:  # a difference costs its fine solve and the previous term's
        finest_alone = max(spread.cost - finest_alone, spread.cost / 2)
    if not (variance := variance_of_sum(spreads)):
        return None
    plain_cost = integral(total.variance, total.grid) / variance * finest_alone
    return plain_cost / sum(spread.count * spread.cost for spread in spreads)


def term_summary(term: Statistics, name: str, seen: Spread) -> TermSummary:
    mean = term.output(name).value.mean
    return TermSummary(
        term.term.label,
        term.term.key,
        term.count,
        float(mean) if np.ndim(mean) == 0 else seen.mean,
        seen.variance,
        seen.variance_bounds(0.05),
        seen.kurtosis,
        seen.cost,
        term.seconds,
        term.drawn - term.count,
    )
