"""The volume integral: gradients, fluxes and their weak divergence, one group at a time.

A group's intermediate values stay in `scratch`, small enough for the first-level cache. It has
SCRATCH_ROWS rows for each node of the element, then as many for each node of the current ξ line.
They hold the flow and its η derivative, and in the line the ξ derivative, until the total and
viscous fluxes along η, and in the line along ξ, replace them.
"""

from functools import cache
from typing import Any

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.compiling import inlined
from hpcmlmc_solvers.dg.basis import gauss_basis
from hpcmlmc_solvers.dg.equations import Gas, Values, euler_flux, flow_of, pressure_of, viscous_flux
from hpcmlmc_solvers.dg.layout import METRIC_ROWS, SCRATCH_ROWS, VARIABLES, Elements
from hpcmlmc_solvers.dg.lines import line_operator
from hpcmlmc_solvers.dg.mesh import SOUTH, WEST
from hpcmlmc_solvers.dg.rows import add_scaled, load, scaled, store


@inlined
def node_fluxes(
    gas: Gas, metric: Values, state: Values, flow: Values, d_xi: Values, d_eta: Values
) -> tuple[Values, Values]:
    """Along J∇ξ and along J∇η: the total flux (4 values), followed by the viscous flux (3)."""
    xi_x, xi_y, eta_x, eta_y, over_jacobian = metric
    d_dx = add_scaled(scaled(xi_x * over_jacobian, d_xi), eta_x * over_jacobian, d_eta)
    d_dy = add_scaled(scaled(xi_y * over_jacobian, d_xi), eta_y * over_jacobian, d_eta)
    along_x, along_y = viscous_flux(gas, flow, d_dx, d_dy)
    viscous_xi = add_scaled(scaled(xi_x, along_x), xi_y, along_y)
    viscous_eta = add_scaled(scaled(eta_x, along_x), eta_y, along_y)
    pressure = pressure_of(gas, state, flow)
    euler_xi = euler_flux(state, flow, pressure, xi_x, xi_y)
    euler_eta = euler_flux(state, flow, pressure, eta_x, eta_y)
    return (
        euler_xi[:1] + add_scaled(euler_xi[1:], -1.0, viscous_xi) + viscous_xi,
        euler_eta[:1] + add_scaled(euler_eta[1:], -1.0, viscous_eta) + viscous_eta,
    )


@cache
def volume_integral(degree: int) -> Any:
    """The compiled pass `(gas, elements, keep)`.

    The register becomes `keep` times itself plus the integral. The traces come in as the faces'
    flow, and go out as the outward viscous flux.
    """
    n, basis = degree + 1, gauss_basis(degree)
    side = n * VARIABLES  # the rows of one side's traces
    derivative = line_operator(basis.lifted_derivative)
    divergence = line_operator(basis.weak_divergence)
    outward = line_operator(basis.ends * [[-1], [1]])

    @inlined
    def lift_gradients(
        scratch: Array, flow: int, stride: int, traces: Array, trace: int, result: int
    ) -> None:
        """Differentiate the flow along one line, with the faces' values at its ends."""
        for k in range(3):
            ends = load(traces, trace + k, 2, side)
            line = ends[:1] + load(scratch, flow + k, n, stride) + ends[1:]
            store(scratch, result + k, stride, derivative(line))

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
        state, register, traces, metrics, metric_step, live, scratch = elements
        line = n * n * SCRATCH_ROWS
        for group in range(len(live)):
            first = group * n * n * VARIABLES
            west, south = (4 * group + WEST) * side, (4 * group + SOUTH) * side
            metric = group * (n * n * metric_step if metric_step else METRIC_ROWS)
            for node in range(n * n):
                flow = flow_of(load(state, first + node * VARIABLES, VARIABLES, 1))
                store(scratch, node * SCRATCH_ROWS, 1, flow)
            for i in range(n):
                here, trace = i * SCRATCH_ROWS, south + i * VARIABLES
                lift_gradients(scratch, here, n * SCRATCH_ROWS, traces, trace, here + 3)
            for j in range(n):
                trace = west + j * VARIABLES
                lift_gradients(scratch, j * n * SCRATCH_ROWS, SCRATCH_ROWS, traces, trace, line)
                for i in range(n):
                    node = j * n + i
                    here, in_line = node * SCRATCH_ROWS, line + i * SCRATCH_ROWS
                    along_xi, along_eta = node_fluxes(
                        gas,
                        load(metrics, metric + node * metric_step, METRIC_ROWS, 1),
                        load(state, first + node * VARIABLES, VARIABLES, 1),
                        load(scratch, here, 3, 1),
                        load(scratch, in_line, 3, 1),
                        load(scratch, here + 3, 3, 1),
                    )
                    store(scratch, in_line, 1, along_xi)
                    store(scratch, here, 1, along_eta)
                integrate_line(scratch, line, 1, register, first + j * n * VARIABLES, keep)
                trace_viscous_flux(scratch, line, 1, traces, trace)
            for i in range(n):
                integrate_line(scratch, i * SCRATCH_ROWS, n, register, first + i * VARIABLES, 1.0)
                trace_viscous_flux(scratch, i * SCRATCH_ROWS, n, traces, south + i * VARIABLES)

    return integrate_volume
