"""A sweep's result as a table: a row for each value."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hpcmlmc.result import Result


def sweep_table(result: Result) -> tuple[list[str], list[list[Any]]]:
    """The heading and the rows. What is unknown is left empty."""
    values = result.details["values"]
    count = next(map(len, values.values()), 1)
    own = dict(_results(result, count))
    # The inputs keep their bare names where they can, so that the file can be given as `over`.
    arrays = {f"input.{k}" if k in own else k: np.array(column) for k, column in values.items()}
    heading, columns = [], []
    for name, array in (arrays | own).items():
        for place in np.ndindex(array.shape[1:]):
            heading.append(name + "".join(f"[{k}]" for k in place))
            columns.append([x if np.isfinite(x) else None for x in array[:, *place].tolist()])
    return heading, [list(row) for row in zip(*columns, strict=True)]


def _results(result: Result, count: int) -> Iterator[tuple[str, np.ndarray]]:
    details = result.details

    def by_value(numbers: Any) -> np.ndarray:
        return np.array(numbers if details["listed"] else [numbers], float)

    for name, output in result.outputs.items():
        prefix, errors = (
            "" if [*result.outputs] == ["value"] else f"{name}.",
            output.standard_errors,
        )
        yield f"{prefix}mean", by_value(output.mean)
        yield f"{prefix}low", by_value(output.interval)[..., 0]
        yield f"{prefix}high", by_value(output.interval)[..., 1]
        yield (
            f"{prefix}standard_error",
            by_value(output.error.statistical if errors is None else errors),
        )
        yield f"{prefix}bias", by_value(details["bias"][name])
        yield f"{prefix}variance", by_value(output.variance)
        if output.variance_interval:
            yield f"{prefix}variance_low", by_value(output.variance_interval)[..., 0]
            yield f"{prefix}variance_high", by_value(output.variance_interval)[..., 1]
    for key in ("effective_samples", "log_evidence"):
        if key in details:
            yield key, by_value(details[key])
    yield "meets_tolerance", np.isin(np.arange(count), details["unmet"], invert=True).astype(int)
