"""From the pilot to the terms: their variances, their limits, and its samples among them."""

from dataclasses import replace
from functools import cached_property, reduce

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods import pilot
from hpcmlmc.methods.mvr.selection import Path, steps
from hpcmlmc.methods.rows import first_rows
from hpcmlmc.sampling.blocks import Block
from hpcmlmc.sampling.evaluator import SHORT_VECTOR
from hpcmlmc.sampling.moments import Moments
from hpcmlmc.sampling.referral import Limits, Link, referral_term
from hpcmlmc.sampling.statistics import Statistics, integral
from hpcmlmc.sampling.terms import Term
from hpcmlmc.session import Session

RANGE_SAMPLES = 32
"""The limits are part of a term's identity, so a larger pilot must not move them."""
MARGIN = 0.5
"""How far a surrogate may leave the range that the pilot saw, in widths of that range."""
MARGIN_OF_FINEST = 0.75
"""Wider, as its referrals cost a full solve."""


class Pilot(pilot.Pilot):
    def variances(self, name: str) -> Array:
        """Of the difference of each two fidelities; on the diagonal, of each by itself."""
        columns, grid = self.values[name].swapaxes(0, 1), self.statistics.output(name).grid
        matrix = np.zeros((len(columns), len(columns)))
        for i, j in zip(*np.triu_indices(len(columns)), strict=True):
            values = columns[i] - columns[j] if i != j else columns[i]
            matrix[i, j] = matrix[j, i] = integral(values.var(axis=0, ddof=1), grid)
        return matrix

    def terms(self, path: Path) -> list[Term]:
        """The terms of the estimator, coarsest first."""
        return [self.term(path[: path.index(c) + 1], f != c) for f, c in steps(path)]

    def term(self, path: Path, is_difference: bool) -> Term:
        """The term of the last fidelity of `path`, or of the last but one minus the last."""
        chain: list[Link] = [(self.fidelities[0], {})]
        for k in range(1, len(path)):
            chain.insert(0, (self.fidelities[path[k]], self.limits(path[k - 1], path[k])))
        fine = chain[is_difference][0]
        return referral_term(f"mvr-{fine}", chain, is_difference)

    def limits(self, finer: int, surrogate: int) -> dict[str, Limits]:
        """A value is implausible if it lies well outside the range of the full model's."""
        if self._ranks(finer) > self._ranks(surrogate):  # the whole term would take those ranks
            return {}
        share = MARGIN if finer else MARGIN_OF_FINEST
        return {
            name: Limits(
                (low + offsets[surrogate] - margin).tolist(),
                (high + offsets[surrogate] + margin).tolist(),
                margin,
                (offsets[surrogate] - offsets[finer]).tolist(),
            )
            for name, (low, high, offsets) in self._ranges.items()
            if (margin := share * float(np.max(high - low)))
        }

    def rows(self, path: Path, name: str) -> Array:
        """The pilot's samples as records of the finest term."""
        values = self.values[name][:, list(path[:2])]
        if len(path) > 1 and (limits := self.limits(0, path[1]).get(name)):
            values[:, 1] = limits.corrected(values[:, 1], values[:, 0])
        return values

    def pooled(self, path: Path, later: Statistics) -> Statistics:
        """The finest term: the pilot's full solves, and those that came after them."""
        moments = {}
        for name in self.values:
            rows = self.rows(path, name)
            if len(path) > 1:
                rows = np.concatenate([rows[:, :1] - rows[:, 1:], rows], axis=1)
            moments[f"outputs/{name}"] = reduce(Moments.merged, (Moments(1, row) for row in rows))
        count, each = self.statistics.count, float(self.seconds[list(path[:2])].sum())
        own = Block(0, 0, count, count * each, count * each**2, each, moments)
        block = replace(own.followed_by(later.block), stop=self.statistics.drawn + later.drawn)
        return replace(later, block=block)

    def pooled_rows(self, session: Session, path: Path, pooled: Statistics, name: str) -> Array:
        later = replace(pooled.block, stop=pooled.drawn - self.statistics.drawn)
        rows = first_rows(session, replace(pooled, block=later), f"outputs/{name}")
        return np.concatenate([self.rows(path, name), *([rows] if len(rows) else [])])

    @cached_property
    def _ranges(self) -> dict[str, tuple[Array, Array, Array]]:
        """The full model's lowest and highest values, and each fidelity's usual offset from it."""
        first = {name: values[:RANGE_SAMPLES] for name, values in self.values.items()}
        return {
            name: (v[:, 0].min(axis=0), v[:, 0].max(axis=0), np.median(v - v[:, :1], axis=0))
            for name, v in first.items()
            if v[0, 0].size <= SHORT_VECTOR and not self.statistics.hierarchy.field(name)
        }

    def _ranks(self, number: int) -> int:
        fidelity = self.fidelities[number]
        return self.statistics.hierarchy.ranks(fidelity.level) if fidelity.size is None else 1
