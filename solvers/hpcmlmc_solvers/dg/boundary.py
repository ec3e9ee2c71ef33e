"""The two passes over the boundary's nodes, which match those of `faces.py`.

Conditions are weak. Each gives an outer state for Roe's flux, a flow for the gradients, and the
parts of the viscous flux that pass:

    kind         outer state                flow                      viscous flux
    INFLOW       given                      given                     all
    OUTFLOW      inner, at given pressure   inner                     shear stress
    ISOTHERMAL   mirrored                   the wall's                all
    ADIABATIC    mirrored                   wall's velocity, inner e  stress
    SLIP         mirrored                   inner, along the wall     normal stress

BR1 does not see a sawtooth that runs from wall to wall, and in a fast shear flow it grows. So where
the flow is given, its jump over the element's depth counts as a further gradient: a penalty.
"""

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.compiling import inlined
from hpcmlmc_solvers.dg.equations import (
    flow_of,
    meet,
    roe_flux,
    sound_speed,
    state_of,
    viscous_flux,
)
from hpcmlmc_solvers.dg.gas import Gas
from hpcmlmc_solvers.dg.lanes import Lanes, Values, if_positive, spread
from hpcmlmc_solvers.dg.layout import KEPT, VARIABLES, Boundary
from hpcmlmc_solvers.dg.mesh import ADIABATIC, INFLOW, OUTFLOW, SLIP
from hpcmlmc_solvers.dg.rows import add_scaled, gather, load, scaled, scatter, store


@inlined
def bound_states(gas: Gas, boundary: Boundary, traces: Array) -> None:
    """The inner state in, the boundary's flow out. The advective flux is kept."""
    for entry in range(len(boundary.kinds)):
        inner = gather(traces, boundary.inner, entry, VARIABLES)
        nx, ny, length = load(boundary.normals, 3 * entry, 3, 1)
        given = load(boundary.given, VARIABLES * entry, VARIABLES, 1)
        outer, flow = _outside(gas, boundary.kinds[entry], given, inner, nx, ny)
        flux = roe_flux(gas, meet(inner, outer), nx, ny)
        if boundary.kinds[entry] != SLIP:
            depth = load(boundary.depths, entry, 1, 1)[0]
            slope = scaled(1.0 / depth, add_scaled(flow, -1.0, flow_of(inner)))
            along_x, along_y = viscous_flux(gas, flow, scaled(nx, slope), scaled(ny, slope))
            flux = flux[:1] + add_scaled(add_scaled(flux[1:], -nx, along_x), -ny, along_y)
        store(boundary.fluxes, KEPT * entry, 1, scaled(length, flux) + flow[:2])
        scatter(traces, boundary.inner, entry, flow)


@inlined
def _outside(
    gas: Gas, kind: int, given: Values, inner: Values, nx: Lanes, ny: Lanes
) -> tuple[Values, Values]:
    """The outer state and the flow. `given` is (ρ, u, v, p); a wall gives ρ = 1 and p = T."""
    u, v, e = flow = flow_of(inner)
    speed = u * nx + v * ny
    imposed = given[1], given[2], given[3] / ((gas.kappa - 1.0) * given[0])
    if kind == INFLOW:
        return state_of(given[0], imposed), imposed
    if kind == OUTFLOW:
        outer_e = if_positive(speed - sound_speed(gas, flow), e, imposed[2] / inner[0])
        return state_of(inner[0], (u, v, outer_e)), flow
    mirrored = state_of(inner[0], (u - 2.0 * speed * nx, v - 2.0 * speed * ny, e))
    if kind == SLIP:
        return mirrored, (u - speed * nx, v - speed * ny, e)
    sliding = given[2] * nx - given[1] * ny
    return mirrored, (-sliding * ny, sliding * nx, e if kind == ADIABATIC else imposed[2])


@inlined
def bound_fluxes(boundary: Boundary, traces: Array) -> None:
    """The outward viscous flux in, the total flux into the element out."""
    for entry in range(len(boundary.kinds)):
        kind = boundary.kinds[entry]
        x, y, energy = gather(traces, boundary.inner, entry, 3)
        nx, ny = load(boundary.normals, 3 * entry, 2, 1)
        kept = load(boundary.fluxes, KEPT * entry, KEPT, 1)
        normal = x * nx + y * ny
        if kind == SLIP:
            x, y = normal * nx, normal * ny
        elif kind == OUTFLOW:
            x, y = x - normal * nx, y - normal * ny
        if kind in (SLIP, OUTFLOW, ADIABATIC):
            energy = kept[4] * x + kept[5] * y  # the stress's work, and no heat
        flux = add_scaled((spread(0.0), x, y, energy), -1.0, kept[:4])
        scatter(traces, boundary.inner, entry, flux)
