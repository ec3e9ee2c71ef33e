"""Which fidelities a sweep sums over, and what bias is left beyond the finest."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.decay import Decay
from hpcmlmc.methods.goal import Bias
from hpcmlmc.methods.mlmc import FIRST_LEVELS, NO_DECAY, TOO_FEW_LEVELS
from hpcmlmc.methods.spread import Spread
from hpcmlmc.methods.sweep.entries import Entries
from hpcmlmc.methods.sweep.layer import Layer
from hpcmlmc.models.hierarchy import Hierarchy
from hpcmlmc.sampling.terms import Fidelity

Rung = tuple[Fidelity, ...]
"""A layer's fidelities."""


@dataclass(frozen=True, eq=False)
class Steps:
    """What each layer adds to each entry, as arrays (layers, entries)."""

    means: Array
    errors: Array
    scatter: Array
    """The deviation of one sample."""
    counts: Array
    units: Array
    """By entry: its tolerance, or infinity if it is to be left out of what is pooled."""


@dataclass
class Ladder:
    """One level, by plain Monte Carlo."""

    chain: list[Fidelity]
    """The coarsest first."""
    hierarchy: Hierarchy
    bounds: Layer | None = field(default=None, kw_only=True)
    """The error bounds of the finest fidelity, if they stand for its bias."""

    @property
    def rungs(self) -> list[Rung]:
        return [(self.chain[0],), *zip(self.chain[1:], self.chain, strict=False)]

    @property
    def bounded(self) -> Rung | None:
        """The fidelity for `bounds`."""
        return None

    def notes(self) -> list[str]:
        return []

    def stated_cost(self, fidelity: Fidelity) -> float:
        return self.hierarchy.cost(fidelity.level) or 0.0

    def plain_cost(self, costs: Sequence[float]) -> float:
        """That of a solve of the finest model, from those of the layers."""
        alone = 0.0
        for cost in costs:  # a difference costs its fine solve and the previous layer's
            alone = max(cost - alone, cost / 2)
        return alone

    def bias(self, entries: Entries, steps: Steps) -> tuple[Array, Bias]:
        """Its size for each entry, and what else is known of it."""
        return np.zeros(entries.count), Bias()

    def extend(self) -> None:
        """Add a finer fidelity, when the bias is reducible and too large."""
        self.chain.append(Fidelity(self.chain[-1].level + 1))


@dataclass
class Levels(Ladder):
    """Multilevel Monte Carlo. The rate is fitted to all values together, and the bias to each."""

    rate: float | None = None

    @classmethod
    def of(
        cls, hierarchy: Hierarchy, coarsest: int, rate: float | None, begun: set[Rung]
    ) -> "Levels":
        end = min(coarsest + FIRST_LEVELS, hierarchy.levels)
        while end < hierarchy.levels and (Fidelity(end), Fidelity(end - 1)) in begun:
            end += 1
        return cls([Fidelity(level) for level in range(coarsest, end)], hierarchy, rate=rate)

    def bias(self, entries: Entries, steps: Steps) -> tuple[Array, Bias]:
        if len(self.chain) == 1:
            return super().bias(entries, steps)
        finest, sizes = self.chain[-1].level, np.zeros(entries.count)
        bias = Bias(included=True, reducible=finest < self.hierarchy.finest)
        for place in entries.places.values():
            decay = Decay.of(_pooled(steps, place), self.rate)
            sizes[place] = [
                decay.bias([Spread(1, abs(m), e * e, 3.0, 1.0) for m, e in zip(*own, strict=True)])
                for own in np.transpose([steps.means[:, place], steps.errors[:, place]], (2, 0, 1))
            ]
            bias = replace(bias, cause=NO_DECAY) if decay.is_stalled else bias
        has_rate = len(self.chain) > 2 or self.rate is not None
        # A bound on the output's error is none on a posterior's.
        if (bound := self.hierarchy.error_bound(finest)) is not None and not entries.likelihood:
            return np.minimum(sizes if has_rate else sizes + bound, bound), bias
        return sizes, bias if has_rate else replace(bias, doubt=TOO_FEW_LEVELS)


def _pooled(steps: Steps, place: slice) -> list[Spread]:
    """By layer, the root mean squares over a quantity's entries."""
    units = steps.units[place] if np.isfinite(steps.units[place]).any() else 1.0
    sizes = np.array([steps.means, steps.errors, steps.scatter])[..., place] / units
    means, errors, scatter = np.sqrt(np.square(sizes).mean(axis=2)).tolist()
    counts = np.maximum(steps.counts[:, place].min(axis=1), 2).astype(int).tolist()
    return [
        Spread(count, mean, error**2 * count, 3.0, 1.0, scatter=deviation)
        for count, mean, error, deviation in zip(counts, means, errors, scatter, strict=True)
    ]
