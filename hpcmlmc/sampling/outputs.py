"""What a model returns, as checked arrays by output name."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.model import Bounded, Differentiated
from hpcmlmc.models.hierarchy import UNNAMED_OUTPUT

Outputs = dict[str, Array]
"""Arrays with a leading sample axis, by output name."""

LARGEST_VALUE = 1e140
"""Sums of squares of anything larger would overflow."""


class BadOutput(Exception):
    def __init__(self, cause: str, row: int | None = None) -> None:
        super().__init__(cause)
        self.row = row


def as_outputs(answer: Any, count: int) -> tuple[Outputs, Outputs]:
    """The values and error bounds in a batched model's answer."""
    values, errors = _split(answer)
    checked = {name: _checked(name, value, count) for name, value in values.items()}
    for name, error in errors.items():
        spread = np.full(checked[name].shape, error) if np.ndim(error) == 0 else error
        errors[name] = _checked(f"the error of {name}", spread, count)
        if errors[name].shape != checked[name].shape or (errors[name] < 0).any():
            raise BadOutput(f"the error of '{name}' should have its shape, and not be negative")
    return checked, errors


def stacked_outputs(answers: Sequence[Any]) -> tuple[Outputs, Outputs]:
    """The same for the answers of a model that takes one sample at a time."""
    if all(isinstance(answer, float) for answer in answers):
        return as_outputs(answers, len(answers))
    parts = [_split(answer) for answer in answers]
    values, errors = parts[0]
    if any(v.keys() != values.keys() or e.keys() != errors.keys() for v, e in parts):
        raise BadOutput("the names of the outputs differ between samples")
    batch: dict[str, Any] = {name: [part[0][name] for part in parts] for name in values}
    for name in errors:
        batch[name] = Bounded(batch[name], [part[1][name] for part in parts])
    return as_outputs(batch, len(answers))


def unmasked(value: Any) -> Any:
    """What lies under a masked array's mask is no value, though NumPy would convert it as one."""
    return value.astype(float).filled(np.nan) if hasattr(value, "filled") else value


def _split(answer: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    if isinstance(answer, Bounded) and isinstance(answer.value, Mapping):
        bounds = answer.error if isinstance(answer.error, Mapping) else {}
        answer = {k: Bounded(v, bounds[k]) if k in bounds else v for k, v in answer.value.items()}
    named = answer if isinstance(answer, Mapping) else {UNNAMED_OUTPUT: answer}
    if not named:
        raise BadOutput("the model returned no outputs")
    for name in named:
        if not (isinstance(name, str) and re.fullmatch(r"(?!\.$)[^/\x00-\x1f]+", name)):
            raise BadOutput(f"an output's name should be text without a slash; got {name!r}")
    values = {
        k: v.value if isinstance(v, Bounded | Differentiated) else v for k, v in named.items()
    }
    return values, {k: v.error for k, v in named.items() if isinstance(v, Bounded)}


def _checked(name: str, value: Any, count: int) -> Array:
    what = "the output" if name == UNNAMED_OUTPUT else f"the output '{name}'"
    try:
        array = np.array(unmasked(value))
    except ValueError:
        raise BadOutput(f"{what} has no one shape") from None
    if array.dtype.kind not in "biuf":
        raise BadOutput(f"{what} should be a real number or an array of them; got {value!r:.80}")
    if array.shape[:1] != (count,) or array.size == 0:
        raise BadOutput(
            f"{what} has shape {array.shape} for a batch of {count}; "
            "it needs a leading sample axis and at least one value"
        )
    array = array.astype(float, copy=False)
    if not (array.min() > -LARGEST_VALUE and array.max() < LARGEST_VALUE):
        position = np.argmin(np.abs(array.ravel()) < LARGEST_VALUE)
        worst = array.flat[position]
        kind = "NaN" if np.isnan(worst) else "not finite" if np.isinf(worst) else f"{worst:g}"
        raise BadOutput(f"{what} is {kind}", int(position) // array[0].size)
    return array
