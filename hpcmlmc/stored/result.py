"""From `result.json` and `result.h5` back to a result."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcmlmc.fields import Grid
from hpcmlmc.result import Distribution, Error, Output, Quantile, Result, TermSummary
from hpcmlmc.store import hdf5


def read_result(directory: Path) -> Result:
    """Raises one of `hdf5.DAMAGE` if a file is missing or damaged."""
    data = json.loads((directory / "result.json").read_bytes())
    result = result_from_json(data, directory)
    outputs = dict(result.outputs)
    for name in (name for name, output in data["outputs"].items() if output["mean"] is None):
        with hdf5.opened(directory / "result.h5") as file:
            arrays = {key: values[()] for key, values in file[f"outputs/{name}"].items()}
            label = file[f"outputs/{name}/points"].attrs["label"]
        grid = Grid(arrays["points"], arrays["weights"], label)
        outputs[name] = replace(outputs[name], **_known(Output, arrays), grid=grid)
    return replace(result, outputs=outputs)


def result_from_json(data: Mapping[str, Any], directory: Path) -> Result:
    """A field's mean and variance, which JSON does not hold, are NaN."""
    own = _known(Result, data)
    own |= {
        "directory": directory,
        "outputs": {name: _output(output) for name, output in data["outputs"].items()},
        "terms": [TermSummary(**_numbers(_known(TermSummary, term))) for term in data["terms"]],
    }
    return Result(**own)


def _output(data: Mapping[str, Any]) -> Output:
    own = {key: _tuple(value) for key, value in _known(Output, data).items()}
    for key in ("mean", "variance"):
        values = np.array(data[key], float)
        own[key] = values if values.ndim else float(values)
    if data.get("standard_errors"):
        own["standard_errors"] = np.array(data["standard_errors"], float)
    for key in filter(data.get, ("error", "statistic_error")):
        own[key] = Error(**_numbers(_known(Error, data[key])))
    if data.get("distribution"):
        own["distribution"] = _distribution(data["distribution"])
    return Output(**own)


def _distribution(data: Mapping[str, Any]) -> Distribution:
    own = _known(Distribution, data)
    arrays: dict[str, Any] = {key: None if v is None else np.array(v) for key, v in own.items()}
    arrays["quantiles"] = []
    for quantile in data["quantiles"]:
        low, high = quantile["interval"]  # JSON has no infinity
        ends = -math.inf if low is None else low, math.inf if high is None else high
        arrays["quantiles"].append(Quantile(quantile["probability"], quantile["value"], ends))
    return Distribution(**arrays)


def _known(kind: Any, data: Mapping[str, Any]) -> dict[str, Any]:
    """A later version may have written more keys."""
    return {item.name: data[item.name] for item in fields(kind) if item.name in data}


def _numbers(data: Mapping[str, Any]) -> dict[str, Any]:
    return {key: math.nan if value is None else _tuple(value) for key, value in data.items()}


def _tuple(value: Any) -> Any:
    """An interval, or a sweep's lists of them."""
    if not isinstance(value, list):
        return value
    return [*map(_tuple, value)] if value and isinstance(value[0], list) else tuple(value)
