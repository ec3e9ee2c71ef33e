"""The error, coverage and cost of `failure` over seeds, against exact probabilities.

`normal` is section 8.1 of Elfverson et al. (2016). A run at the smallest tolerance has up to 3e7
samples, so by default each term's counts are drawn at once from their exact law; the method and
its rule are the real ones. `--solve` solves every sample instead, which takes an hour or two.
`awkward` solves every sample of models that are made to mislead the method.
"""

import argparse
import os
import sys
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np

from failure.in_memory import InMemory
from failure.models import CASES
from failure.normal_law import EXACT, THRESHOLD, FromTheLaw
from failure.study import Study, papers_cost


def normal_study(q, tolerance, arguments):
    keys = {"tolerance": tolerance, "threshold": THRESHOLD}
    if arguments.paper:
        keys |= {"span": 1, "bias_from": "differences"}
    model = {"use": "normal-failure", "options": {"q": q}}
    sessions = (
        InMemory(model, keys, seed=seed) if arguments.solve else FromTheLaw(q, keys, seed)
        for seed in range(arguments.seeds)
    )
    return Study([session.run() for session in sessions], EXACT, tolerance)


def columns(study):
    return f"{study.rmse:6.2f} {study.covered:7} {study.converged:9}"


def normal(arguments):
    print("q  tolerance RMSE/ε covered converged      cost  over the paper's")
    for q in arguments.q:
        costs = []
        for tolerance in arguments.tolerances:
            study = normal_study(q, tolerance, arguments)
            costs.append(study.cost)
            share = study.cost / papers_cost(q, tolerance)
            print(f"{q} {tolerance:10.2g} {columns(study)} {study.cost:9.3g} {share:6.2f}")
        if len(costs) >= 5:
            last = arguments.tolerances[-5:]
            own, papers = (
                np.polyfit(np.log(last), np.log(values), 1)[0]
                for values in (costs[-5:], [papers_cost(q, tolerance) for tolerance in last])
            )
            print(f"  the last five costs grow like ε^{own:.2f}, the paper's like ε^{papers:.2f}")


def awkward(arguments):
    print(f"{'model':26} RMSE/ε covered converged  errors exceeded")
    for name, case in CASES.items():
        estimates = [InMemory(**case.tables(), seed=seed).run() for seed in range(arguments.seeds)]
        exceeded, tested = (sum(e.details[k] for e in estimates) for k in ("exceeded", "tested"))
        study = Study(estimates, case.exact, case.absolute_tolerance)
        print(f"{name:26} {columns(study)} {exceeded / tested:8.2%}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["normal", "awkward"])
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--q", type=int, nargs="+", default=[1, 2, 3], choices=[1, 2, 3])
    parser.add_argument("--tolerances", type=float, nargs="+", default=np.logspace(-1, -3, 8))
    parser.add_argument("--paper", action="store_true", help="a term for each level, and (7.7)")
    parser.add_argument("--solve", action="store_true", help="solve every sample")
    arguments = parser.parse_args()
    {"normal": normal, "awkward": awkward}[arguments.study](arguments)
