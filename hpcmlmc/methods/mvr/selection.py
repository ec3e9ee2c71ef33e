"""Which surrogates to use (Vidal-Codina et al. 2015, section 4.4).

With the optimal weights (39), the cost (36) of a unit of variance is (Σ sqrt(V t))², over terms of
variance V and cost t. So the best choice is a shortest path from the full model to nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hpcmlmc.arrays import Array

LEAST_FIRST_GAIN = 1.4
"""By chance, a pilot can show nearly this gain from a surrogate that is of no use."""
LEAST_GAIN = 1.05

Path = tuple[int, ...]
"""Fidelities by number, from the full model, 0, to the coarsest surrogate."""


@dataclass(frozen=True, eq=False)
class Graph:
    variances: Array
    """Of the difference of each two fidelities; on the diagonal, of each by itself."""
    costs: Array
    overhead: float
    """The cost of a sample, apart from its solves."""
    order: Sequence[int]
    """That in which a path may visit the fidelities."""

    def term_cost(self, fine: int, coarse: int) -> float:
        return float(self.costs[fine] + self.costs[coarse] * (fine != coarse) + self.overhead)

    def length(self, fine: int, coarse: int) -> float:
        return float(np.sqrt(self.variances[fine, coarse] * self.term_cost(fine, coarse)))

    def lengths(self, path: Path) -> list[float]:
        return [self.length(*step) for step in steps(path)]

    def cost(self, path: Path) -> float:
        return sum(self.lengths(path)) ** 2

    def shortest_paths(self) -> list[Path]:
        """The best path with no surrogate, with one, with two, and so on."""
        after = {node: self.order[place + 1 :] for place, node in enumerate(self.order)}
        edges = {(a, b): self.length(a, b) for a in self.order for b in (a, *after[a])}
        reached: dict[int, tuple[float, Path]] = {0: (0.0, (0,))}
        best = []
        while reached:
            best.append(min((d + edges[a, a], path) for a, (d, path) in reached.items())[1])
            further: dict[int, tuple[float, Path]] = {}
            for a, (distance, path) in reached.items():
                for b in after[a]:
                    option = (distance + edges[a, b], (*path, b))
                    further[b] = min(option, further.get(b, option))
            reached = further
        return best

    def best(self, paths: Sequence[Path]) -> Path:
        """The first that is nearly as cheap as any. Surrogates must clearly pay."""
        least = min(map(self.cost, paths))
        gains = (LEAST_GAIN if len(path) > 1 else LEAST_FIRST_GAIN for path in paths)
        return next(p for p, gain in zip(paths, gains, strict=True) if self.cost(p) <= gain * least)


def steps(path: Path) -> list[tuple[int, int]]:
    """Its terms as (fine, coarse), coarsest first. That one is a fidelity paired with itself."""
    return [(path[-1], path[-1]), *reversed(list(pairwise(path)))]
