"""The source term σ (target - state). Its fields are σ and the target state."""

from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.compiling import inlined
from hpcmlmc_solvers.dg.gas import Gas
from hpcmlmc_solvers.dg.lanes import Values
from hpcmlmc_solvers.dg.rows import add_scaled, load, scaled
from hpcmlmc_solvers.dg.solver import Source


@inlined
def _at_instant(gas: Gas, parameters: Any, time: float) -> float:
    return time


@inlined
def _rate(instant: float, fields: Array, node: int, state: Values) -> Values:
    values = load(fields, 5 * node, 5, 1)
    return scaled(values[0], add_scaled(values[1:], -1.0, state))


def _no_sponge(points: Array) -> Array:
    return np.zeros((*points.shape[:-1], 5))


SPONGE = Source(_no_sponge, _at_instant, _rate)
