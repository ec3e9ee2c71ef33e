"""What a difference's variance may be, beyond what its samples show."""

from dataclasses import replace

from hpcmlmc.methods.spread import Spread
from hpcmlmc.sampling.moments import Moments

UNDERSTATED = 0.2
"""The chance that the variance is above the bound that stands for it."""
UNSEEN_JUMPS = 3
"""Samples that showed no jump could, with a chance of 5%, have been due this many."""


def guarded(spread: Spread, resonance: Moments | None) -> Spread:
    """Surrogates were chosen for a small variance in the pilot, which therefore understates it.

    `resonance` is of the squared corrections that referral made to the coarse surrogate in its
    other, larger term. One that resonates beyond its limits does so within them too, perhaps too
    rarely for the difference to have seen it.
    """
    if spread.assumed:
        return spread
    variance = replace(spread, kurtosis=3.0).variance_bounds(2 * UNDERSTATED)[1]
    unseen = 0.0
    if resonance and resonance.mean:
        jump = float(resonance.mean + resonance.m2 / resonance.count / resonance.mean)
        unseen = UNSEEN_JUMPS * jump / spread.count
    return replace(spread, variance=variance + unseen, assumed=unseen > variance)
