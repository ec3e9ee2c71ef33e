"""Where every entry stands: its error against its tolerance."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.goal import Goal
from hpcmlmc.methods.method import DEFAULT_CONFIDENCE, Method
from hpcmlmc.methods.sweep.entries import Entries
from hpcmlmc.methods.sweep.fit import LEAST_EFFECTIVE
from hpcmlmc.methods.sweep.ladders import Ladder, Steps
from hpcmlmc.methods.sweep.noise import Noise
from hpcmlmc.methods.sweep.survey import Survey
from hpcmlmc.methods.sweep.totals import Totals, squared_error

LOST_EVIDENCE = 0.5
"""At this relative error of its denominator, a ratio says nothing."""


class Standing:
    """Arrays are over the entries."""

    def __init__(
        self,
        method: Method,
        entries: Entries,
        surveys: Sequence[Survey],
        ladder: Ladder,
        is_random: bool,
    ) -> None:
        self.entries, self.surveys, self._method = entries, surveys, method
        self.confidence = method.confidence or DEFAULT_CONFIDENCE
        self.totals = totals = (Totals.posterior if entries.likelihood else Totals.plain)(surveys)
        self._given = np.zeros(entries.count)
        for name, place in entries.places.items():
            self._given[place] = method.tolerance_of(name) or np.inf
        self.is_weak, self.is_hopeless = self._weights_in_doubt()
        """Whether few samples carry all the weight, and whether more are unlikely to mend that."""
        self.tolerance, self._aim = self._tolerances()
        """Absolute; infinite for an output that has none."""
        self.is_live = np.isfinite(self.tolerance) & ~self.is_weak
        units = np.where(np.isfinite(self._aim), self._aim, 1.0)
        self.units = np.where(self.is_weak, np.inf, units)
        # As for any mean: a jump of 1, but one that 100 to 100,000 equal samples rule out.
        blind = (units * np.clip(1 / units, 100, 1e5)) ** 2 * self.is_live * is_random
        self.noise = Noise.of(surveys, totals.of_mean, entries, self.units, blind)
        self.scales = np.abs([gradient[:, 0] for gradient in totals.of_mean])
        """By layer: what the first feature counts for in the mean."""
        self.scatter = self.scales * np.sqrt([survey.plain_variance for survey in surveys])
        self.bias, self.bias_kind = ladder.bias(entries, self._steps())
        self.error, self.student = np.sqrt(self.noise.variance), self.noise.student(self.confidence)
        allowed = self._goal(1.0).allowed_bias(self.bias_kind) * self.tolerance
        self.is_biased = self.is_live & (self.bias > allowed)
        budgets = self._budgets(self.tolerance, None)
        self.is_noisy = self.is_live & (self.noise.variance > budgets)
        self.final_budgets = self.budgets(np.full(self.noise.counts.shape, 1e15))

    def budgets(self, counts: Array) -> Array:
        """The variance that each estimate may have, once the shares have these counts."""
        return self._budgets(self._aim, counts)

    @property
    def wants_finer_layer(self) -> bool:
        """A bound is known at once; an estimate of the bias waits for the noise to fall."""
        if not (self.bias_kind.reducible and self.is_biased.any()):
            return False
        own = np.array([self._aim, self.noise.variance, self.student])[:, self.is_biased].T.tolist()
        is_near = any(self._goal(aim).is_near(variance, student) for aim, variance, student in own)
        return is_near or not self.bias_kind.included

    def _goal(self, tolerance: float) -> Goal:
        return Goal(tolerance, self._method.confidence is not None)

    def _budgets(self, tolerances: Array, counts: Array | None) -> Array:
        budgets, live = np.full(self.entries.count, np.inf), self.is_live
        students = self.noise.student(self.confidence, counts)
        own = np.array([tolerances, self.bias, students, self._given])[:, live]
        budgets[live] = [
            (goal := self._goal(size)).variance_budget(replace(self.bias_kind, size=bias), student)
            / goal.relative_margin(share * self._method.relative, student)
            for size, bias, student, share in own.T.tolist()
        ]
        return np.maximum(budgets, 1e-300) / self.noise.caution(counts)

    def _tolerances(self) -> tuple[Array, Array]:
        """And those to aim for, which are wider while a mean is still lost in its noise."""
        given = self._given
        if not self._method.relative:
            return given, given
        sizes = np.abs(self.totals.mean)
        # A mean of exactly 0 has no scale of its own.
        sizes = np.where(sizes > 0, sizes, self.entries.pooled(sizes))
        sizes = np.where(sizes > 0, sizes, 1.0)
        noise = 2 * np.sqrt(squared_error(self.surveys, self.totals.of_mean))
        return given * sizes, given * np.maximum(sizes, noise)

    def _weights_in_doubt(self) -> tuple[Array, Array]:
        likelihood, gradient = self.entries.likelihood, self.totals.of_log_evidence
        if not likelihood or not gradient:
            return np.zeros(self.entries.count, bool), np.zeros(self.entries.count, bool)
        few = np.array([survey.effective < LEAST_EFFECTIVE for survey in self.surveys])
        counts = np.array([survey.shares[-1].count + survey.skipped for survey in self.surveys])
        is_lost = squared_error(self.surveys, gradient) > LOST_EVIDENCE**2
        is_weak = few.any(axis=0) | is_lost
        tried = np.take_along_axis(counts, few.argmax(axis=0)[None], axis=0)[0]
        return is_weak, is_weak & (tried >= likelihood.keys.patience)

    def _steps(self) -> Steps:
        surveys, layers, parts = self.surveys, self.noise.layers, self.noise.parts()
        means = [
            sum(np.sum(gradient * share.mean, axis=1) for share in survey.shares)
            for survey, gradient in zip(surveys, self.totals.of_mean, strict=True)
        ]
        errors = np.sqrt([parts[layers == number].sum(axis=0) for number in range(len(surveys))])
        counts = np.array([survey.shares[-1].count for survey in surveys])
        return Steps(np.array(means), errors, self.scatter, counts, self.units)
