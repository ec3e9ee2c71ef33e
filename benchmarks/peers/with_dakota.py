"""Dakota as a library, with its Python interface in batches, and without its cache and restart
file. Its absolute tolerance is on the estimator's variance."""

from functools import partial
from typing import Any

import numpy as np
from dakota import environment

from benchmarks.peers.problems import Problem

STUDY = """
environment output_file 'dakota.out' error_file 'dakota.err'
method
  model_pointer 'levels'
  {method}
  pilot_samples {pilot}
  seed {seed}
  convergence_tolerance {variance} absolute
  output silent
model id_model 'levels' surrogate ensemble truth_model_pointer 'solver'
model id_model 'solver' simulation solution_level_control 'level' solution_level_cost {costs}
variables
  uniform_uncertain {dimension} lower_bounds {dimension}*0 upper_bounds {dimension}*1
  discrete_state_set integer 1 set_values {levels} initial_state {finest} descriptors 'level'
interface
  analysis_drivers 'solve' python batch
  deactivate evaluation_cache restart_file
responses response_functions 1 no_gradients no_hessians
"""


def estimate(method: str, problem: Problem, tolerance: float, seed: int) -> float:
    """On a slow model the default pilot of 100 is lowered to 10, in Dakota's favour."""

    def solve(batch: list[dict[str, Any]]) -> list[dict[str, Any]]:
        inputs = np.array([sample["cv"] for sample in batch])
        levels, values = np.array([sample["div"][0] for sample in batch]), np.empty(len(batch))
        for level in np.unique(levels).tolist():
            values[levels == level] = problem.solve(level, inputs[levels == level])
        return [{"fns": [value]} for value in values.tolist()]

    text = STUDY.format(
        method=method,
        pilot=10 if problem.unit else 100,
        seed=1 + 1000 * seed,
        variance=tolerance**2,
        costs=" ".join(map(str, problem.costs)),
        dimension=problem.dimension,
        levels=" ".join(map(str, range(len(problem.costs)))),
        finest=len(problem.costs) - 1,
    )
    study = environment.study(callback=solve, input_string=text)
    study.execute()
    return float(study.response_results().function_value(0))


METHODS = {
    "multilevel_sampling": "multilevel_sampling",
    "multilevel_blue": "multilevel_blue",
    "acv_multifidelity": "approximate_control_variate acv_multifidelity",
}
ESTIMATORS = {name: partial(estimate, method) for name, method in METHODS.items()}
