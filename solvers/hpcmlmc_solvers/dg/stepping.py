"""The time loop, and the step that the current state allows."""

from functools import cache
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.compiling import inlined, kernel
from hpcmlmc_solvers.dg.equations import Gas, diffusivity, flow_of, sound_speed
from hpcmlmc_solvers.dg.faces import couple_fluxes, couple_states
from hpcmlmc_solvers.dg.lanes import WIDTH, if_positive, lane, larger, spread, sqrt
from hpcmlmc_solvers.dg.layout import METRIC_ROWS, VARIABLES, Elements, Faces
from hpcmlmc_solvers.dg.rows import load
from hpcmlmc_solvers.dg.runge_kutta import GAIN, KEEP, STAGES, WHEN
from hpcmlmc_solvers.dg.surface import state_update
from hpcmlmc_solvers.dg.volume import volume_integral

COLLAPSE = 100.0
"""A solution whose step has shrunk by this factor is blowing up, and is not followed further."""


@inlined
def steps_per_time(gas: Gas, elements: Elements, limits: tuple[float, float]) -> float:
    """1 / dt from the advective and viscous limits together; infinite if a state is unphysical."""
    state, _, _, metrics, metric_step, live, _ = elements
    nodes = len(state) // (len(live) * VARIABLES)
    highest = spread(0.0)
    for group in range(len(live)):
        metric = group * (nodes * metric_step if metric_step else METRIC_ROWS)
        in_group = spread(0.0)
        for node in range(nodes):
            terms = load(metrics, metric + node * metric_step, METRIC_ROWS, 1)
            xi_x, xi_y, eta_x, eta_y, over_jacobian = terms
            xi2, eta2 = xi_x * xi_x + xi_y * xi_y, eta_x * eta_x + eta_y * eta_y
            values = load(state, (group * nodes + node) * VARIABLES, VARIABLES, 1)
            u, v, _ = flow = flow_of(values)
            speeds = abs(u * xi_x + v * xi_y) + abs(u * eta_x + v * eta_y)
            advective = speeds + sound_speed(gas, flow) * (sqrt(xi2) + sqrt(eta2))
            viscous = diffusivity(gas, values) * (xi2 + eta2) * over_jacobian
            rate = (advective * (1 / limits[0]) + viscous * (1 / limits[1])) * over_jacobian
            in_group = larger(
                in_group, if_positive(values[0], if_positive(rate, rate, np.inf), np.inf)
            )
        highest = larger(highest, if_positive(load(live, group, 1, 1)[0], in_group, 0.0))
    result = 0.0
    for k in range(WIDTH):
        result = lane(highest, k) if lane(highest, k) > result else result
    return result


@cache
def time_integrator(degree: int, at_instant: Any, source: Any) -> Any:
    """The kernel that advances `elements` from `time` to `end`.

    It returns the number of steps, or -1 if the solution blew up.
    """
    integrate_volume, update_state = volume_integral(degree), state_update(degree, source)

    @kernel(_nrt=False)
    def advance(
        gas: Gas,
        elements: Elements,
        faces: Faces,
        fields: Array,
        parameters: Any,
        limits: tuple[float, float],
        time: float,
        end: float,
    ) -> int:
        steps, ceiling = 0, np.inf
        while True:
            rate = steps_per_time(gas, elements, limits)
            if not rate < ceiling:
                return -1
            if steps == 0:
                ceiling = COLLAPSE * rate
            if time >= end:
                return steps
            last = rate * (end - time) <= 1.0
            dt = end - time if last else 1.0 / rate
            for stage in range(STAGES):
                couple_states(gas, faces, elements.traces)
                integrate_volume(gas, elements, KEEP[stage])
                couple_fluxes(faces, elements.traces)
                instant = at_instant(gas, parameters, time + WHEN[stage] * dt)
                update_state(elements, fields, instant, GAIN[stage] * dt)
            time = end if last else time + dt
            steps += 1

    return advance
