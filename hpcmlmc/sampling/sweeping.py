"""The rule of a sweep: one fidelity, or a difference of two, at many constants for each sample."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.sampling.evaluator import LONGEST_BATCH, NUMBERS_PER_BATCH, SHORT_VECTOR
from hpcmlmc.sampling.rules import Outcome
from hpcmlmc.sampling.solver import Samples, Solution, SolveFailed, Solver
from hpcmlmc.sampling.terms import Fidelity, Term


def solve_at_points(solver: Solver, term: Term, samples: Samples) -> Outcome:
    """The fidelities come point by point, `width` for each. The values are the first point's.

    The tallies `values/NAME` and `bounds/NAME` have the shape (samples, points, width, ...).
    Fields and long vectors are left out.
    """
    width, first = term.parameters["width"], term.fidelities[0]
    columns = [list(_solutions(solver, term.fidelities[k::width], samples)) for k in range(width)]
    solutions = [solution for row in zip(*columns, strict=True) for solution in row]
    shapes = _shapes(solver, solutions[0])
    for fidelity, solution in zip(term.fidelities, solutions, strict=True):
        if (own := _shapes(solver, solution)) != shapes:
            where = f"{first} with {dict(first.constants) or 'the constants under [inputs]'}"
            raise SolveFailed(f"its outputs are {own}, but {shapes} at {where}", fidelity)

    def joined(arrays: list[Array]) -> Array:
        return np.stack(arrays, axis=1).reshape(len(samples), -1, width, *arrays[0].shape[1:])

    tallies = {f"values/{name}": joined([s.values[name] for s in solutions]) for name in shapes}
    if first.bounded:
        tallies |= {
            f"bounds/{name}": joined([s.errors[name] for s in solutions])
            for name in shapes.keys() & solutions[0].errors.keys()
        }
    shown = 2 if width == 2 else 1  # a pilot has more, and is no difference
    values = {name: tallies[f"values/{name}"][:, 0, :shown] for name in shapes}
    seconds = np.stack([solution.seconds for solution in solutions], axis=1)
    return Outcome(values, seconds, tallies | {"index": samples.indices})


def _shapes(solver: Solver, solution: Solution) -> dict[str, tuple[int, ...]]:
    return {
        name: values.shape[1:]
        for name, values in solution.values.items()
        if name not in solver.hierarchy.field_names and values[0].size <= SHORT_VECTOR
    }


def _solutions(
    solver: Solver, fidelities: Sequence[Fidelity], samples: Samples
) -> Iterator[Solution]:
    """A batched model gets many points in one call."""
    step = 1
    if solver.hierarchy.batched or fidelities[0].size is not None:
        numbers = sum(values[0].size for values in samples.inputs.values())
        step = max(min(LONGEST_BATCH, NUMBERS_PER_BATCH // (numbers + 1)) // len(samples), 1)
    for start in range(0, len(fidelities), step):
        some, together = fidelities[start : start + step], None
        if len(some) > 1:
            with suppress(SolveFailed):  # one at a time, the point at fault is named
                together = _stacked(solver, some, samples)
        yield from together or (solver.solve(fidelity, samples) for fidelity in some)


def _stacked(solver: Solver, fidelities: Sequence[Fidelity], samples: Samples) -> list[Solution]:
    count, inputs = len(samples), {}
    for name, values in samples.inputs.items():
        if any(name in fidelity.constants for fidelity in fidelities):
            each = np.array([fidelity.constants.get(name, values[0]) for fidelity in fidelities])
            inputs[name] = np.repeat(each, count, axis=0)
        else:
            inputs[name] = np.concatenate([values] * len(fidelities))
    batch = Samples(samples.stream, np.tile(samples.indices, len(fidelities)), inputs)
    whole = solver.solve(fidelities[0].at({}), batch)
    return [
        Solution(
            {name: values[rows] for name, values in whole.values.items()},
            {name: errors[rows] for name, errors in whole.errors.items()},
            whole.seconds[rows],
        )
        for rows in (slice(k * count, (k + 1) * count) for k in range(len(fidelities)))
    ]
