"""The rule of a sweep: one fidelity, or a difference of two, at many constants for each sample."""

from collections.abc import Iterator, Sequence

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.sampling.evaluator import LONGEST_BATCH, NUMBERS_PER_BATCH, SHORT_VECTOR
from hpcmlmc.sampling.rules import Outcome
from hpcmlmc.sampling.solver import GroupStuck, Samples, Solution, SolveFailed, Solver
from hpcmlmc.sampling.terms import Fidelity, Term


def solve_at_points(solver: Solver, term: Term, samples: Samples) -> Outcome:
    """The fidelities come point by point, `width` for each. The values are the first point's.

    The tallies `values/NAME` and `bounds/NAME` have the shape (samples, points, width, ...).
    Fields and long vectors are left out, and marked by the tally `omitted/NAME`.
    """
    width, first = term.parameters["width"], term.fidelities[0]
    columns = [list(_solutions(solver, term.fidelities[k::width], samples)) for k in range(width)]
    usual = columns[0][0][1]
    shapes = _shapes(solver, usual)
    for fidelity, solution in (pair for column in columns for pair in column):
        if (own := _shapes(solver, solution)) != shapes:
            where = f"{first} with {dict(first.constants) or 'the constants under [inputs]'}"
            raise SolveFailed(f"its outputs are {own}, but {shapes} at {where}", fidelity)

    def joined(kind: str, name: str | None = None) -> Array:
        parts = [[getattr(solution, kind) for _, solution in column] for column in columns]
        rows = np.array([np.concatenate([p[name] if name else p for p in own]) for own in parts])
        return np.ascontiguousarray(
            rows.reshape(width, -1, len(samples), *rows.shape[2:]).swapaxes(0, 2)
        )

    tallies = {f"values/{name}": joined("values", name) for name in shapes}
    for name in shapes.keys() & usual.errors.keys() if first.bounded else ():
        tallies[f"bounds/{name}"] = joined("errors", name)
    for name in usual.values.keys() - shapes.keys():
        tallies[f"omitted/{name}"] = np.zeros(len(samples), bool)
    shown = 2 if width == 2 else 1  # a pilot has more, and is no difference
    values = {name: tallies[f"values/{name}"][:, 0, :shown] for name in shapes}
    seconds = joined("seconds").reshape(len(samples), -1)
    return Outcome(values, seconds, tallies | {"index": samples.indices})


def _shapes(solver: Solver, solution: Solution) -> dict[str, tuple[int, ...]]:
    return {
        name: values.shape[1:]
        for name, values in solution.values.items()
        if name not in solver.hierarchy.field_names and values[0].size <= SHORT_VECTOR
    }


def _solutions(
    solver: Solver, fidelities: Sequence[Fidelity], samples: Samples
) -> Iterator[tuple[Fidelity, Solution]]:
    """Each with its first fidelity. A batched model gets many points in one call."""
    step = 1
    if solver.hierarchy.batched or fidelities[0].size is not None:
        numbers = sum(values[0].size for values in samples.inputs.values())
        step = max(min(LONGEST_BATCH, NUMBERS_PER_BATCH // (numbers + 1)) // len(samples), 1)
    for start in range(0, len(fidelities), step):
        some, together = fidelities[start : start + step], None
        if len(some) > 1:
            try:
                together = [(some[0], solver.solve(some[0].at({}), _stacked(some, samples)))]
            except GroupStuck:
                raise
            except SolveFailed:
                pass  # one at a time, the point at fault is named
        yield from together or ((fidelity, solver.solve(fidelity, samples)) for fidelity in some)


def _stacked(fidelities: Sequence[Fidelity], samples: Samples) -> Samples:
    """All samples at the first point, then all at the second, and so on."""
    inputs, swept = {}, {name for fidelity in fidelities for name in fidelity.constants}
    for name, values in samples.inputs.items():
        if name in swept:
            each = np.array([fidelity.constants.get(name, values[0]) for fidelity in fidelities])
            inputs[name] = np.repeat(each, len(samples), axis=0)
        else:
            inputs[name] = np.concatenate([values] * len(fidelities))
    return Samples(samples.stream, np.tile(samples.indices, len(fidelities)), inputs)
