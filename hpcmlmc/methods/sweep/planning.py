"""How many samples each term of a sweep should get."""

import math
from collections.abc import Sequence

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.allocation import MARGIN, trust_count
from hpcmlmc.methods.sweep.allocation import cheapest_counts
from hpcmlmc.methods.sweep.fit import LEAST_EFFECTIVE, LEAST_ROWS, MOST_ROWS, ROWS_A_FITTED
from hpcmlmc.methods.sweep.layer import Batch
from hpcmlmc.methods.sweep.least import least_rows
from hpcmlmc.methods.sweep.standing import Standing
from hpcmlmc.methods.sweep.totals import variance_along

EVIDENCE_ERROR = 0.1
"""The delta method needs a denominator that is known this well."""
TIER_SHARE = 0.02
"""Of the cost, what each tier gets at least, so that it may meet its rare values."""
LEAST_TIER = 128
GROWTH, GROWTH_WHILE_FITTING = 32, 4

Counts = dict[Batch, tuple[int, float | None]]
"""How many samples to ask for, and how many will be needed in the end."""


class Planner:
    """Arrays run over the tiers and cohorts of all layers. Counts leave out the rows of the fit."""

    def __init__(self, standing: Standing, unit_costs: Sequence[float]) -> None:
        """`unit_costs` has that of one point in each layer."""
        self.standing, self.unit_costs, surveys = standing, unit_costs, standing.surveys
        own = [(k, b) for k, s in enumerate(surveys) for b in [*s.tiers, *s.layer.cohorts]]
        self.batches, self.layers = [batch for _, batch in own], np.array([k for k, _ in own])
        self.is_tier = np.array([batch in surveys[k].tiers for k, batch in own])
        self.costs = np.array([unit_costs[k] * len(batch.points) for k, batch in own])
        terms, least = [], []
        for number, survey in enumerate(surveys):
            first, tiers = np.argmax(self.layers == number), len(survey.tiers)
            terms += [np.full_like(survey.cohort, first + k) for k in range(tiers)]
            terms.append(first + tiers + survey.cohort)
            least += [LEAST_TIER] * tiers + least_rows(standing, number, tiers > 0).tolist()
        self.terms = np.array(terms)
        """(shares, entries): whose count each has."""
        self.counts = np.full(len(own), np.inf)
        np.minimum.at(self.counts, self.terms, standing.noise.counts)
        self._evidence = self._evidence_loads()
        floor = np.maximum(self.counts, least)
        first_look = self._allocated(floor, standing.final_budgets)
        total = first_look @ self.costs
        row_costs = np.bincount(self.layers, self.costs * ~self.is_tier)
        trusted = [trust_count(cost, total) for cost in row_costs[self.layers]]
        trusted_counts = np.where(self.is_tier, TIER_SHARE * total / self.costs, trusted)
        floor = np.where(self.counts < trusted_counts / 2, np.maximum(floor, trusted_counts), floor)
        self.is_done = bool(
            (floor == self.counts).all()
            and not standing.is_noisy.any()
            and (np.sum(self._evidence / standing.noise.counts, axis=0) <= 1).all()
        )
        self._floor = floor
        self.optimal = self._allocated(floor, standing.budgets(first_look[self.terms]))

    def more_samples(self) -> Counts:
        """One rare value among few samples overstates a variance, and more controls may yet spare
        most of a small sample. So counts grow in steps."""
        is_fitting = ~self.is_tier & (self.counts < MOST_ROWS / 2) & self.has_many_points
        growth = np.where(is_fitting, GROWTH_WHILE_FITTING, GROWTH)
        is_short = self.optimal > self.counts
        counts = np.where(is_short, (MARGIN + self.optimal**-0.5) * self.optimal, self.counts)
        base = np.maximum(self.counts, LEAST_ROWS / 4)
        counts = np.minimum(counts, np.clip(1.2 * self._floor, growth * base, GROWTH * base))
        final = np.where(is_fitting, np.minimum(self.optimal, growth * counts), self.optimal)
        wanted: Counts = {}
        for number, survey in enumerate(self.standing.surveys):
            own, fit = np.flatnonzero(self.layers == number), float(survey.skipped)
            smallest = min(own[~self.is_tier[own]], key=counts.__getitem__)
            if survey.tiers and is_short[smallest]:
                fit = max(fit, min(counts[smallest] / ROWS_A_FITTED, MOST_ROWS))
            dropped = sum(
                b.drawn - b.statistics.count for b in survey.layer.batches if b.statistics
            )
            for k in own:
                spare = dropped * is_short[k] + fit * ~self.is_tier[k]
                wanted[self.batches[k]] = math.ceil(counts[k] + spare), float(final[k] + spare)
        return wanted

    @property
    def has_many_points(self) -> bool:
        return bool(np.ptp(self.standing.entries.points))

    def _allocated(self, floor: Array, budgets: Array) -> Array:
        noise, evidence = self.standing.noise, self._evidence
        with np.errstate(over="ignore"):
            variances = np.minimum(np.hstack([noise.seen / budgets, evidence]), 1e40)
            jumps = np.minimum(np.hstack([noise.jumps / budgets, 0 * evidence]), 1e40)
        return cheapest_counts(variances, jumps, np.tile(self.terms, 2), self.costs, floor)

    def _evidence_loads(self) -> Array:
        """(shares, entries): the variances of a posterior's denominator, over its budget."""
        standing, gradient = self.standing, self.standing.totals.of_log_evidence
        if not gradient:
            return np.zeros(self.terms.shape)
        pairs = zip(standing.surveys, gradient, strict=True)
        variances = [variance_along(share, own) for survey, own in pairs for share in survey.shares]
        is_seen = np.all([s.effective >= LEAST_EFFECTIVE for s in standing.surveys], axis=0)
        return np.array(variances) * (is_seen & ~standing.is_hopeless) / EVIDENCE_ERROR**2
