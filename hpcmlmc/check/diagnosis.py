"""All that a check has to say about one output."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from hpcmlmc.check.findings import Finding, broken_bounds, findings
from hpcmlmc.check.forecast import Forecast, Outlook
from hpcmlmc.check.levels import Level, indicator_levels, levels_of
from hpcmlmc.check.rates import rates
from hpcmlmc.check.verdicts import Verdicts
from hpcmlmc.methods.goal import Bias, Goal
from hpcmlmc.methods.method import DEFAULT_CONFIDENCE
from hpcmlmc.methods.sums import summed
from hpcmlmc.sampling.statistics import Statistics
from hpcmlmc.session import Session

if TYPE_CHECKING:
    from hpcmlmc.check.method import Check

FALSE_ALARMS = 0.01
"""The chance that a check finds any statistical fault in a sound hierarchy, at most."""


@dataclass(frozen=True)
class Diagnosis:
    check: "Check"
    session: Session
    terms: Sequence[Statistics]
    """By level."""
    plain: Statistics | None
    """The term of an `mc` campaign."""
    name: str
    outputs: int
    """How many share the risk of a false alarm."""

    @cached_property
    def levels(self) -> list[Level]:
        return levels_of(self.session, self.terms, self.name)

    @cached_property
    def outlook(self) -> Outlook:
        hierarchy, threshold = self.session.campaign.hierarchy, self.check.threshold
        if threshold is None:
            return Outlook(self.levels, hierarchy, self.check.rate)
        levels = indicator_levels(self.session, self.terms, self.name, threshold)
        return Outlook(levels, hierarchy, self.check.rate, of_indicator=True)

    @cached_property
    def goal(self) -> Goal:
        tolerance = self.check.tolerance_of(self.name) or 0.0
        if self.check.relative and self.outlook.of_indicator:
            first = self.outlook.levels[0].fine
            tolerance *= max(1 - first.mean if self.check.above else first.mean, 1 / first.count)
        elif not self.outlook.of_indicator:
            total = summed(self.terms, self.name)
            deviation = math.sqrt(self.levels[0].fine.variance)
            tolerance = self.check.tolerance_of_mean(self.name, total.norm, deviation) or 0.0
        return self.check.goal(tolerance)

    @cached_property
    def verdicts(self) -> Verdicts:
        negligible = 0.0 if self.outlook.of_indicator else self.goal.tolerance / 100
        return Verdicts(self.levels, FALSE_ALARMS / self.outputs, negligible)

    @cached_property
    def forecast(self) -> Forecast | None:
        """None if there are finer levels, and nothing is known of them."""
        check = self.check
        if len(self.terms) == 1 < self.session.campaign.hierarchy.levels and check.level is None:
            return None
        confidence = check.confidence or DEFAULT_CONFIDENCE
        forecast = self.outlook.forecast(self.goal, confidence, check.cost == "model", check.level)
        if not self.plain:
            return forecast
        return replace(
            forecast, plain_core_hours=forecast.plain_samples * self.plain.seconds / 3600
        )

    def needs_level(self, level: int) -> bool:
        """Beyond doubt: a run can add a level, but keeps every one that has samples."""
        if self.check.level is not None or self.check.threshold is not None or len(self.terms) < 3:
            return False
        return self.outlook.bias(level - 1) > 2 * self.goal.allowed_bias(Bias(reducible=True))

    def findings(self) -> list[Finding]:
        found = [*findings(self.verdicts), *broken_bounds(self.session, self.terms, self.name)]
        if not any(finding.kind in ("not-coupled", "not-converging") for finding in found):
            found += self._out_of_reach()
        return [replace(finding, output=self.name) for finding in found]

    def to_json(self) -> dict[str, Any]:
        mismatches = self.verdicts.mismatches()
        return {
            "levels": [_row(level, mismatches.get(level.number)) for level in self.levels],
            "rates": rates(self.levels),
            "forecast": self.forecast and asdict(self.forecast),
        }

    def _out_of_reach(self) -> Iterator[Finding]:
        hierarchy, forecast = self.session.campaign.hierarchy, self.forecast
        if not forecast or self.check.of_method != "mlmc":
            return
        if hierarchy.levels == 2 and self.check.rate is None and hierarchy.error_bound(1) is None:
            text = (
                "Two levels do not show how fast the bias falls, so a run will not claim to have "
                "converged. Add a level, or declare method.rate."
            )
            yield Finding("two-levels", text, problem=False)
        elif not forecast.reachable:
            text = (
                f"The tolerance seems out of reach: the bias of the finest level is about "
                f"{forecast.bias:.2g}. Add finer levels, or loosen the tolerance."
            )
            yield Finding("too-few-levels", text, problem=False)


def _row(level: Level, telescoping: float | None) -> dict[str, Any]:
    own = level.difference
    return {
        "level": level.number,
        "samples": own.count,
        "mean": own.mean,
        "mean_error": own.standard_error,
        "variance": own.variance,
        "kurtosis": own.kurtosis if own.variance and own.count > 3 else None,
        "correlation": level.correlation,
        "telescoping": telescoping,
        "seconds": own.cost,
        "output_mean": level.fine.mean,
        "output_variance": level.fine.variance,
    }
