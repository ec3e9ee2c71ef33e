"""What is wrong with a hierarchy, or worth knowing about it, in plain words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hpcmlmc.check.levels import MOST_ROWS, Level
from hpcmlmc.check.verdicts import LEAST_CORRELATION, Verdicts
from hpcmlmc.methods.rows import first_rows
from hpcmlmc.sampling.statistics import Statistics
from hpcmlmc.session import Session

STALLED = 0.9
HEAVY_TAILS = 100
"""The kurtosis above which a thousand samples tell a variance only to a third."""


@dataclass(frozen=True)
class Finding:
    kind: str
    text: str
    problem: bool = True
    """Otherwise it is a note."""
    output: str | None = None


def findings(verdicts: Verdicts) -> Iterator[Finding]:
    levels = verdicts.levels
    yield from _telescoping(verdicts)
    weak = verdicts.uncorrelated()
    # Weak pairs at the coarse end, with good ones beyond, are the coarse levels' fault.
    coupled = [level.number for level in levels[1:] if not _seems_weak(level)]
    if weak and (not coupled or weak[-1].number > coupled[0]):
        yield _not_coupled(weak[-1])
    else:
        yield from (convergence := list(_convergence(verdicts)))
        if not any(finding.problem for finding in convergence):  # else no level is worth using
            yield from _coarsest(verdicts, weak)
        if not weak and len(levels) > 1 and not coupled:
            yield _perhaps_not_coupled(levels[1])
    yield from _odd_samples(levels)


def broken_bounds(session: Session, terms: Sequence[Statistics], name: str) -> Iterator[Finding]:
    """Two solves cannot lie further apart than the sum of their error bounds."""
    for number, term in enumerate(terms[1:], 1):
        fine, coarse = map(session.campaign.hierarchy.error_bound, (number, number - 1))
        values = first_rows(session, term, f"outputs/{name}", MOST_ROWS)
        if fine is None or coarse is None or not len(values):
            continue
        gaps = np.abs(values[:, 0] - values[:, 1]).reshape(len(values), -1).max(axis=1)
        if beyond := int(
            np.sum(gaps > (fine + coarse) * (1 + 1e-9) + 1e-14 * np.abs(values).max())
        ):
            yield Finding(
                "bounds-exceeded",
                f"The error bounds do not hold: in {beyond:,} of {len(gaps):,} samples, "
                f"{_pair(number)} differ by more than their bounds add up to ({gaps.max():.3g} at "
                f"most, against {fine + coarse:.3g}). What relies on them may be wrong.",
            )
            return


def _pair(number: int) -> str:
    return f"levels {number - 1} and {number}"


def _seems_weak(level: Level) -> bool:
    return level.correlation is not None and level.correlation < LEAST_CORRELATION


def _telescoping(verdicts: Verdicts) -> Iterator[Finding]:
    ratios = verdicts.mismatches()
    if ratios and ratios[worst := max(ratios, key=ratios.__getitem__)] > 1:
        yield Finding(
            "not-telescoping",
            f"The sum does not telescope: the mean of level {worst - 1} changes by "
            f"{verdicts.levels[worst].mismatch:.3g} when it is solved after level {worst}, so the "
            "estimate would be wrong. A solve must depend on its level and inputs alone: look for "
            "what one leaves behind for the next, such as a restart file or a global variable.",
        )


def _not_coupled(level: Level) -> Finding:
    return Finding(
        "not-coupled",
        f"The levels are not coupled: for the same sample, {_pair(level.number)} give nearly "
        f"unrelated values (correlation {level.correlation:.2f}), so their difference varies more "
        "than the output does and multilevel sampling saves nothing. All that is random must come "
        "from the inputs, or from the `rng` or `seed` that the model is given, and every level "
        "must make the same use of it.",
    )


def _perhaps_not_coupled(level: Level) -> Finding:
    return Finding(
        "perhaps-not-coupled",
        f"The levels may not be coupled: the correlation of {_pair(level.number)} is only "
        f"{level.correlation:.2f}, but {level.fine.count:,} samples are too few to be sure.",
        problem=False,
    )


def _coarsest(verdicts: Verdicts, weak: Sequence[Level]) -> Iterator[Finding]:
    start, saving = verdicts.best_coarsest()
    if start:
        why = f"Starting from level {start} would save about {saving:.0%} of the cost"
    elif weak:
        start = weak[-1].number
        why = f"The correlation of {_pair(start)} is only {weak[-1].correlation:.2f}"
    else:
        return
    which = "The coarsest level is" if start == 1 else f"The {start} coarsest levels are"
    yield Finding(
        "coarsest-not-worth-using",
        f"{which} not worth using. {why}: make level {start} the model's level 0. "
        "The estimate is right either way.",
    )


def _convergence(verdicts: Verdicts) -> Iterator[Finding]:
    if level := verdicts.mean_stalls_at():
        trend, falls = _trend(verdicts, level, "mean")
        if not falls:
            yield Finding(
                "not-converging",
                f"The levels do not converge: {trend}, so the bias cannot be estimated. Refine "
                "everything with the level: the mesh, the time step and the solver's tolerance.",
            )
            return
    elif level := verdicts.variance_stalls_at():
        trend, falls = _trend(verdicts, level, "variance")
        if not falls:
            yield Finding(
                "variance-not-falling",
                f"The levels do not converge sample by sample: {trend}, so fine levels would need "
                "nearly as many samples as coarse ones. Either some of the model's randomness is "
                "not coupled between the levels, or some of its error is not refined.",
            )
            return
    if level:
        text = (
            f"The levels converge slowly: {trend}. Levels that lie further apart would cost less."
        )
        yield Finding("slow-convergence", text, problem=False)
    elif level := verdicts.on_suspicion().mean_stalls_at():
        trend = _trend(verdicts, level, "mean")[0]
        text = f"The levels may not converge: {trend}, but the samples are too few to be sure."
        yield Finding("perhaps-not-converging", text, problem=False)


def _trend(verdicts: Verdicts, level: Level, moment: str) -> tuple[str, bool]:
    """In words, and whether it falls at all."""
    before = verdicts.levels[max(level.number - 2, 1)]
    first, last = (getattr(own.difference, moment) for own in (before, level))
    words = (
        f"the {moment} of the difference is {first:.3g} on level {before.number} and still "
        f"{last:.3g} on level {level.number}"
    )
    return words, last < STALLED ** (level.number - before.number) * first


def _odd_samples(levels: Sequence[Level]) -> Iterator[Finding]:
    differences = [level.difference for level in levels[1:]]
    if not any(level.fine.variance for level in levels):
        text = "The output never varied. Does the model use its random inputs?"
        yield Finding("constant-output", text, problem=False)
    if differences and not any(own.mean or own.variance for own in differences):
        text = "Every level gave the same values. Does the model use its level?"
        yield Finding("same-levels", text, problem=False)
    heaviest = max(levels, key=lambda level: level.difference.kurtosis)
    if (kurtosis := heaviest.difference.kurtosis) > HEAVY_TAILS:
        yield Finding(
            "heavy-tails",
            f"The kurtosis on level {heaviest.number} is {kurtosis:,.0f}: a few samples carry "
            "most of the variance, which is therefore poorly known, and so is the forecast. Raise "
            "method.warmup, so that the run sees those rare samples before it stops.",
            problem=False,
        )
