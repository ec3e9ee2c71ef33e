"""The rows that a cohort needs whatever its variance seems to be."""

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.sweep.fit import LEAST_EFFECTIVE, LEAST_ROWS
from hpcmlmc.methods.sweep.standing import Standing

LEAST_PLAIN, LEAST_FINE = 100, 4
"""Without controls: in the first layer, and in the others."""
EFFECTIVE, EFFECTIVE_FINE = 200, 20
"""Likewise, a posterior's effective samples."""


def least_rows(standing: Standing, number: int, with_controls: bool) -> Array:
    """For each cohort of a layer, after the rows of the fit."""
    survey, likelihood = standing.surveys[number], standing.entries.likelihood
    rows = np.full(standing.entries.count, float(LEAST_FINE if number else LEAST_PLAIN))
    if with_controls:
        # An event that n samples miss has a chance of about 1/n. If the controls do not follow it,
        # and it moves the output by one deviation, it must not cost more than the tolerance.
        rows = np.maximum(standing.scatter[number] / np.sqrt(standing.final_budgets), LEAST_ROWS)
    if likelihood:
        count, effective = survey.shares[-1].count, np.maximum(survey.effective, 1)
        wanted = count * (EFFECTIVE_FINE if number else EFFECTIVE) / effective
        is_blind = effective < LEAST_EFFECTIVE
        wanted = np.where(is_blind, np.minimum(wanted, likelihood.keys.patience), wanted)
        is_waiting = number > 0 and standing.surveys[0].effective < LEAST_EFFECTIVE
        rows = np.maximum(rows, wanted * ~(standing.is_hopeless | is_waiting))
    least = np.zeros(len(survey.layer.cohorts))
    np.maximum.at(least, survey.cohort, rows)
    return least
