"""What the samples say of one output on each level."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hpcmlmc.methods.rows import first_rows
from hpcmlmc.methods.spread import Spread
from hpcmlmc.sampling.moments import Moments
from hpcmlmc.sampling.statistics import OutputStatistics, Statistics, norm
from hpcmlmc.session import Session

MOST_ROWS = 10_000
"""Of a record. A directory that has been run may hold far more than a check needs."""


@dataclass(frozen=True)
class Level:
    """The term Q(l) - Q(l - 1). Its spreads' costs are core-seconds."""

    number: int
    difference: Spread
    fine: Spread
    """Of Q(l) alone."""
    coarse: Spread | None
    mismatch: float = 0.0
    """The distance between the mean of Q(l - 1) here and in the term before."""
    stated: tuple[float, float] | None = None
    """The model's stated cost of the difference, and of Q(l) alone."""

    @property
    def correlation(self) -> float | None:
        """2 Cov / (Var + Var) of the two solves: Lin's concordance, without the means."""
        if not self.coarse or not (both := self.fine.variance + self.coarse.variance):
            return None
        return 1 - self.difference.variance / both


def levels_of(session: Session, terms: Sequence[Statistics], name: str) -> list[Level]:
    hierarchy, levels = session.campaign.hierarchy, []
    for number, term in enumerate(terms):
        output = term.output(name)
        level = _level(session, term, output)
        if output.coarse:
            before = terms[number - 1].output(name).fine.mean
            if field := hierarchy.field(name):
                before = field.transfer(before, number - 1, number)
            level = replace(level, mismatch=norm(output.coarse.mean - before, output.grid))
        levels.append(level)
    return levels


def indicator_levels(
    session: Session, terms: Sequence[Statistics], name: str, threshold: float
) -> list[Level]:
    """The same for the event that the output is at most `threshold`."""
    levels = []
    for term in terms:
        below = (first_rows(session, term, f"outputs/{name}", MOST_ROWS) <= threshold).astype(float)
        fine, coarse = below[:, 0], below[:, 1] if below.shape[1] > 1 else None
        value = fine if coarse is None else fine - coarse
        rows = (
            Moments.direct(value),
            Moments.direct(fine),
            None if coarse is None else Moments.direct(coarse),
        )
        levels.append(_level(session, term, OutputStatistics(*rows, None)))
    return levels


def _level(session: Session, term: Statistics, output: OutputStatistics) -> Level:
    def spread(moments: Moments, share: float) -> Spread:
        own = OutputStatistics(moments, moments, None, output.grid)
        costs = share * seconds, share * term.seconds_error
        return Spread(moments.count, own.mean_norm, own.variance, own.kurtosis, *costs)

    times = first_rows(session, term, "seconds", MOST_ROWS).astype(float)
    early, late = times[: len(times) // 2], times[len(times) // 2 :]
    seconds, solves = term.seconds, times.sum(axis=0)
    if len(early) and early.mean() > 3 * late.mean():  # the model compiled or loaded on first use
        start_up = early.sum() - early.size * late.mean()
        seconds = max(seconds - start_up / term.count, late.sum() / len(late), 1e-9)
        solves = late.sum(axis=0)
    share = float(solves[0] / solves.sum()) if solves.all() else 1 / len(solves)
    stated = [session.campaign.hierarchy.cost(f.level) or math.nan for f in term.term.fidelities]
    return Level(
        term.term.fidelities[0].level,
        spread(output.value, 1.0),
        spread(output.fine, share),
        spread(output.coarse, 1 - share) if output.coarse else None,
        stated=(sum(stated), stated[0]) if sum(stated) > 0 else None,
    )
