"""Selective refinement: a sample is refined only while its error could carry it over the threshold.

Algorithm 1 of D. Elfverson, F. Hellman and A. Målqvist, A multilevel Monte Carlo method for
computing failure probabilities, SIAM/ASA J. Uncertain. Quantif. 4 (2016).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.errors import suggestion
from hpcmlmc.sampling.rules import Outcome
from hpcmlmc.sampling.solver import Samples, SolveFailed, Solver
from hpcmlmc.sampling.terms import Fidelity, Term

RULE = "selective"
ROUNDING = 1e-12
"""A bound that is missed by less than this, relative to the value, counts as kept."""


@dataclass(frozen=True)
class Refinement:
    """The rule's parameters. A rung is one of the term's fidelities, counted from the coarsest."""

    label: str
    threshold: float
    above: bool
    output: str | None
    selective: bool
    bounds: Sequence[float | None]
    """By rung, the model's bound on the error of every sample."""
    estimates: Sequence[float | None] | None
    """By rung, the error of a usual sample; None if the model must bound its errors itself."""
    steps: Sequence[float | None]
    """By rung, a usual sample's distance from the rung before."""
    width: float
    """The factor on every error."""
    coarse: int | None
    """In a difference, the last rung of the indicator that is subtracted."""
    coarse_width: float | None

    def fails(self, values: Array) -> Array:
        return values > self.threshold if self.above else values <= self.threshold

    def undecided(self, values: Array, errors: Array) -> Array:
        return (values - errors <= self.threshold) & (values + errors > self.threshold)


@dataclass(frozen=True)
class _Step:
    """The samples that were solved on one rung."""

    name: str
    rows: Array
    values: Array
    errors: Array
    bounded: bool
    """Whether the errors are the model's bounds, and not estimates."""
    seconds: Array


def scalar_output(shapes: dict[str, tuple[int, ...]], wanted: str | None) -> str:
    """The name of the output that meets the threshold, given each one's shape."""
    if wanted is None and len(shapes) > 1:
        raise ValueError(f"the model has several outputs; {suggestion('', shapes)}")
    name = next(iter(shapes)) if wanted is None else wanted
    if name not in shapes:
        raise ValueError(f"the model has no output '{name}'; {suggestion(name, shapes)}")
    if shapes[name] not in ((), (1,)):
        raise ValueError(f"a threshold needs a number, but '{name}' has shape {shapes[name]}")
    return name


def refine_selectively(solver: Solver, term: Term, samples: Samples) -> Outcome:
    """The failure indicator at the end of each sample's path and, in a difference, where the
    previous term's would have ended. The shorter path is the start of the longer one.

    The tallies of a sample:

    value, error   of its last solve; the error is 0 if it is not known
    seconds        by rung
    undecided      1 or -1 for a failure or a success that the last rung leaves open
    solved         by rung after the first, whether it got there
    changes        of its indicator on the last two rungs
    exceeded       how many of its errors a finer solve exceeded
    excess         its mean is the chance of a wrong decision: on the rungs that the previous term
                   has tested alike, and on the others
    """
    how, count, rungs = Refinement(**term.parameters), len(samples), len(term.fidelities)
    steps = list(_path(solver, term.fidelities[::-1], samples, how))
    values, errors, slack = np.empty(count), np.empty(count), np.zeros(count)
    seconds, solved = np.zeros((rungs, count)), np.zeros((rungs, count), bool)
    for rung, step in enumerate(steps):
        values[step.rows], errors[step.rows] = step.values, step.errors
        slack[step.rows] = step.errors if step.bounded else 0.0
        seconds[rung, step.rows], solved[rung, step.rows] = step.seconds, True
    indicators = [how.fails(values).view(np.int8)]
    if how.coarse is not None:
        indicators.append(_coarse_indicator(steps, count, how))
    tallies: dict[str, Array] = {
        "value": values,
        "error": np.where(errors < 1e38, errors, 0.0).astype(np.float32),
        "seconds": seconds.T.astype(np.float32),
        "undecided": how.undecided(values, how.width * errors) * (2 * indicators[0] - 1),
    }
    if rungs > 1:
        tallies |= {"solved": solved[1:].T, "changes": _changes(steps, count, rungs, how)}
        tallies |= _audit(steps, values, slack, how)
    return Outcome({steps[0].name: np.stack(indicators, axis=1)}, seconds[::-1].T, tallies)


def _path(
    solver: Solver, fidelities: Sequence[Fidelity], samples: Samples, how: Refinement
) -> Iterator[_Step]:
    rows, previous = np.arange(len(samples)), None
    for rung, fidelity in enumerate(fidelities):
        solution = solver.solve(fidelity, samples[rows] if rung else samples)
        try:
            name = scalar_output({k: v.shape[1:] for k, v in solution.values.items()}, how.output)
        except ValueError as error:
            raise SolveFailed(f"method.output: {error}", fidelity) from None
        values, bound = solution.values[name].ravel(), how.bounds[rung]
        errors = np.full(len(rows), np.inf if bound is None else bound)
        bounded = bound is not None or name in solution.errors
        if name in solution.errors:
            errors = np.minimum(errors, solution.errors[name].ravel())
        elif not bounded and how.estimates is None:
            cause = (
                "other solves return a Bounded, so this must too; give 0 as an exact one's error"
            )
            raise SolveFailed(cause, fidelity)
        elif not bounded:
            errors = _estimated(how, rung, values, previous)
        yield _Step(name, rows, values, errors, bounded, solution.seconds)
        if how.selective:
            kept = np.flatnonzero(how.undecided(values, how.width * errors))
            rows, values = rows[kept], values[kept]
        previous = values
        if not len(rows):
            return


def _estimated(how: Refinement, rung: int, values: Array, previous: Array | None) -> Array:
    """A sample whose last step was larger than usual is expected to go on so. A small step
    proves nothing, as two errors can agree by chance."""
    assert how.estimates
    errors = np.full(len(values), how.estimates[rung] or np.inf)
    if previous is not None and (usual := how.steps[rung]):
        errors *= np.maximum(np.abs(values - previous) / usual, 1.0)
    return errors


def _coarse_indicator(steps: Sequence[_Step], count: int, how: Refinement) -> Array:
    assert how.coarse is not None and how.coarse_width
    indicator, going = np.zeros(count, np.int8), np.ones(count, bool)
    for step in steps[: how.coarse + 1]:
        own = going[step.rows]
        indicator[step.rows[own]] = how.fails(step.values[own])
        if how.selective:
            going[step.rows] = own & how.undecided(step.values, how.coarse_width * step.errors)
    return indicator


def _refined(before: _Step, after: _Step) -> Array:
    """Where the samples of a step stand in the step before it."""
    return np.searchsorted(before.rows, after.rows)


def _changes(steps: Sequence[_Step], count: int, rungs: int, how: Refinement) -> Array:
    first = max(rungs - 3, 0)
    changes = np.zeros((rungs - 1 - first, count), np.int8)
    for row, (before, after) in enumerate(pairwise(steps[first:])):
        was = how.fails(before.values[_refined(before, after)])
        changes[row, after.rows] = how.fails(after.values).view(np.int8) - was.view(np.int8)
    return changes.T


def _audit(steps: Sequence[_Step], last: Array, slack: Array, how: Refinement) -> dict[str, Array]:
    """Test each error of a refined sample against its last solve.

    A sample at distance d > e from the threshold is decided wrongly if it would move towards it
    by g > d. Where the density is that of the refined samples, d < e, the chance of this is the
    mean of (g / e - 1)+ over those; the weight 2 d / e favours the ones next to the decided.
    """
    exceeded, excess = np.zeros(len(last), np.int8), np.zeros((2, len(last)), np.float32)
    first = (how.coarse or 0) if how.coarse_width == how.width else 0
    for rung, (before, after) in enumerate(pairwise(steps)):
        places, rows = _refined(before, after), after.rows
        values, errors = before.values[places], before.errors[places]
        move = last[rows] - values
        proved = np.abs(move) - slack[rows] - ROUNDING * (np.abs(values) + np.abs(move))
        exceeded[rows] += proved > errors
        wrong = (proved > how.width * errors) & (move * (how.threshold - values) > 0)
        if how.selective and wrong.any():
            band, distance = how.width * errors[wrong], np.abs(values[wrong] - how.threshold)
            beyond = np.minimum(proved[wrong] / band - 1, 1e6)
            excess[int(rung >= first), rows[wrong]] += beyond * 2 * distance / band
    return {"exceeded": exceeded, "excess": excess.T}
