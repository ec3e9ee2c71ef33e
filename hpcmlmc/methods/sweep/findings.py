"""What a sweep has found at each value, and why it fell short if it did."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.inputs.swept import Values
from hpcmlmc.methods.sum_of_terms import NO_DISCRETISATION_ERROR
from hpcmlmc.methods.sweep.greedy import Greedy
from hpcmlmc.methods.sweep.noise import Noise
from hpcmlmc.methods.sweep.reading import omitted_outputs
from hpcmlmc.methods.sweep.standing import Standing
from hpcmlmc.result import Error, Output
from hpcmlmc.summary import counted

SHOWN_CONTROLS = 10
"""The residual is shown for at least this many, so that one sees what more would bring."""


class Findings:
    def __init__(self, standing: Standing, values: Values) -> None:
        self._standing, self._values, self._entries = standing, values, standing.entries
        self._error = np.where(standing.is_weak, np.inf, standing.error)
        self._half_width = standing.student * self._error + standing.bias
        self._total = np.hypot(self._error, standing.bias)
        self._effective = np.min([survey.effective for survey in standing.surveys], axis=0)

    def outputs(self) -> dict[str, Output]:
        return {name: self._output(name) for name in self._entries.quantities}

    def _worst(self, name: str) -> int:
        """The quantity's entry with the largest error, for its tolerance."""
        place, tolerance = self._entries.places[name], self._standing.tolerance
        loads = self._total / np.where(np.isfinite(tolerance), tolerance, 1)
        return place.start + int(np.argmax(loads[place]))

    def reason(self) -> str | None:
        """Why no number of samples meets the tolerance."""
        standing, kind = self._standing, self._standing.bias_kind
        if standing.is_hopeless.any():
            worst = int(np.argmin(np.where(standing.is_hopeless, self._effective, np.inf)))
            remedy = ', try means = "mc",' * (len(standing.surveys) > 1)
            return (
                f"few samples carry all the weight{self._where(standing.is_hopeless, worst)}, with "
                f"an effective sample size of {self._effective[worst]:.1f}. The data are too sharp "
                f"for the prior, or too far from it: check both{remedy} or raise "
                "method.posterior.patience"
            )
        if kind.doubt or not standing.is_biased.any():
            return kind.doubt
        worst = int(np.argmax(standing.bias / standing.tolerance))
        return kind.cause or (
            f"the bias of the finest level, about {standing.bias[worst]:.2g}, is too large for the "
            f"tolerance{self._where(standing.is_biased, worst)}; resume with more levels, or with "
            "a looser tolerance"
        )

    def remarks(self, is_done: bool) -> Iterator[str]:
        standing, first = self._standing, self._standing.surveys[0]
        if not standing.bias_kind.included:
            yield NO_DISCRETISATION_ERROR
        if standing.is_weak.any() and not is_done:
            where = self._where(standing.is_weak, int(np.argmax(standing.is_weak)))
            yield f"Few samples carry all the weight so far{where}, so the error is unknown."
        if is_done and np.ptp(self._entries.points):
            helped = len(set(self._entries.values[first.is_helped]))
            if not first.tiers:
                yield "No control variate pays here, so each value has samples enough of its own."
            elif unhelped := len(self._values) - helped:
                yield f"The control variates do not help at {counted(unhelped, 'value')}."
        if omitted := omitted_outputs(first.layer.cohorts[0]):
            yield f"A sweep leaves out fields and long vectors: {', '.join(omitted)}."
        yield from self._values.remarks

    def details(self, last: bool) -> dict[str, Any]:
        standing, names = self._standing, list(self._entries.quantities)
        residual = standing.noise.seen[len(standing.surveys[0].tiers)]
        unmet = standing.is_noisy | standing.is_biased | standing.is_weak
        details: dict[str, Any] = {
            "values": dict(self._values.columns),
            "listed": not self._values.is_single,
            "grid": self._values.grid,
            "unmet": np.unique(self._entries.values[unmet]),
            "bias": {name: self._shaped(standing.bias, name) for name in names},
            "residual_variance": {name: self._shaped(residual, name) for name in names},
        }
        if standing.totals.log_evidence is not None:
            firsts = np.unique(self._entries.values, return_index=True)[1]
            evidence = np.where(standing.is_weak, np.nan, standing.totals.log_evidence)
            details["log_evidence"] = self._bare(evidence[firsts])
            details["effective_samples"] = self._bare(standing.surveys[0].effective[firsts])
        return details | {"decay": self._decay() if last else []}

    def _decay(self) -> Array:
        """By the number of controls, the largest residual variance of the main quantity."""
        standing, place = self._standing, next(iter(self._entries.places.values()))
        survey, weights = standing.surveys[0], np.zeros(self._entries.count)
        weights[place] = (standing.scales[0] ** 2 * ~standing.is_weak)[place]
        most = max(len(survey.layer.controls), SHOWN_CONTROLS) * bool(np.ptp(self._entries.points))
        return Greedy.run(survey, self._entries, weights, most).left.max(axis=1)

    def _output(self, name: str) -> Output:
        standing, totals, worst = self._standing, self._standing.totals, self._worst(name)
        sizes = [a[worst] for a in (self._error, standing.bias, self._total, self._half_width)]
        statistical, bias, total, half_width = map(float, sizes)
        variance_interval = None
        if totals.of_variance:
            none = np.zeros(self._entries.count)
            noise = Noise.of(
                standing.surveys, totals.of_variance, self._entries, none + np.inf, none
            )
            margin = standing.student * np.where(standing.is_weak, np.inf, np.sqrt(noise.variance))
            ends = np.maximum(totals.variance - margin, 0), totals.variance + margin
            variance_interval = self._intervals(ends, name)
        mean = self._shaped(totals.mean, name)
        ends = totals.mean - self._half_width, totals.mean + self._half_width
        return Output(
            mean,
            self._shaped(totals.variance, name),
            Error(statistical, bias, total, half_width, standing.bias_kind.included),
            float(np.linalg.norm(mean)),
            float(standing.tolerance[worst]) if np.isfinite(standing.tolerance[worst]) else None,
            self._intervals(ends, name),
            variance_interval,
            standard_errors=self._shaped(self._error, name) if np.ndim(mean) else None,
        )

    def _intervals(self, ends: Sequence[Array], name: str) -> Any:
        """A pair, or lists of pairs."""

        def paired(rows: Any) -> Any:
            return [*map(paired, rows)] if isinstance(rows[0], list) else tuple(rows)

        return paired(np.stack([self._shaped(end, name) for end in ends], axis=-1).tolist())

    def _shaped(self, numbers: Array, name: str) -> Any:
        return self._bare(self._entries.shaped(numbers, name))

    def _bare(self, rows: Array) -> Any:
        """One value that was not given as a list has no axis for it."""
        if not self._values.is_single:
            return rows
        return rows[0] if rows.ndim > 1 else float(rows[0])

    def _where(self, entries: Array, example: int) -> str:
        if not self._values.columns:
            return ""
        count, value = len(set(self._entries.values[entries])), self._entries.values[example]
        many = f"{count:,} of {len(self._values):,} values, such as " * (count > 1)
        return f" at {many}{self._values.described(value)}"
