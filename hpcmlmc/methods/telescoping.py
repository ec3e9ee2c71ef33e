"""Sums whose terms are differences of the output. Any function of the output telescopes with them,
so the same samples give its variance and its distribution."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from hpcmlmc.arrays import Array
from hpcmlmc.methods.assessment import Assessment
from hpcmlmc.methods.distribution import Shift, distribution
from hpcmlmc.methods.method import DEFAULT_CONFIDENCE
from hpcmlmc.methods.rows import first_rows
from hpcmlmc.methods.spread import Spread, with_unseen_jumps
from hpcmlmc.methods.squares import spread_of_squares, variance_interval
from hpcmlmc.methods.sum_of_terms import SumOfTerms
from hpcmlmc.methods.sums import Sum
from hpcmlmc.result import Estimate, Output
from hpcmlmc.sampling.statistics import Statistics
from hpcmlmc.session import Session
from hpcmlmc.settings.tables import AnyCase, Number, OneOrMore

Probability = Annotated[Number, Field(gt=0, lt=1)]


class Telescoping(SumOfTerms):
    statistic: Annotated[Literal["mean", "variance", "std"], AnyCase] = "mean"
    quantiles: Annotated[list[Probability], OneOrMore] = [0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99]  # noqa: RUF012

    def steering(self) -> dict[str, Any]:
        return {key: value for key, value in super().steering().items() if key != "quantiles"}

    def rows(self, session: Session, terms: Sequence[Statistics], name: str) -> list[Array]:
        """Each term's first values, (samples, 1 or 2, ...); none of a field."""
        if session.campaign.hierarchy.field(name):
            return [np.zeros((0, 2))] * len(terms)
        return [first_rows(session, term, f"outputs/{name}") for term in terms]

    def square_spreads(
        self, session: Session, terms: Sequence[Statistics], name: str, units: Sequence[Any]
    ) -> list[Spread]:
        """Of the terms' shares in the variance, each in its unit."""
        parts = zip(terms, self.rows(session, terms, name), units, strict=True)
        return [spread_of_squares(term.output(name), rows, unit) for term, rows, unit in parts]

    def assess(self, session: Session, terms: Sequence[Statistics], name: str) -> Assessment:
        of_mean = super().assess(session, terms, name)
        if self.statistic == "mean" or not (tolerance := self.tolerance_of(name)):
            return of_mean
        own, unit = self._of_scatter(session, terms, of_mean)
        if self.relative:
            tolerance *= own.sum.norm or 1.0
        elif self.statistic == "variance":
            tolerance /= unit
        return replace(own, goal=self.goal(tolerance))

    def tolerance_of_mean(self, name: str, mean: float, deviation: float) -> float | None:
        """The absolute tolerance on the mean that takes about as many samples, for a first plan."""
        if (tolerance := self.tolerance_of(name)) is None:
            return None
        if self.statistic == "variance":
            return tolerance * (deviation if self.relative else 1 / (deviation or 1.0)) / 2
        return tolerance * (
            {"mean": mean, "std": deviation}[self.statistic] if self.relative else 1
        )

    def finished(
        self, session: Session, terms: Sequence[Statistics], estimate: Estimate, last: bool
    ) -> Estimate:
        outputs = {
            name: self._described(session, terms, name, output, last)
            for name, output in estimate.outputs.items()
        }
        saving = estimate.saving if self.statistic == "mean" else None
        return replace(estimate, outputs=outputs, saving=saving)

    def _described(
        self, session: Session, terms: Sequence[Statistics], name: str, output: Output, last: bool
    ) -> Output:
        """`output` is that of the statistic which has the tolerance."""
        is_of_mean = self.statistic == "mean" or output.tolerance is None
        if is_of_mean and not (last and output.interval):
            return output
        of_mean = replace(super().assess(session, terms, name), goal=None)
        scatter, unit = self._of_scatter(session, terms, of_mean)
        if not is_of_mean:
            factor = unit if self.statistic == "variance" else 1.0
            output = replace(
                of_mean.output(),
                tolerance=factor * (output.tolerance or 0.0),
                statistic=self.statistic,
                statistic_error=output.error.times(factor),
            )
        if not (last and output.interval):
            return output
        confidence, bias = self.confidence or DEFAULT_CONFIDENCE, scatter.bias.size
        ends = variance_interval(float(output.variance), scatter.spreads, confidence, unit)
        low, high = map(math.sqrt, ends)
        shift = Shift(float(output.mean), math.sqrt(output.variance), of_mean.bias.size, bias)
        output = replace(output, variance_interval=(max(low - bias, 0.0) ** 2, (high + bias) ** 2))
        if not self.quantiles:
            return output
        rows = self.distribution_rows(session, terms, name)
        return replace(output, distribution=distribution(rows, shift, self.quantiles, confidence))

    def distribution_rows(
        self, session: Session, terms: Sequence[Statistics], name: str
    ) -> list[Array]:
        return self.rows(session, terms, name)

    def _of_scatter(
        self, session: Session, terms: Sequence[Statistics], of_mean: Assessment
    ) -> tuple[Assessment, float]:
        """The variance over a unit of twice the largest deviation, and that unit. Its error is
        then that of the deviation, so a model's error bounds hold for it as they stand."""
        name, total = of_mean.name, of_mean.sum
        largest = np.max(total.variance) or np.max(terms[-1].output(name).fine.variance)
        unit = 2 * math.sqrt(largest) or 1.0
        units: list[Any] = [unit] * len(terms)
        if self.statistic == "std" and np.ndim(total.mean):  # point by point, on each term's grid
            outputs = (term.output(name) for term in terms)
            variances = (
                np.maximum(o.fine.variance, (o.coarse or o.fine).variance) for o in outputs
            )
            units = [np.maximum(2 * np.sqrt(variance), 1e-12 * unit) for variance in variances]
        seen = [
            replace(own, cost=spread.cost, cost_error=spread.cost_error)
            for own, spread in zip(
                self.square_spreads(session, terms, name, units), of_mean.spreads, strict=True
            )
        ]
        spreads = with_unseen_jumps(seen, self.blind_jump(session, seen, name))
        value = np.sqrt(total.variance) if self.statistic == "std" else total.variance / unit
        own = Sum(value, total.variance, total.grid)
        bias = self.bias(session, terms, spreads, name)
        return replace(of_mean, sum=own, spreads=spreads, bias=bias, goal=None), unit
