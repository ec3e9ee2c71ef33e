"""The stated rate of false alarms, and the power, on many simulated checks."""

import numpy as np
import pytest
from scipy import stats

from hpcmlmc.check.diagnosis import FALSE_ALARMS
from hpcmlmc.check.findings import findings
from hpcmlmc.check.levels import Level
from hpcmlmc.check.verdicts import Verdicts
from hpcmlmc.methods.spread import Spread

CHECKS = 150
COUNTS = {"ample": (1000, 1000, 1000, 1000), "even": (30, 30, 30, 30), "scarce": (200, 20, 3)}


def spread(values):
    centred = values - values.mean()
    square = np.mean(centred**2)
    kurtosis = np.mean(centred**4) / square**2 if square else 3.0
    return Spread(len(values), abs(values.mean()), values.var(ddof=1), kurtosis, 1.0)


def is_blamed(model, counts, rng):
    levels, before = [], 0.0
    for number, count in enumerate(counts):
        noise = rng.standard_normal((6, count))
        fine, coarse = model(number, noise), model(number - 1, noise) if number else 0.0
        cost = 4.0**number
        pair = (spread(coarse), abs(coarse.mean() - before)) if number else (None, 0.0)
        stated = 1.25 * cost if number else cost, cost
        levels.append(Level(number, spread(fine - coarse), spread(fine), *pair, stated))
        before = fine.mean()
    return any(finding.problem for finding in findings(Verdicts(levels, FALSE_ALARMS)))


SOUND = {
    "normal": lambda level, z: z[0] + 2.0**-level * (0.3 + 0.3 * z[1]),
    "like Euler": lambda level, z: (
        z[0] + 0.1 * 2.0**-level + 0.2 * 2 ** (-level / 2) * z[level + 1]
    ),
    "lognormal": lambda level, z: np.exp(1.5 * z[0]) * (1 + 0.2 * 2.0**-level),
    "rare jumps": lambda level, z: z[0] + 1.0 * (abs(z[1]) < 0.05 * 2.0**-level),
    "indicator": lambda level, z: 1.0 * (z[0] + 0.1 * 2.0**-level * z[1] > 1),
}


@pytest.mark.parametrize("counts", COUNTS)
@pytest.mark.parametrize("name", SOUND)
def test_false_alarms_are_as_rare_as_stated(name, counts):
    rng = np.random.default_rng(1)
    alarms = sum(is_blamed(SOUND[name], COUNTS[counts], rng) for _ in range(CHECKS))
    assert alarms <= stats.binom.isf(0.01 / len(SOUND) / len(COUNTS), CHECKS, FALSE_ALARMS)


def test_uncoupled_levels_are_found_with_a_hundred_samples():
    # Each pair is found with a chance of Φ(0.549 √97 - 3.21) = 98.6%, and one of two must be.
    rng = np.random.default_rng(1)
    assert all(is_blamed(lambda level, z: z[level], (100,) * 4, rng) for _ in range(20))
