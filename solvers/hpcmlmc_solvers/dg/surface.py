"""The end of a stage: the surface integral, the source, the new state and its traces."""

from functools import cache
from typing import Any

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.compiling import inlined
from hpcmlmc_solvers.dg.basis import gauss_basis
from hpcmlmc_solvers.dg.layout import VARIABLES, Elements
from hpcmlmc_solvers.dg.lines import line_operator
from hpcmlmc_solvers.dg.mesh import EAST, NORTH, SOUTH, WEST
from hpcmlmc_solvers.dg.rows import add_scaled, load, store


@cache
def state_update(degree: int, metrics_at: Any, source: Any) -> Any:
    """The compiled pass `(elements, fields, instant, step)`; see `Source` for the middle two.

    The traces come in as the flux into the element, and go out as the new state's values.
    """
    n, basis = degree + 1, gauss_basis(degree)
    side = n * VARIABLES
    lift, ends = basis.lift.copy(), line_operator(basis.ends)

    @inlined
    def update_state(elements: Elements, fields: Array, instant: Any, step: float) -> None:
        state, register, traces, metrics, live = elements
        for group in range(len(live)):
            first, sides = group * n * n, 4 * group * side
            for j in range(n):
                west = load(traces, sides + WEST * side + j * VARIABLES, VARIABLES, 1)
                east = load(traces, sides + EAST * side + j * VARIABLES, VARIABLES, 1)
                for i in range(n):
                    south = load(traces, sides + SOUTH * side + i * VARIABLES, VARIABLES, 1)
                    north = load(traces, sides + NORTH * side + i * VARIABLES, VARIABLES, 1)
                    node = first + j * n + i
                    row = node * VARIABLES
                    jacobian, over_jacobian = metrics_at(metrics, group, node)[4:]
                    old, rate = load(state, row, VARIABLES, 1), load(register, row, VARIABLES, 1)
                    rate = add_scaled(add_scaled(rate, lift[i, 0], west), lift[i, 1], east)
                    rate = add_scaled(add_scaled(rate, lift[j, 0], south), lift[j, 1], north)
                    rate = add_scaled(rate, jacobian, source(instant, fields, node, old))
                    store(register, row, 1, rate)
                    store(state, row, 1, add_scaled(old, step * over_jacobian, rate))
            for line in range(n):
                for k in range(VARIABLES):
                    along_xi = load(state, (first + line * n) * VARIABLES + k, n, VARIABLES)
                    store(traces, sides + WEST * side + line * VARIABLES + k, side, ends(along_xi))
            for k in range(side):
                along_eta = load(state, first * VARIABLES + k, n, side)
                store(traces, sides + SOUTH * side + k, side, ends(along_eta))

    return update_state
