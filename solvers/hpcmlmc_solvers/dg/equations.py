"""The compressible Navier-Stokes equations for a perfect gas of constant viscosity.

A `state` is (ρ, ρu, ρv, E), and a `flow` is (u, v, e) with the specific internal energy e: the
variables whose gradients the viscous flux needs. Every number is a `Lanes`.
"""

from hpcmlmc_solvers.compiling import inlined
from hpcmlmc_solvers.dg.gas import Gas
from hpcmlmc_solvers.dg.lanes import Lanes, Values, larger, sqrt
from hpcmlmc_solvers.dg.rows import add_scaled, scaled

Meeting = tuple[Values, Values, Values]


@inlined
def flow_of(state: Values) -> Values:
    volume = 1.0 / state[0]
    u, v = state[1] * volume, state[2] * volume
    return u, v, state[3] * volume - 0.5 * (u * u + v * v)


@inlined
def state_of(density: Lanes, flow: Values) -> Values:
    u, v, e = flow
    return density, density * u, density * v, density * (e + 0.5 * (u * u + v * v))


@inlined
def pressure_of(gas: Gas, density: Lanes, flow: Values) -> Lanes:
    return (gas.kappa - 1.0) * density * flow[2]


@inlined
def sound_speed(gas: Gas, flow: Values) -> Lanes:
    """On a coarse mesh e can dip below zero at a node and recover, so its magnitude is taken."""
    return sqrt(gas.kappa * (gas.kappa - 1.0) * abs(flow[2]))


@inlined
def diffusivity(gas: Gas, state: Values) -> Lanes:
    """The larger of the diffusivities of momentum and heat."""
    heat = gas.kappa / gas.prandtl
    return gas.viscosity * (heat if heat > 4 / 3 else 4 / 3) * (1.0 / state[0])


@inlined
def euler_flux(state: Values, flow: Values, pressure: Lanes, nx: Lanes, ny: Lanes) -> Values:
    """The advective flux along (nx, ny), a vector of any length."""
    speed = flow[0] * nx + flow[1] * ny
    return (
        state[0] * speed,
        state[1] * speed + pressure * nx,
        state[2] * speed + pressure * ny,
        (state[3] + pressure) * speed,
    )


@inlined
def viscous_flux(gas: Gas, flow: Values, d_dx: Values, d_dy: Values) -> tuple[Values, Values]:
    """The viscous fluxes of (ρu, ρv, E) along x and y, by Stokes' hypothesis and Fourier's law."""
    mu = gas.viscosity
    conductivity = mu * gas.kappa / gas.prandtl
    bulk = 2 / 3 * mu * (d_dx[0] + d_dy[1])
    xx, yy = 2.0 * mu * d_dx[0] - bulk, 2.0 * mu * d_dy[1] - bulk
    xy = mu * (d_dy[0] + d_dx[1])
    return (
        (xx, xy, flow[0] * xx + flow[1] * xy + conductivity * d_dx[2]),
        (xy, yy, flow[0] * xy + flow[1] * yy + conductivity * d_dy[2]),
    )


@inlined
def meet(left: Values, right: Values) -> Meeting:
    """The slow first step of Roe's flux: both flows and densities, √(ρ_l ρ_r), and the weight
    of the right side in Roe's average."""
    rho = sqrt(left[0] * right[0])
    return flow_of(left), flow_of(right), (left[0], right[0], rho, rho / (left[0] + rho))


@inlined
def roe_flux(gas: Gas, meeting: Meeting, nx: Lanes, ny: Lanes) -> Values:
    """Roe's flux along the unit normal (nx, ny), which points from left to right.

    The acoustic waves have the entropy fix of Harten and Hyman (J. Comput. Phys. 50, 1983):
    |λ| becomes max(|λ|, λ - λ_left, λ_right - λ), which differs from it only near a sonic point.
    """
    flow_l, flow_r, (rho_l, rho_r, rho, weight) = meeting
    p_l, p_r = pressure_of(gas, rho_l, flow_l), pressure_of(gas, rho_r, flow_r)
    c_l, c_r = sound_speed(gas, flow_l), sound_speed(gas, flow_r)
    speed_l, speed_r = flow_l[0] * nx + flow_l[1] * ny, flow_r[0] * nx + flow_r[1] * ny
    du, dv, de = add_scaled(flow_r, -1.0, flow_l)
    d_speed, dp = speed_r - speed_l, p_r - p_l

    # Roe's average. This form of c² is a sum of positive terms.
    u, v, e = add_scaled(flow_l, weight, (du, dv, de))
    enthalpy = gas.kappa * e + 0.5 * (weight - weight * weight) * (du * du + dv * dv)
    c2 = (gas.kappa - 1.0) * enthalpy
    c, speed, kinetic = sqrt(c2), speed_l + weight * d_speed, 0.5 * (u * u + v * v)

    slow, fast = speed - c, speed + c
    slow_size = larger(larger(slow - (speed_l - c_l), speed_r - c_r - slow), abs(slow))
    fast_size = larger(larger(fast - (speed_l + c_l), speed_r + c_r - fast), abs(fast))

    # The flux on the left, plus each wave's strength times (λ - |λ|) / 2.
    over_c2, impact, drift = 1.0 / c2, rho * c * d_speed, 0.5 * (speed - abs(speed))
    slow, fast = (slow - slow_size) * (dp - impact), (fast - fast_size) * (dp + impact)
    sound, push = 0.25 * over_c2 * (fast + slow), 0.25 * over_c2 * c * (fast - slow)
    mass = sound + drift * (rho_r - rho_l - dp * over_c2)
    shear_x, shear_y = scaled(drift * rho, (du - d_speed * nx, dv - d_speed * ny))
    flux = euler_flux(state_of(rho_l, flow_l), flow_l, p_l, nx, ny)
    return (
        flux[0] + mass,
        flux[1] + shear_x + push * nx + mass * u,
        flux[2] + shear_y + push * ny + mass * v,
        flux[3] + u * shear_x + v * shear_y + sound * enthalpy + push * speed + mass * kinetic,
    )
