"""The volume integral: gradients, fluxes and their weak divergence, one group at a time.

A group's intermediate values stay on the stack, within the first-level cache, in SCRATCH_ROWS rows
a node. In `scratch`, for the whole element, these are the flow and its η derivative; in `line`,
for one line along ξ, the ξ derivative. The fluxes along η and along ξ then take their places.
"""

from functools import cache
from typing import Any

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.compiling import inlined
from hpcmlmc_solvers.dg.basis import gauss_basis
from hpcmlmc_solvers.dg.equations import euler_flux, flow_of, pressure_of, viscous_flux
from hpcmlmc_solvers.dg.gas import Gas
from hpcmlmc_solvers.dg.lanes import Lanes, Values
from hpcmlmc_solvers.dg.layout import VARIABLES, Elements
from hpcmlmc_solvers.dg.lines import line_operator, rolled
from hpcmlmc_solvers.dg.mesh import SOUTH, WEST
from hpcmlmc_solvers.dg.rows import add_scaled, load, prefetch, scratch_rows, store

SCRATCH_ROWS = 7


@inlined
def combine(a: Lanes, f: Values, b: Lanes, g: Values) -> Values:
    """a f + b g, where a or b may be None."""
    return a * f[0] + b * g[0], a * f[1] + b * g[1], a * f[2] + b * g[2]


@inlined
def node_fluxes(
    gas: Gas, metric: Values, state: Values, flow: Values, d_xi: Values, d_eta: Values
) -> tuple[Values, Values]:
    """Along J∇ξ and along J∇η: the total flux (4 values), followed by the viscous flux (3)."""
    xi_x, xi_y, eta_x, eta_y, _, over_jacobian = metric
    d_dx = combine(xi_x * over_jacobian, d_xi, eta_x * over_jacobian, d_eta)
    d_dy = combine(xi_y * over_jacobian, d_xi, eta_y * over_jacobian, d_eta)
    along_x, along_y = viscous_flux(gas, flow, d_dx, d_dy)
    viscous_xi = combine(xi_x, along_x, xi_y, along_y)
    viscous_eta = combine(eta_x, along_x, eta_y, along_y)
    pressure = pressure_of(gas, state[0], flow)
    euler_xi = euler_flux(state, flow, pressure, xi_x, xi_y)
    euler_eta = euler_flux(state, flow, pressure, eta_x, eta_y)
    return (
        euler_xi[:1] + add_scaled(euler_xi[1:], -1.0, viscous_xi) + viscous_xi,
        euler_eta[:1] + add_scaled(euler_eta[1:], -1.0, viscous_eta) + viscous_eta,
    )


@cache
def volume_integral(degree: int, metrics_at: Any) -> Any:
    """The compiled pass `(gas, elements, keep)`.

    The register becomes `keep` times itself plus the integral. The traces come in as the faces'
    flow, and go out as the outward viscous flux.
    """
    n, basis = degree + 1, gauss_basis(degree)
    side = n * VARIABLES  # the rows of one side's traces
    line_rows, element_rows = n * SCRATCH_ROWS, n * n * SCRATCH_ROWS
    derivative = line_operator(basis.lifted_derivative)
    divergence = line_operator(basis.weak_divergence)
    outward = line_operator(basis.ends * [[-1], [1]])

    @inlined
    def lift_gradients(
        scratch: Array, flow: int, step: int, traces: Array, trace: int, result: Array, row: int
    ) -> None:
        """Differentiate the flow along one line, with the faces' values at its ends."""
        for k in range(3):
            ends = load(traces, trace + k, 2, side)
            line = ends[:1] + load(scratch, flow + k, n, step * SCRATCH_ROWS) + ends[1:]
            store(result, row + k, step * SCRATCH_ROWS, derivative(line))

    @inlined
    def integrate_line(
        scratch: Array, flux: int, step: int, register: Array, row: int, keep: float
    ) -> None:
        """Add the weak divergence along one line, whose nodes are `step` nodes apart."""
        for k in range(VARIABLES):
            change = divergence(load(scratch, flux + k, n, step * SCRATCH_ROWS))
            old = load(register, row + k, n, step * VARIABLES)
            store(register, row + k, step * VARIABLES, add_scaled(change, keep, old))

    @inlined
    def trace_viscous_flux(scratch: Array, flux: int, step: int, traces: Array, trace: int) -> None:
        for k in range(3):
            line = load(scratch, flux + VARIABLES + k, n, step * SCRATCH_ROWS)
            store(traces, trace + k, side, outward(line))

    @inlined
    def integrate_volume(gas: Gas, elements: Elements, keep: float) -> None:
        state, register, traces, metrics, live = elements
        scratch, line = scratch_rows(element_rows), scratch_rows(line_rows)
        for group in range(len(live)):
            first = group * n * n * VARIABLES
            west, south = (4 * group + WEST) * side, (4 * group + SOUTH) * side
            for node in range(rolled(n * n)):
                flow = flow_of(load(state, first + node * VARIABLES, VARIABLES, 1))
                store(scratch, node * SCRATCH_ROWS, 1, flow)
            for i in range(rolled(n)):
                here, trace = i * SCRATCH_ROWS, south + i * VARIABLES
                lift_gradients(scratch, here, n, traces, trace, scratch, here + 3)
            for j in range(rolled(n)):
                trace = west + j * VARIABLES
                lift_gradients(scratch, j * line_rows, 1, traces, trace, line, 0)
                for i in range(n):
                    node = j * n + i
                    prefetch(state, first + (n * n + node) * VARIABLES, VARIABLES)
                    prefetch(register, first + (n * n + node) * VARIABLES, VARIABLES)
                    here, in_line = node * SCRATCH_ROWS, i * SCRATCH_ROWS
                    along_xi, along_eta = node_fluxes(
                        gas,
                        metrics_at(metrics, group, group * n * n + node),
                        load(state, first + node * VARIABLES, VARIABLES, 1),
                        load(scratch, here, 3, 1),
                        load(line, in_line, 3, 1),
                        load(scratch, here + 3, 3, 1),
                    )
                    store(line, in_line, 1, along_xi)
                    store(scratch, here, 1, along_eta)
                integrate_line(line, 0, 1, register, first + j * n * VARIABLES, keep)
                trace_viscous_flux(line, 0, 1, traces, trace)
            for i in range(rolled(n)):
                integrate_line(scratch, i * SCRATCH_ROWS, n, register, first + i * VARIABLES, 1.0)
                trace_viscous_flux(scratch, i * SCRATCH_ROWS, n, traces, south + i * VARIABLES)

    return integrate_volume
