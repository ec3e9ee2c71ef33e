"""Calling the model for a batch of samples, and checking what it returns."""

import time
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.errors import CampaignError
from hpcmlmc.inputs.streams import Stream
from hpcmlmc.model import Bounded
from hpcmlmc.models.hierarchy import Hierarchy
from hpcmlmc.offline import Product, ReducibleModel
from hpcmlmc.sampling.outputs import BadOutput, Outputs, as_outputs, stacked_outputs
from hpcmlmc.sampling.terms import Fidelity


class SolveFailed(Exception):
    def __init__(self, cause: str, fidelity: Fidelity, index: int | None = None) -> None:
        super().__init__(cause)
        self.fidelity = fidelity
        self.index = index
        """The sample at fault, if the failure shows it."""


class GroupStuck(SolveFailed):
    """This rank failed, and the rest of its group still waits for it."""


class Group(Protocol):
    """The ranks that solve a sample together."""

    comm: Any

    def agreed(self, answers: list[Any], failure: SolveFailed | None) -> list[Any]:
        """The first rank's answers, on every rank. If any rank failed, all raise."""


@dataclass(frozen=True)
class Samples:
    stream: Stream
    indices: Array
    inputs: Mapping[str, Array]

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, chosen: Array) -> "Samples":
        inputs = {name: values[chosen] for name, values in self.inputs.items()}
        return Samples(self.stream, self.indices[chosen], inputs)


@dataclass(frozen=True)
class Solution:
    values: Outputs
    errors: Outputs
    """The model's own bounds on the values' errors; empty if it gives none."""
    seconds: Array


@dataclass
class Solver:
    hierarchy: Hierarchy
    product: Callable[[str], Product]
    group: Group | None = None
    hosts: Sequence[str] = ()
    """The host of each core that is set aside for these samples."""
    directory: Path | None = None
    preparing_seconds: float = 0.0
    _prepared: set[Fidelity] = field(default_factory=set)

    def solve(self, fidelity: Fidelity, samples: Samples) -> Solution:
        answers: list[Any] = []
        batched = self.hierarchy.batched or fidelity.size is not None
        failure = None
        try:
            self._prepare(fidelity)
            # Copies, since a model may change its inputs and the next fidelity needs them too.
            inputs = {name: np.array(values) for name, values in samples.inputs.items()}
            if batched:
                seconds = self._solve_batch(fidelity, samples, inputs, answers)
            else:
                seconds = self._solve_each(fidelity.level, samples, inputs, answers)
        except (Exception, SystemExit) as error:
            index = None if batched else int(samples.indices[len(answers)])
            failure = SolveFailed(_input_hint(error, samples) + described(error), fidelity, index)
        if self.group:
            answers = self.group.agreed(answers, failure)
        elif failure:
            raise failure
        try:
            values, errors = (
                as_outputs(answers[0], len(samples)) if batched else stacked_outputs(answers)
            )
            self._check_fields(values, fidelity.level)
        except BadOutput as error:
            index = None if error.row is None else int(samples.indices[error.row])
            raise SolveFailed(str(error), fidelity, index) from None
        return Solution(values, errors, seconds)

    def _prepare(self, fidelity: Fidelity) -> None:
        if fidelity in self._prepared:
            return
        started, model = time.perf_counter(), self.hierarchy.model
        if fidelity.size is None:
            model.prepare(fidelity.level)
        else:
            assert isinstance(model, ReducibleModel) and fidelity.product
            model.prepare_surrogate(self.product(fidelity.product), fidelity.size)
        if "comm" in self.hierarchy.extras and not self.group:
            _lone_communicator()
        self._prepared.add(fidelity)
        self.preparing_seconds += time.perf_counter() - started

    def _solve_batch(
        self, fidelity: Fidelity, samples: Samples, inputs: dict[str, Array], answers: list[Any]
    ) -> Array:
        started = time.perf_counter()
        model: Any = self.hierarchy.model
        if fidelity.size is None:
            extras = self._shared_extras()
            for name in self.hierarchy.extras & _OWN_EXTRAS.keys():
                extras[name] = [_OWN_EXTRAS[name](samples.stream, int(i)) for i in samples.indices]
            answers.append(model.evaluate(fidelity.level, inputs, **extras))
        else:
            answers.append(model.evaluate_surrogate(fidelity.size, inputs, fidelity.bounded))
        return np.full(len(samples), (time.perf_counter() - started) / len(samples))

    def _solve_each(
        self, level: int, samples: Samples, inputs: dict[str, Array], answers: list[Any]
    ) -> Array:
        evaluate, clock = self.hierarchy.model.evaluate, time.perf_counter
        extras, own = self._shared_extras(), self.hierarchy.extras & _OWN_EXTRAS.keys()
        times = [clock()]
        for index, x in zip(samples.indices.tolist(), _rows(inputs, len(samples)), strict=True):
            for name in own:
                extras[name] = _OWN_EXTRAS[name](samples.stream, index)
            answer = evaluate(level, x, **extras)
            answers.append(answer if isinstance(answer, float) else _snapshot(answer))
            times.append(clock())
        return np.diff(times)

    def _shared_extras(self) -> dict[str, Any]:
        extras: dict[str, Any] = {"hosts": list(self.hosts), "campaign_directory": self.directory}
        if "comm" in self.hierarchy.extras:
            extras["comm"] = self.group.comm if self.group else _lone_communicator()
        return {name: value for name, value in extras.items() if name in self.hierarchy.extras}

    def _check_fields(self, values: Outputs, level: int) -> None:
        for name in self.hierarchy.field_names - values.keys():
            raise BadOutput(
                f"the model's `field` describes the output '{name}', but its outputs are "
                f"{', '.join(values)}; for named outputs, `field` is a dict by name"
            )
        for name, value in values.items():
            if output_field := self.hierarchy.field(name):
                points = len(output_field.grid(level).weights)
                if value.shape[1:][-1:] != (points,):
                    raise BadOutput(
                        f"the field '{name}' has shape {value.shape[1:]}, "
                        f"but its grid has {points} points"
                    )


_OWN_EXTRAS: dict[str, Callable[[Stream, int], Any]] = {
    "rng": Stream.generator,
    "seed": Stream.solver_seed,
}


def _lone_communicator() -> Any:
    from mpi4py import MPI

    return MPI.COMM_SELF


def _rows(inputs: Mapping[str, Array], count: int) -> Iterator[dict[str, Any]]:
    columns = [values.tolist() if values.ndim == 1 else values for values in inputs.values()]
    names = list(inputs)
    rows = zip(*columns, strict=True) if columns else [()] * count
    return (dict(zip(names, row)) for row in rows)  # noqa: B905 (a keyword doubles the time)


def _snapshot(answer: Any) -> Any:
    """A copy, since a model may return the same buffer every time."""
    if isinstance(answer, Bounded):
        return Bounded(_snapshot(answer.value), _snapshot(answer.error))
    if isinstance(answer, Mapping):
        return {name: _snapshot(value) for name, value in answer.items()}
    return answer.copy() if isinstance(answer, np.ndarray | list) else answer


def _input_hint(error: BaseException, samples: Samples) -> str:
    """A function does not declare its inputs, so a misspelt one shows only when it is looked up."""
    name = error.args[0] if isinstance(error, KeyError) and error.args else None
    if not isinstance(name, str) or name in samples.inputs:
        return ""
    return f"[inputs] has no '{name}', only: {', '.join(samples.inputs) or 'none'}. "


def described(error: BaseException) -> str:
    """The error, and the last few calls inside the user's code that led to it."""
    if isinstance(error, CampaignError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    package = Path(__file__).parents[1]
    own = [frame for frame in frames if not Path(frame.filename).is_relative_to(package)]
    return "".join(
        [f"{type(error).__name__}: {error}\n", *traceback.format_list(own[-3:])]
    ).rstrip()
