"""What a campaign has found."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.fields import Grid
from hpcmlmc.notebook import summary_html
from hpcmlmc.store import FORMAT, hdf5
from hpcmlmc.store.files import write_json
from hpcmlmc.summary import summary

Interval = tuple[float, float]


@dataclass(frozen=True)
class Error:
    """The error of a mean, in the output's norm."""

    statistical: float
    """The standard error."""
    bias: float
    total: float
    """The root mean square error."""
    half_width: float
    """Of the interval, bias included."""
    includes_discretisation: bool

    def times(self, factor: float) -> "Error":
        sizes = factor * np.array([self.statistical, self.bias, self.total, self.half_width])
        statistical, bias, total, half_width = sizes.tolist()
        return Error(statistical, bias, total, half_width, self.includes_discretisation)


@dataclass(frozen=True)
class Quantile:
    probability: float
    value: float
    interval: Interval
    """An end is infinite where the samples are too few to bound it."""


@dataclass(frozen=True, eq=False)
class Distribution:
    """Of a scalar output, at increasing `points`."""

    points: Array
    cdf: Array
    cdf_low: Array
    cdf_high: Array
    """With `cdf_low`, the interval at each point, bias included."""
    density: Array | None
    """None if some value has a probability of its own."""
    quantiles: Sequence[Quantile]


@dataclass(frozen=True, eq=False)
class Output:
    """The estimate of one output. A field's `mean` and `variance` are its values on `grid`."""

    mean: float | Array
    variance: float | Array
    error: Error
    norm: float
    """Of the mean."""
    tolerance: float | None = None
    """Absolute, also where it was given as relative."""
    interval: Interval | None = None
    """For a scalar mean. A sweep has a list of them."""
    variance_interval: Interval | None = None
    grid: Grid | None = None
    standard_errors: Array | None = None
    """Of a vector's or a field's mean, point by point. They leave out the bias."""
    statistic: str = "mean"
    """What the tolerance is on: `mean`, `variance` or `std`."""
    statistic_error: Error | None = None
    """Of the variance or the standard deviation, if the tolerance is on that."""
    distribution: Distribution | None = None


@dataclass(frozen=True)
class TermSummary:
    """One term of the estimator, for the main output."""

    label: str
    key: str
    samples: int
    mean: float
    """For a vector or field, its norm."""
    variance: float
    variance_interval: Interval
    kurtosis: float
    cost: float
    """Of a sample: seconds, or the model's units with `cost = "model"`."""
    seconds: float
    dropped: int = 0


@dataclass(frozen=True, eq=False)
class Estimate:
    """What a method reports after each round."""

    outputs: Mapping[str, Output] = field(default_factory=dict)
    """By name; the main one comes first."""
    terms: Sequence[TermSummary] = ()
    converged: bool = False
    reason: str | None = None
    """Why it stopped short of the tolerance."""
    saving: float | None = None
    """The cost of plain Monte Carlo for the same error, over the cost of this estimate."""
    remarks: Sequence[str] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
    """Whatever else the method has to tell, as plain values."""
    design: Mapping[str, Any] | None = None
    """Of an optimisation: the best value of each design input, by name."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(Estimate):
    """The result of a campaign. `mean`, `variance`, `interval` and `error` are the main output's,
    or None if it stopped before it had an estimate."""

    method: str
    confidence: float
    rounds: int
    cpu_seconds: float
    directory: Path
    versions: Mapping[str, str]
    question: str = ""
    """A digest of the method's settings, but for how small the error is to be."""

    @property
    def mean(self) -> Any:
        return self._main("mean")

    @property
    def variance(self) -> Any:
        return self._main("variance")

    @property
    def interval(self) -> Interval | None:
        return self._main("interval")

    @property
    def error(self) -> Error | None:
        return self._main("error")

    def at(self, values: Mapping[str, Any] | None = None, /, **named: Any) -> "Result":
        """Ask a sweep for other values, as in `result.at(span=1.7)`; lists make a grid.

        It solves only what its control variates and samples lack, where the sweep last ran. The
        new samples are kept, but the campaign's settings and result stay as they are.
        """
        from hpcmlmc.asking import ask

        return ask(self, {**(values or {}), **named})

    def _main(self, name: str) -> Any:
        return next((getattr(output, name) for output in self.outputs.values()), None)

    def to_json(self) -> dict[str, Any]:
        """The content of `result.json`."""
        outputs = {name: _output_json(output) for name, output in self.outputs.items()}
        nothing = dict.fromkeys(("mean", "variance", "interval"))
        nothing["error"] = dict.fromkeys(item.name for item in fields(Error))
        own = {item.name: getattr(self, item.name) for item in fields(self)}
        del own["directory"], own["outputs"]
        main = next(iter(outputs.values()), nothing)
        return {"format": FORMAT, **main, **_json(own), "outputs": outputs}

    def __repr__(self) -> str:
        return summary(self.to_json())

    def _repr_html_(self) -> str:
        return summary_html(self.to_json())


def write_result(result: Result) -> None:
    with hdf5.creating(result.directory / "result.h5") as file:
        for number, (name, output) in enumerate(result.outputs.items()):
            arrays = {"mean": output.mean, "variance": output.variance}
            if output.standard_errors is not None:
                arrays["standard_errors"] = output.standard_errors
            if output.grid:
                arrays |= {"points": output.grid.points, "weights": output.grid.weights}
            for key, values in arrays.items():
                hdf5.put(file, f"outputs/{name}/{key}", values)
                if number == 0:
                    file[key] = file[f"outputs/{name}/{key}"]
            if output.grid:
                file[f"outputs/{name}/points"].attrs["label"] = output.grid.label
    write_json(result.directory / "result.json", result.to_json())


def _output_json(output: Output) -> dict[str, Any]:
    own = {item.name: getattr(output, item.name) for item in fields(output) if item.name != "grid"}
    in_hdf5 = dict.fromkeys(("mean", "variance", "standard_errors") if output.grid else ())
    return _json(own | in_hdf5)


def _json(value: Any) -> Any:
    if type(value) is float:  # the commonest by far
        return value if math.isfinite(value) else None
    if is_dataclass(value):
        return {item.name: _json(getattr(value, item.name)) for item in fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        return _json(value.tolist())
    if isinstance(value, Mapping):
        return {key: _json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
