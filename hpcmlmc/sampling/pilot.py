"""The rule of a pilot: many fidelities on the same inputs, with all their values kept."""

from hpcmlmc.sampling.rules import Outcome, solve_each
from hpcmlmc.sampling.solver import Samples, Solver
from hpcmlmc.sampling.terms import Term


def compare(solver: Solver, term: Term, samples: Samples) -> Outcome:
    """The values are the first fidelity's. The tally `values/NAME` has a column for each."""
    outcome = solve_each(solver, term, samples)
    return Outcome(
        {name: values[:, :1] for name, values in outcome.values.items()},
        outcome.seconds,
        {f"values/{name}": values for name, values in outcome.values.items()},
    )
