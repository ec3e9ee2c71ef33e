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
from hpcmlmc.inputs.generators import Generators
from hpcmlmc.inputs.streams import Stream
from hpcmlmc.model import Bounded, Differentiated
from hpcmlmc.models.hierarchy import UNNAMED_OUTPUT, Hierarchy
from hpcmlmc.offline import Product, ReducibleModel
from hpcmlmc.sampling.outputs import BadOutput, Outputs, as_outputs, stacked_outputs, unmasked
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

    def comm_of(self, ranks: int) -> Any:
        """The communicator of the first so many, or None on the others; all call this."""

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

    def at(self, constants: Mapping[str, Any]) -> "Samples":
        own = {k: np.broadcast_to(v, self.inputs[k].shape) for k, v in constants.items()}
        return Samples(self.stream, self.indices, {**self.inputs, **own})

    def copied_inputs(self) -> dict[str, Array]:
        """A model may change its inputs, and the next fidelity needs them too."""
        return {name: np.array(values) for name, values in self.inputs.items()}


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

    def solve(
        self, fidelity: Fidelity, samples: Samples, gradient: tuple[str, ...] = ()
    ) -> Solution:
        """The derivatives by the inputs in `gradient` come as further outputs."""
        answers: list[Any] = []
        samples = samples.at(fidelity.constants)
        batched = self.hierarchy.batched or fidelity.size is not None
        ranks = self.hierarchy.ranks(fidelity.level) if fidelity.size is None else 1
        comm = self.group.comm_of(ranks) if self.group else None
        failure, seconds = None, np.zeros(len(samples))
        try:
            if comm is not None or not self.group:
                extras = self._prepared_extras(fidelity, ranks, comm)
                if self.hierarchy.differentiates(fidelity.size):
                    extras["gradient"] = gradient
                call = self._solve_batch if batched else self._solve_each
                seconds = call(fidelity, samples, extras, answers)
        except (Exception, SystemExit) as error:
            index = None if batched else int(samples.indices[len(answers)])
            failure = SolveFailed(_input_hint(error, samples) + described(error), fidelity, index)
        if self.group:
            answers = self.group.agreed(answers, failure)
        elif failure:
            raise failure
        try:
            if gradient:
                answers = [_with_derivatives(answer, gradient) for answer in answers]
            values, errors = (
                as_outputs(answers[0], len(samples)) if batched else stacked_outputs(answers)
            )
            self._check_fields(values, fidelity.level)
        except BadOutput as error:
            index = None if error.row is None else int(samples.indices[error.row])
            raise SolveFailed(str(error), fidelity, index) from None
        return Solution(values, errors, seconds)

    def _prepared_extras(self, fidelity: Fidelity, ranks: int, comm: Any) -> dict[str, Any]:
        """Set the fidelity up, and give the parameters that all its samples share."""
        started = time.perf_counter()
        if (anywhere := fidelity.at({})) not in self._prepared:
            self._prepare(anywhere)
        if comm is None and self.hierarchy.needs_comm:
            comm = _lone_communicator()
        self.preparing_seconds += time.perf_counter() - started
        hosts = list(self.hosts[:ranks])
        offered = {"comm": comm, "hosts": hosts, "campaign_directory": self.directory}
        return {name: value for name, value in offered.items() if name in self.hierarchy.extras}

    def _prepare(self, fidelity: Fidelity) -> None:
        model = self.hierarchy.model
        if fidelity.size is None:
            model.prepare(fidelity.level)
        else:
            assert isinstance(model, ReducibleModel) and fidelity.product
            model.prepare_surrogate(self.product(fidelity.product), fidelity.size)
            replaced = {f for f in self._prepared if f.size == fidelity.size}
            self._prepared -= {f for f in replaced if f.product != fidelity.product}
        self._prepared.add(fidelity)

    def _solve_batch(
        self, fidelity: Fidelity, samples: Samples, extras: dict[str, Any], answers: list[Any]
    ) -> Array:
        inputs, started = samples.copied_inputs(), time.perf_counter()
        model: Any = self.hierarchy.model
        if fidelity.size is None:
            if "rng" in self.hierarchy.extras:
                extras["rng"] = Generators(samples.stream, samples.indices)
            if "seed" in self.hierarchy.extras:
                extras["seed"] = list(map(samples.stream.solver_seed, samples.indices.tolist()))
            answers.append(model.evaluate(fidelity.level, inputs, **extras))
        else:
            own = {name: value for name, value in extras.items() if name == "gradient"}
            answers.append(model.evaluate_surrogate(fidelity.size, inputs, fidelity.bounded, **own))
        return np.full(len(samples), (time.perf_counter() - started) / len(samples))

    def _solve_each(
        self, fidelity: Fidelity, samples: Samples, extras: dict[str, Any], answers: list[Any]
    ) -> Array:
        evaluate, clock = self.hierarchy.model.evaluate, time.perf_counter
        level, own = fidelity.level, self.hierarchy.extras & _OWN_EXTRAS.keys()
        inputs = samples.copied_inputs()
        times = [clock()]
        for index, x in zip(samples.indices.tolist(), _rows(inputs, len(samples)), strict=True):
            for name in own:
                extras[name] = _OWN_EXTRAS[name](samples.stream, index)
            answer = evaluate(level, x, **extras)
            answers.append(answer if isinstance(answer, float) else _snapshot(answer))
            times.append(clock())
        return np.diff(times)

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
    if isinstance(answer, Differentiated):
        return Differentiated(_snapshot(answer.value), _snapshot(answer.gradient))
    if isinstance(answer, Mapping):
        return {name: _snapshot(value) for name, value in answer.items()}
    return unmasked(answer.copy()) if isinstance(answer, np.ndarray | list) else answer


def derivative_name(output: str, by: str) -> str:
    return f"derivative of {output} by {by}"


def _with_derivatives(answer: Any, gradient: tuple[str, ...]) -> dict[str, Any]:
    named = answer if isinstance(answer, Mapping) else {UNNAMED_OUTPUT: answer}
    return dict(named) | {
        derivative_name(output, by): own.gradient[by]
        for output, own in named.items()
        if isinstance(own, Differentiated) and isinstance(own.gradient, Mapping)
        for by in own.gradient.keys() & gradient
    }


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
