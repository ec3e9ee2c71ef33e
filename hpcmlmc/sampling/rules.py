"""Rules: how a worker turns a batch of samples into a term's values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.sampling.outputs import Outputs
from hpcmlmc.sampling.solver import Samples, SolveFailed, Solver
from hpcmlmc.sampling.terms import PLAIN_RULE, Fidelity, Term

RULES = {
    PLAIN_RULE: "hpcmlmc.sampling.rules:solve_each",
    "design": "hpcmlmc.sampling.designs:solve_designs",
    "pilot": "hpcmlmc.sampling.pilot:compare",
    "referral": "hpcmlmc.sampling.referral:solve_with_referral",
    "selective": "hpcmlmc.sampling.refinement:refine_selectively",
    "sweep": "hpcmlmc.sampling.sweeping:solve_at_points",
}


@dataclass(frozen=True)
class Outcome:
    values: Outputs
    """By output, (samples, 1 or 2, ...): the fine value and, in a difference, the coarse one."""
    seconds: Array
    """(samples, fidelities): the time of each solve."""
    tallies: dict[str, Array] = field(default_factory=dict)
    """Further numbers by sample, to be kept and averaged. `cost` replaces the fidelities' stated
    cost, and `error/NAME` is the bound on the error of an output's values."""


Rule = Callable[[Solver, Term, Samples], Outcome]


def solve_each(solver: Solver, term: Term, samples: Samples) -> Outcome:
    """Solve every fidelity for the same inputs."""
    return solve_fidelities(solver, term.fidelities, samples)


def solve_fidelities(solver: Solver, fidelities: Sequence[Fidelity], samples: Samples) -> Outcome:
    """A column of values for each fidelity. Fields go to the first one's grid."""
    solutions = [solver.solve(fidelity, samples) for fidelity in fidelities]
    fine, level = solutions[0], fidelities[0].level
    columns = {name: [value] for name, value in fine.values.items()}
    for fidelity, coarse in zip(fidelities[1:], solutions[1:], strict=True):
        if coarse.values.keys() != columns.keys():
            cause = f"its outputs are {list(coarse.values)}, but the finer one's {list(columns)}"
            raise SolveFailed(cause, fidelity)
        for name, value in coarse.values.items():
            if (output_field := solver.hierarchy.field(name)) and fidelity.level != level:
                value = output_field.transfer(value, fidelity.level, level)
            if value.shape != fine.values[name].shape:
                raise SolveFailed(
                    f"the output '{name}' has shape {value.shape[1:]}, but shape "
                    f"{fine.values[name].shape[1:]} at {fidelities[0]}; an output that "
                    "changes its size with the level must be declared as a field",
                    fidelity,
                )
            columns[name].append(value)
    errors = {
        f"error/{name}": np.stack([solution.errors[name] for solution in solutions], axis=1)
        for name in fine.errors
        if all(name in s.errors for s in solutions) and not solver.hierarchy.field(name)
    }
    return Outcome(
        {name: np.stack(column, axis=1) for name, column in columns.items()},
        np.stack([solution.seconds for solution in solutions], axis=1),
        errors,
    )
