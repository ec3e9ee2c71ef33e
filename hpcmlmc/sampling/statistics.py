"""What a method gets back: the statistics of a term's first so many samples."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.fields import Grid
from hpcmlmc.models.hierarchy import Hierarchy
from hpcmlmc.sampling.blocks import Block
from hpcmlmc.sampling.moments import Moments
from hpcmlmc.sampling.terms import Term


def integral(values: Any, grid: Grid | None) -> float:
    """Over a field's domain, or over a vector's components."""
    if isinstance(values, float) and grid is None:
        return float(values)
    return float(np.sum(values if grid is None else values * grid.weights))


def norm(values: Any, grid: Grid | None) -> float:
    return math.sqrt(integral(np.square(values), grid))


@dataclass(frozen=True, eq=False)
class OutputStatistics:
    """One output of one term. Numbers are in the output's norm; arrays are point by point."""

    value: Moments
    """Of the term's value: the difference, if it is one."""
    fine: Moments
    coarse: Moments | None
    grid: Grid | None

    @cached_property
    def mean_norm(self) -> float:
        return norm(self.value.mean, self.grid)

    @cached_property
    def variance(self) -> float:
        return integral(self.value.variance, self.grid)

    @cached_property
    def kurtosis(self) -> float:
        """3 for a normal law. For a field it does not depend on the domain's size."""
        with np.errstate(all="ignore"):
            squares = np.float64(integral(np.square(self.value.m2), self.grid))
            kurtosis = self.value.count * integral(self.value.m4, self.grid) / squares
        return float(kurtosis) if 0 < kurtosis < math.inf else 3.0

    @cached_property
    def skewness(self) -> float:
        """0 for a vector or a field."""
        with np.errstate(all="ignore"):
            skewness = math.sqrt(self.value.count) * self.value.m3 / np.power(self.value.m2, 1.5)
        return float(skewness) if not np.ndim(skewness) and np.isfinite(skewness) else 0.0

    @cached_property
    def variance_increment(self) -> Array:
        """This term's share in the output's variance; the shares telescope as the means do."""
        return self.fine.variance - (self.coarse.variance if self.coarse else 0.0)


@dataclass(frozen=True, eq=False)
class Statistics:
    term: Term
    block: Block
    hierarchy: Hierarchy

    @property
    def count(self) -> int:
        return self.block.count

    @property
    def drawn(self) -> int:
        """The samples in the statistics, and those that were dropped."""
        return self.block.stop

    @property
    def seconds(self) -> float:
        """Core-seconds a sample."""
        return self.block.seconds / self.count

    @property
    def seconds_error(self) -> float:
        variance = max(self.block.seconds_squared / self.count - self.seconds**2, 0.0)
        return math.sqrt(variance / max(self.count - 1, 1))

    @property
    def outputs(self) -> list[str]:
        names = (name.partition("/") for name in self.block.moments)
        return [name for kind, _, name in names if kind == "outputs"]

    def output(self, name: str) -> OutputStatistics:
        if name not in self._outputs:
            self._outputs[name] = self._output(name)
        return self._outputs[name]

    def tally(self, name: str) -> Moments | None:
        return self.block.moments.get(f"tallies/{name}")

    @cached_property
    def _outputs(self) -> dict[str, OutputStatistics]:
        return {}

    def _output(self, name: str) -> OutputStatistics:
        rows = self.block.moments[f"outputs/{name}"]
        field = self.hierarchy.field(name)
        grid = field.grid(self.term.fidelities[0].level) if field else None
        if len(rows.mean) == 1:
            return OutputStatistics(rows[0], rows[0], None, grid)
        return OutputStatistics(rows[0], rows[1], rows[2], grid)
