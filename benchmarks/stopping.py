"""How true the error bar of `mc` and `mlmc` is, and what it costs against the optimum.

The real methods run on level differences of known law. A stand-in for the session draws them in
memory, so that hundreds of seeds take seconds. Tolerances are in the output's deviation.
"""

import argparse
import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from hpcmlmc.campaign import Campaign, Source
from hpcmlmc.methods import load_method
from hpcmlmc.sampling.blocks import Block
from hpcmlmc.sampling.moments import Moments
from hpcmlmc.sampling.statistics import Statistics


def normal(rng, count, level):
    return rng.standard_normal(count)


def product(rng, count, level):
    """Kurtosis 9, as the differences of Euler's scheme have."""
    return rng.standard_normal(count) * (rng.standard_normal(count) if level else 1)


def lognormal(rng, count, level, sigma=1.5):
    values = np.exp(sigma * rng.standard_normal(count) - sigma**2 / 2)
    return (values - 1) / math.sqrt(math.expm1(sigma**2))


def jumps(chance):
    def noise(rng, count, level):
        p = chance(level)
        return ((rng.random(count) < p) - p) / math.sqrt(p * (1 - p))

    return noise


def vector(rng, count, level):
    return rng.standard_normal((count, 8)) / math.sqrt(8)


@dataclass(frozen=True)
class Problem:
    """Level l's difference is mean(l) + deviation(l) noise; level 0 is 1 + scale noise."""

    mean: Callable[[int], float]
    deviation: Callable[[int], float]
    noise: Callable = normal
    growth: float = 4.0
    levels: int = 14
    components: int = 1
    scale: float = 1.0
    """The unit of the tolerance in the table."""

    def law(self, level):
        return (self.mean(level), self.deviation(level)) if level else (1.0, self.scale)

    def draw(self, rng, count, level):
        mean, deviation = self.law(level)
        return mean / math.sqrt(self.components) + deviation * self.noise(rng, count, level)

    def beyond(self, level):
        return sum(map(self.mean, range(level + 1, 200)))

    @cached_property
    def truth(self):
        return (1 + self.beyond(0)) / math.sqrt(self.components)

    def optimum(self, tolerance, student=None):
        """The least cost, for one who knows every mean and variance."""
        costs, effort = [], 0.0
        for level in range(self.levels):
            effort += self.law(level)[1] * self.growth ** (level / 2)
            bias = max(abs(self.beyond(level)), abs(self.beyond(level + 1)))
            budget = ((tolerance - bias) / student) ** 2 if student else tolerance**2 - bias**2
            costs += [effort**2 / budget] if bias < tolerance else []
        return min(costs, default=math.nan)


def geometric(first, ratio):
    return lambda level: first * ratio ** (level - 1)


def listed(*values):
    return lambda level: values[level - 1] if level <= len(values) else 0.0


def _rare(level):
    return 0.02 * 2.0**-level if level else 0.5


PROBLEMS = {
    "normal, fast decay": Problem(geometric(0.1, 0.25), geometric(0.1, 0.25)),
    "like Euler's scheme": Problem(geometric(0.05, 0.5), geometric(0.2, 0.5**0.5), product, 2),
    "lognormal, σ = 1.5": Problem(geometric(0.05, 0.5), geometric(0.2, 0.5), lognormal, 2),
    "nearly always zero": Problem(
        lambda k: 2 * _rare(k),
        lambda k: 2 * math.sqrt(_rare(k) * (1 - _rare(k))),
        jumps(_rare),
        2,
    ),
    "a mean that crosses zero": Problem(
        lambda k: 0.2 * (2.0**-k - 4 * 4.0**-k), geometric(0.2, 0.5), growth=2
    ),
    "4 spectral levels": Problem(geometric(0.1, 0.03), geometric(0.1, 0.03), growth=20, levels=4),
    "a bias that changes sign": Problem(
        lambda k: 0.1 * (2.0**-k - 8 * 4.0**-k), geometric(0.1, 0.25), growth=2
    ),
    "an alternating bias": Problem(geometric(0.1, -0.5), geometric(0.1, 0.5), growth=2),
    "a bias like 2^(-l/2)": Problem(
        geometric(0.02, 0.5**0.5), geometric(0.2, 0.5), growth=2, levels=20
    ),
    "a bias like 0.85^l": Problem(
        geometric(0.005, 0.85), geometric(0.005, 0.5), growth=1.5, levels=40
    ),
    "unresolved coarse levels": Problem(
        lambda k: 0.3 * 0.25 ** (k - 2) if k > 1 else 0.02,
        lambda k: 0.3 * 0.25 ** (k - 2) if k > 1 else 0.05,
    ),
    "ever faster decay": Problem(
        listed(0.3, 0.15, 0.01, 1e-4, 1e-7), listed(0.3, 0.15, 0.01, 1e-4, 1e-7), growth=8, levels=6
    ),
    "a vector of 8": Problem(geometric(0.05, 0.5), geometric(0.2, 0.5), vector, 2, components=8),
    "mc, normal": Problem(listed(), listed(), levels=1),
    "mc, lognormal": Problem(listed(), listed(), lognormal, levels=1),
    "mc, an event of 1 in 1000": Problem(
        listed(), listed(), jumps(lambda k: 1e-3), levels=1, scale=math.sqrt(1e-3 * 0.999)
    ),
}


class Rehearsal:
    """A session that draws level differences, and neither solves nor stores."""

    stopped = None

    def __init__(self, campaign, problem, seed):
        self.campaign, self.problem = campaign, problem
        self.rng = np.random.default_rng(seed)
        self.moments, self.rounds, self.estimate = {}, [], None

    def carried(self, term):
        return 0

    def report(self, estimate):
        self.estimate = estimate

    def need(self, requests):
        self.rounds.append(requests)
        return [self._answer(request.term, request.count) for request in requests]

    def _answer(self, term, count):
        level = term.fidelities[0].level
        own = self.moments.get(level)
        while (missing := count - (own.count if own else 0)) > 0:
            values = self.problem.draw(self.rng, min(missing, 2**15), level)[:, None]
            mean = values[0] + (values - values[0]).mean(0)  # equal values must not seem to vary
            off = values - mean
            square = off * off
            powers = (power.sum(0) for power in (square, square * off, square * square))
            new = Moments(len(values), mean, *powers)
            own = self.moments[level] = own.merged(new) if own else new
        block = Block(0, own.count, own.count, own.count, moments={"outputs/value": own})
        return Statistics(term, block, self.campaign.hierarchy)


def rehearsals(problem, seeds, **settings):
    """The finished sessions, one for each seed."""
    # A sample of a difference solves two levels, which together cost growth^level.
    costs = [1.0]
    for level in range(1, problem.levels):
        costs.append(problem.growth**level - costs[-1])
    table = {
        "model": {"use": lambda level, x: None, "costs": costs},
        "inputs": {"z": {"distribution": "normal", "mean": 0, "std": 1}},
        "method": {"name": "mlmc" if problem.levels > 1 else "mc", "cost": "model", **settings},
    }
    campaign = Campaign(Source(table, Path.cwd(), "stopping"))
    method = load_method(campaign, print)
    for seed in seeds:
        session = Rehearsal(campaign, problem, seed)
        method.run(session)
        yield session


@dataclass(frozen=True)
class Study:
    """By seed."""

    errors: np.ndarray
    half_widths: np.ndarray
    converged: np.ndarray
    costs: np.ndarray
    rounds: np.ndarray

    @classmethod
    def of(cls, problem, seeds, **settings):
        rows = []
        for session in rehearsals(problem, seeds, **settings):
            estimate = session.estimate
            output = estimate.outputs["value"]
            error = np.linalg.norm(output.mean - problem.truth)
            cost = sum(term.samples * term.cost for term in estimate.terms)
            width = output.error.half_width
            rows.append((error, width, estimate.converged, cost, len(session.rounds)))
        return cls(*map(np.array, zip(*rows, strict=True)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=400)
    parser.add_argument("--tolerance", type=float, default=0.005)
    parser.add_argument("--half-width", action="store_true", help="a 95%% interval, not an RMSE")
    parser.add_argument("--only", default="", help="the problems with this in their name")
    arguments = parser.parse_args()
    settings = {"confidence": 0.95} if arguments.half_width else {}
    print("| level differences | RMSE / ε | coverage | cost / optimum | rounds | converged |")
    print("|---|---|---|---|---|---|")
    for name, problem in PROBLEMS.items():
        if arguments.only in name:
            tolerance = arguments.tolerance * problem.scale
            # Seeds of its own, or the problems would share the luck of their first level.
            seeds = [(zlib.crc32(name.encode()), seed) for seed in range(arguments.seeds)]
            study = Study.of(problem, seeds, tolerance=tolerance, **settings)
            optimum = problem.optimum(tolerance, 1.96 if settings else None)
            print(
                f"| {name} | {np.sqrt(np.mean(study.errors**2)) / tolerance:.2f} "
                f"| {np.mean(study.errors <= study.half_widths):.1%} "
                f"| {study.costs.mean() / optimum:.2f} | {study.rounds.mean():.1f} "
                f"| {study.converged.mean():.0%} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
