"""The exact law of a refinement path of `normal-failure`, by quadrature over ω.

Given ω, the levels' errors are independent and uniform. A term's statistics depend only on where
each path ends and on which side of the threshold it lies at a few rungs, so the statistics of
any number of samples follow from one multinomial draw.
"""

from collections import defaultdict
from types import SimpleNamespace

import numpy as np
from scipy import special

from failure.in_memory import InMemory, weighted_block
from hpcmlmc.sampling.refinement import refine_selectively
from hpcmlmc.sampling.solver import Solution

THRESHOLD, SKEW = 0.8, 0.1
EXACT = 0.788144601

_HALF = np.concatenate([[0], np.geomspace(1e-7, 10, 8000)])
_EDGES = THRESHOLD + np.concatenate([-_HALF[:0:-1], _HALF])
_OMEGA, _WEIGHTS = (_EDGES[1:] + _EDGES[:-1]) / 2, np.diff(special.ndtr(_EDGES))
_PLACES = (-2.0, -0.5, 0.5, 2.0)
"""A value's distance from the threshold, in bounds: decided or not, on either side."""


def _chances(level):
    """Of each place, given ω."""
    errors = (THRESHOLD - _OMEGA) * 2.0**level + np.array([[-1], [0], [1]])
    below = np.clip((errors * (1 + SKEW) + 1 - SKEW) / 2, 0, 1)
    return np.diff(below, axis=0, prepend=0, append=1)


def paths(depth, coarse):
    """The chance of each kind of path, as its places by rung."""
    going, ended = {(): _WEIGHTS}, {}
    for level in range(depth + 1):
        side_matters, chances = level == coarse or level >= depth - 2, _chances(level)
        before, going = going, defaultdict(float)
        for path, weights in before.items():
            for place, chance in zip(_PLACES, chances, strict=True):
                if abs(place) > 1 or level == depth:
                    ended[*path, place] = weights @ chance
                else:
                    going[*path, place if side_matters else 0.5] += weights * chance
    return ended


def law(term):
    """What the rule makes of each kind of path, and the kinds' chances."""
    depth = term.fidelities[0].level
    chances = paths(depth, term.parameters["coarse"])
    places = np.array([[*path, *[0] * (depth + 1 - len(path))] for path in chances])

    def solve(fidelity, rows):
        values = THRESHOLD + places[rows, fidelity.level] * 2.0**-fidelity.level
        return Solution({"value": values}, {}, np.full(len(rows), 1e-7))

    outcome = refine_selectively(SimpleNamespace(solve=solve), term, np.arange(len(places)))
    return outcome, np.array(list(chances.values()))


class FromTheLaw(InMemory):
    laws = {}  # noqa: RUF012 (shared on purpose)

    def __init__(self, q, method, seed):
        model = {"use": "normal-failure", "options": {"q": q}}
        super().__init__(model, {"threshold": THRESHOLD, **method}, seed=seed)
        self.rng = np.random.default_rng([seed, q, round(1e9 * method["tolerance"])])

    def block(self, term, start, stop):
        if term.key not in self.laws:
            self.laws[term.key] = law(term)
        outcome, chances = self.laws[term.key]
        counts = self.rng.multinomial(stop - start, chances / chances.sum())
        return weighted_block(start, outcome, counts.astype(float))
