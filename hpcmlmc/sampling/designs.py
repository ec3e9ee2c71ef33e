"""The rule for design inputs: one output, perhaps at several designs and with its gradient."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.sampling.rules import Outcome
from hpcmlmc.sampling.solver import Samples, SolveFailed, Solver, derivative_name
from hpcmlmc.sampling.terms import Fidelity, Term

MOST_NUMBERS = 2**18


def solve_designs(solver: Solver, term: Term, samples: Samples) -> Outcome:
    """The parameters are the `output`; `designs`, at each of which the term's one fidelity is
    solved; and `bounds` and `step` for a gradient. With either, the tally `columns` has a row for
    each fidelity or design: the value, and then the gradient."""
    parameters, fidelities = term.parameters, term.fidelities
    designs = [fidelities[0].at(design) for design in parameters.get("designs", ())]
    together = _together(solver, designs, samples, parameters) if designs[1:] else None
    solves = together or [_solved(solver, f, samples, parameters) for f in designs or fidelities]
    columns, seconds = (np.stack(parts, axis=1) for parts in zip(*solves, strict=True))
    return Outcome(
        {parameters["output"]: columns[:, : len(fidelities), 0]},
        seconds.sum(axis=1, keepdims=True) if designs else seconds,
        {"columns": columns} if designs or "bounds" in parameters else {},
    )


def _together(
    solver: Solver, designs: Sequence[Fidelity], samples: Samples, parameters: Mapping[str, Any]
) -> list[tuple[Array, Array]] | None:
    """Few samples at many designs as one batch, if the model takes that. After a failure the
    designs are solved one by one, to name the culprit."""
    fidelity, count = designs[0].at({}), len(samples)
    numbers = len(designs) * sum(values.size for values in samples.inputs.values())
    is_batched = solver.hierarchy.batched or fidelity.size is not None
    by_differences = "bounds" in parameters and not _is_own(solver, fidelity, parameters)
    if not is_batched or by_differences or solver.group or numbers > MOST_NUMBERS:
        return None
    rows = samples[np.tile(np.arange(count), len(designs))]
    own = {k: np.repeat([f.constants[k] for f in designs], count, 0) for k in designs[0].constants}
    try:
        solved = _solved(solver, fidelity, replace(rows, inputs={**rows.inputs, **own}), parameters)
    except SolveFailed:
        return None
    return list(zip(*(np.split(part, len(designs)) for part in solved), strict=True))


def _is_own(solver: Solver, fidelity: Fidelity, parameters: Mapping[str, Any]) -> bool:
    return not parameters.get("differences") and solver.hierarchy.differentiates(fidelity.size)


def _solved(
    solver: Solver, fidelity: Fidelity, samples: Samples, parameters: Mapping[str, Any]
) -> tuple[Array, Array]:
    output, bounds = parameters["output"], parameters.get("bounds", {})
    is_own, seconds = _is_own(solver, fidelity, parameters), np.zeros(len(samples))

    def solve(changes: Mapping[str, Any], gradient: tuple[str, ...] = ()) -> list[Array]:
        moved = fidelity.at({**fidelity.constants, **changes})
        solution = solver.solve(moved, samples, gradient)
        seconds[:] += solution.seconds
        if output not in solution.values or solution.values[output].ndim != 1:
            raise SolveFailed(f"the output '{output}' should be one number", moved)
        for name in gradient:
            slope = solution.values.get(derivative_name(output, name))
            if slope is None or slope.shape != samples.inputs[name].shape:
                raise SolveFailed(
                    f"as `gradient` names '{name}', the model should return a Differentiated "
                    f"with the derivative by '{name}', in that input's shape",
                    moved,
                )
        names = [output, *(derivative_name(output, name) for name in gradient)]
        return [solution.values[name].reshape(len(samples), -1) for name in names]

    columns = solve({}, tuple(sorted(bounds)) if is_own else ())
    for name in () if is_own else sorted(bounds):
        centre, (low, high) = np.array(fidelity.constants[name]), np.array(bounds[name])
        for place in np.ndindex(centre.shape):
            shift = np.zeros(centre.shape)
            shift[place] = parameters["step"] * (high - low)[place]
            ends = np.clip([centre + shift, centre - shift], low, high)
            above, below = (
                solve({name: e})[0] if (e != centre).any() else columns[0] for e in ends
            )
            columns.append((above - below) / ((ends[0] - ends[1])[place] or 1.0))
    return np.concatenate(columns, axis=1), seconds
