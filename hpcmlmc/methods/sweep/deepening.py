"""When a layer gets more controls, and what is first asked of them."""

import math
from collections.abc import Sequence

import numpy as np

from hpcmlmc.methods.sweep.fit import LEAST_ROWS, fit_rows
from hpcmlmc.methods.sweep.greedy import MOST_CONTROLS, Greedy
from hpcmlmc.methods.sweep.least import least_rows
from hpcmlmc.methods.sweep.planning import LEAST_TIER, TIER_SHARE, Counts, Planner

WORTH_A_LOOK = 1.5
"""The growth of a layer's small sample at which more controls are considered."""


def more_controls(planner: Planner, fixed: int | None) -> Counts:
    """Add the tiers that are forecast to pay, or those for `fixed` controls in the first layer."""
    standing, wanted = planner.standing, Counts()
    efforts = [_effort(planner, number) for number in range(len(standing.surveys))]
    for number, survey in enumerate(standing.surveys):
        weights = standing.scales[number] ** 2 / standing.final_budgets
        root = math.sqrt(planner.unit_costs[number])
        others = (sum(efforts) - efforts[number]) / root
        if fixed is not None:
            if number or len(survey.layer.controls) >= fixed:
                continue
            greedy = Greedy.run(survey, standing.entries, weights, fixed)
            effort, sizes = greedy.paths()[len(greedy.order)]
        elif _is_worth_a_look(planner, number):
            greedy = Greedy.run(survey, standing.entries, weights, MOST_CONTROLS)
            widths = [len(cohort.points) for cohort in survey.layer.cohorts]
            least = [
                np.average(least_rows(standing, number, w), weights=widths) for w in (False, True)
            ]
            sizes, effort = greedy.best(others, *least)
        else:
            continue
        efforts[number] = effort * root
        wanted |= _new_tiers(greedy, sizes, effort + others)
    return wanted


def _is_worth_a_look(planner: Planner, number: int) -> bool:
    costs = planner.costs * ((planner.layers == number) & ~planner.is_tier)
    grows = planner.optimal @ costs > WORTH_A_LOOK * (planner.counts @ costs)
    has_rows = len(planner.standing.surveys[number].head) >= 3 / 4 * LEAST_ROWS
    return bool(grows and has_rows and planner.has_many_points)


def _effort(planner: Planner, number: int) -> float:
    """Σ sqrt(V t) over the layer's shares, each at its worst entry, in units of the budgets."""
    standing = planner.standing
    own = standing.noise.layers == number
    worst = np.zeros(len(planner.costs))
    np.maximum.at(worst, planner.terms[own], standing.noise.seen[own] / standing.final_budgets)
    loads = worst * planner.costs
    return float(np.sqrt(loads[planner.is_tier]).sum() + np.sqrt(loads[~planner.is_tier].sum()))


def _new_tiers(greedy: Greedy, sizes: Sequence[int], effort: float) -> Counts:
    """A first look at each, and a small sample that outlasts the fit."""
    layer, wanted = greedy.survey.layer, Counts()
    for size in sizes:
        optimal = min(effort * greedy.effort(len(layer.controls), size) / size, 1e18)
        count = min(max(TIER_SHARE * effort**2 / size, LEAST_TIER), 2**16)
        wanted[layer.add_tier(greedy.order[:size])] = math.ceil(count), optimal
    for cohort in layer.cohorts if sizes else ():
        wanted[cohort] = fit_rows(0, sizes[-1]) + LEAST_ROWS, None
    return wanted
