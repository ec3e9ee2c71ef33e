"""The time loop, and the step that the current state allows."""

from functools import cache
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.compiling import inlined, kernel
from hpcmlmc_solvers.dg.boundary import bound_fluxes, bound_states
from hpcmlmc_solvers.dg.equations import diffusivity, flow_of, sound_speed
from hpcmlmc_solvers.dg.faces import couple_fluxes, couple_states
from hpcmlmc_solvers.dg.gas import Gas
from hpcmlmc_solvers.dg.halo import Halo, exchange, highest_of_ranks
from hpcmlmc_solvers.dg.lanes import (
    Lanes,
    Values,
    if_positive,
    larger,
    largest_lane,
    spread,
    sqrt,
)
from hpcmlmc_solvers.dg.layout import VARIABLES, Boundary, Elements, Faces
from hpcmlmc_solvers.dg.rows import load
from hpcmlmc_solvers.dg.runge_kutta import GAIN, KEEP, STAGES, WHEN
from hpcmlmc_solvers.dg.surface import state_update
from hpcmlmc_solvers.dg.volume import volume_integral

COLLAPSE = 100.0
"""A solution whose step has shrunk by this factor is blowing up, and is not followed further."""


@inlined
def steps_per_time(gas: Gas, state: Values, metric: Values, limits: tuple[float, float]) -> Lanes:
    """1 / dt from the advective and viscous limits together; infinite if the state is broken."""
    xi_x, xi_y, eta_x, eta_y, _, over_jacobian = metric
    xi2, eta2 = xi_x * xi_x + xi_y * xi_y, eta_x * eta_x + eta_y * eta_y
    u, v, _ = flow = flow_of(state)
    speeds = abs(u * xi_x + v * xi_y) + abs(u * eta_x + v * eta_y)
    advective = speeds + sound_speed(gas, flow) * (sqrt(xi2) + sqrt(eta2))
    viscous = diffusivity(gas, state) * ((xi2 + eta2) * over_jacobian * (1 / limits[1]))
    rate = (advective * (1 / limits[0]) + viscous) * over_jacobian
    return if_positive(state[0], if_positive(rate, rate, np.inf), np.inf)


@cache
def time_integrator(degree: int, metrics_at: Any, at_instant: Any, source: Any) -> Any:
    """The kernel that advances `elements` from `time` to `end`.

    It returns the number of steps, or -1 if the solution blew up. `least_rate` is what the source
    adds to 1 / dt. A lone process on a periodic mesh has no `surroundings`, and no code for them.
    """
    integrate_volume = volume_integral(degree, metrics_at)
    update_state = state_update(degree, metrics_at, source)
    nodes = (degree + 1) ** 2

    @inlined
    def highest_rate(gas: Gas, elements: Elements, limits: tuple[float, float]) -> float:
        highest = spread(0.0)
        for group in range(len(elements.live)):
            in_group = spread(0.0)
            for node in range(group * nodes, (group + 1) * nodes):
                state = load(elements.state, node * VARIABLES, VARIABLES, 1)
                metric = metrics_at(elements.metrics, group, node)
                in_group = larger(steps_per_time(gas, state, metric, limits), in_group)
            live = load(elements.live, group, 1, 1)[0]
            highest = larger(if_positive(live, in_group, 0.0), highest)
        return largest_lane(highest)

    @kernel(_nrt=False)
    def advance(
        gas: Gas,
        elements: Elements,
        faces: Faces,
        surroundings: tuple[Boundary, Halo] | None,
        fields: Array,
        parameters: Any,
        limits: tuple[float, float],
        least_rate: float,
        time: float,
        end: float,
    ) -> int:
        steps, ceiling = 0, np.inf
        while True:
            rate = highest_rate(gas, elements, limits) + least_rate
            if surroundings is not None:
                rate = highest_of_ranks(surroundings[1], rate)
            if not rate < ceiling:
                return -1
            if steps == 0:
                ceiling = COLLAPSE * rate
            if time >= end:
                return steps
            last = rate * (end - time) <= 1.0
            dt = end - time if last else 1.0 / rate
            for stage in range(STAGES):
                if surroundings is not None:
                    bound_states(gas, surroundings[0], elements.traces)
                    exchange(surroundings[1], elements.traces)
                couple_states(gas, faces, elements.traces)
                integrate_volume(gas, elements, KEEP[stage])
                if surroundings is not None:
                    bound_fluxes(surroundings[0], elements.traces)
                    exchange(surroundings[1], elements.traces)
                couple_fluxes(faces, elements.traces)
                instant = at_instant(gas, parameters, time + WHEN[stage] * dt)
                update_state(elements, fields, instant, GAIN[stage] * dt)
            time = end if last else time + dt
            steps += 1

    return advance
