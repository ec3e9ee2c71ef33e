"""The rule that refers a surrogate's implausible values to the next finer fidelity.

A small reduced basis can resonate where the full model does not. Such a sample may be too rare for
a difference to see, and still move the mean of the coarser term, which has many more samples.
A surrogate with referral is one more function of the inputs, the same in both of its terms, so the
sum still telescopes exactly, but its values are wild only where the full model's are.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.sampling.outputs import Outputs
from hpcmlmc.sampling.rules import Outcome, solve_fidelities
from hpcmlmc.sampling.solver import Samples, Solver
from hpcmlmc.sampling.terms import Fidelity, Term


@dataclass(frozen=True)
class Limits:
    """For one output of a surrogate, in plain numbers or lists of them."""

    low: Any
    high: Any
    margin: float
    """How far the limits lie beyond the values that were seen."""
    shift: Any
    """Its usual distance from the finer fidelity. A referred value gets it too, or referrals
    would themselves be rare jumps in the difference."""

    def exceeded(self, values: Array) -> Array:
        return (values < np.asarray(self.low)) | (values > np.asarray(self.high))

    def corrected(self, values: Array, finer: Array) -> Array:
        return np.where(self.exceeded(values), finer + np.asarray(self.shift), values)


Link = tuple[Fidelity, Mapping[str, Limits]]
"""A fidelity, and by output the limits beyond which it is referred to the next link."""


def referral_term(stream: str, chain: Sequence[Link], is_difference: bool) -> Term:
    """The term of the first link of `chain`, or of the second minus the first."""
    own = 1 + is_difference
    end = next(k for k in range(own, len(chain) + 1) if not chain[k - 1][1])
    links = [*reversed(chain[:own]), *chain[own:end]]
    fidelities = tuple(fidelity for fidelity, _ in links)
    if not any(limits for _, limits in links):
        return Term(stream, fidelities)
    parameters = {
        "label": " - ".join(map(str, fidelities[:own])),
        "own": own,
        "limits": [{name: asdict(item) for name, item in limits.items()} for _, limits in links],
    }
    return Term(stream, fidelities, "referral", parameters)


def own_fidelities(term: Term) -> Sequence[Fidelity]:
    """Those that are solved for every sample. The others are its referees."""
    return term.fidelities[: term.parameters.get("own")]


def solve_with_referral(solver: Solver, term: Term, samples: Samples) -> Outcome:
    """The tally `referred` marks the referees that were solved. `resonance/NAME` is the square of
    the correction to the fine value, up to that of the margin."""
    own = len(own_fidelities(term))
    limits = [
        {name: Limits(**item) for name, item in each.items()} for each in term.parameters["limits"]
    ]
    outcome = solve_fidelities(solver, term.fidelities[:own], samples)
    seconds = np.zeros((len(samples), len(term.fidelities)))
    seconds[:, :own] = outcome.seconds
    referred = np.zeros(seconds.shape, bool)

    def settled(values: Outputs, column: int, rows: Array) -> Outputs:
        """These rows' values of one fidelity, after referral."""
        wild = np.zeros(len(rows), bool)
        for name, item in limits[column].items():
            wild |= item.exceeded(values[name]).reshape(len(rows), -1).any(axis=1)
        if not wild.any():
            return values
        referee, rows = max(column + 1, own), rows[wild]
        solution = solver.solve(term.fidelities[referee], samples[rows])
        seconds[rows, referee], referred[rows, referee] = solution.seconds, True
        finer = settled(solution.values, referee, rows)
        corrected = {name: values[name].copy() for name in limits[column]}
        for name, item in limits[column].items():
            corrected[name][wild] = item.corrected(values[name][wild], finer[name])
        return values | corrected

    raw = {name: values[:, 0] for name, values in outcome.values.items()}
    fine = settled(raw, 0, np.arange(len(samples)))
    tallies = {"referred": referred[:, own:]} if limits[0] else {}
    for name, item in limits[0].items():
        jumps = np.minimum(np.abs(fine[name] - raw[name]), item.margin)
        tallies[f"resonance/{name}"] = np.square(jumps).reshape(len(samples), -1).sum(axis=1)
        outcome.values[name][:, 0] = fine[name]
    for name, item in limits[1].items() if own == 2 else ():
        outcome.values[name][:, 1] = item.corrected(outcome.values[name][:, 1], fine[name])
    return Outcome(outcome.values, seconds, tallies)
