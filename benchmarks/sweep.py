"""The figures of docs/sweep.md and docs/bayes.md.

python benchmarks/sweep.py reduction
python benchmarks/sweep.py cost
python benchmarks/sweep.py coverage [PROBLEM...] [--seeds 400] [--shares 0.03 0.005]
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import stats

ROOT = Path(__file__).resolve().parents[1]
sys.path[0] = str(ROOT / "tests")  # in place of this folder, where `sweep` is this file

import hpcmlmc  # noqa: E402
from hpcmlmc.methods.sweep.regression import Regression  # noqa: E402
from hpcmlmc_solvers.models.fin import Fin  # noqa: E402
from rehearsal import Rehearsal  # noqa: E402
from sweep import problems  # noqa: E402
from sweep.study import Study  # noqa: E402

PROBLEMS = ["growth", "heavy", "kink", "jump", "cap", "unrelated", "levels"]
PROBLEMS += ["observations", "gains", "posterior_levels"]


def grid(conductivities: int, biots: int) -> dict:
    return {
        "conductivity": {"low": 0.1, "high": 10, "count": conductivities, "log": True},
        "biot": {"low": 0.1, "high": 1, "count": biots},
    }


def fin_table(over: dict, tolerance: float, **method: object) -> dict:
    keys = {"name": "sweep", "over": over, "tolerance": tolerance, **method}
    return {"seed": 1, "model": {"use": "fin"}, "method": keys}


def reduction(_: argparse.Namespace) -> None:
    """The sweep chooses its controls on a grid. Fresh values and samples, by HDG, judge them."""
    table = fin_table(grid(10, 10), 0.1, means="mc", controls=10)
    controls = Rehearsal(table).run(1).details["controls"]
    rng, fin = np.random.default_rng(1), Fin()
    unseen = zip(10 ** rng.uniform(-1, 1, 100), rng.uniform(0.1, 1, 100), strict=True)
    points = [*controls, *({"conductivity": k, "biot": biot} for k, biot in unseen)]
    inputs = rng.uniform(-(3**0.5), 3**0.5, (64 + 100, 8))
    solves = np.array([[fin.evaluate(2, {**x, "y": y}) for x in points] for y in inputs])
    fit, fresh = solves[:64], solves[64:]
    regression = Regression(fit[:, 10:])
    print("controls   worst reduction   median")
    for size in range(1, 11):
        regression.add(fit[:, size - 1])
        left = (
            fresh[:, 10:] - regression.orthogonalised(fresh[:, :size]) @ regression.coefficients()
        )
        gains = fresh[:, 10:].var(axis=0) / left.var(axis=0)
        print(f"{size:8} {gains.min():17.1e} {np.median(gains):8.1e}")


def cost(_: argparse.Namespace) -> None:
    """Separate Monte Carlo takes variance / tolerance² solves at each value, and no warm-up."""
    print("solves, all on one fidelity:   tolerance   sweep   separate   ratio")
    growth = problems.growth(1000)
    for share in (0.01, 0.005, 0.001):
        study = Study.of(growth, share, 5)
        separate = growth.variance.sum() / (share * growth.deviation) ** 2
        _row("exp(a y), 5 seeds", share * growth.deviation, study.costs.mean(), separate)
    with tempfile.TemporaryDirectory() as folder:
        on_basis = Rehearsal(fin_table(grid(40, 25), 0.01), folder)
        on_basis.run(1)
        model = on_basis.campaign.hierarchy.model  # with its surrogates prepared
        size = max(f.size or 0 for s in on_basis.sampled.values() for f in s.term.fidelities)
        for tolerance in (3e-3, 1e-3, 3e-4):
            table = fin_table(grid(40, 25), tolerance, cost="model")
            table["model"] = {"use": lambda _, x: model.evaluate_surrogate(size, x, False)}
            table["model"] |= {"batched": True, "costs": [1]}
            rehearsal = Rehearsal(table | {"inputs": dict(model.inputs)})
            variances = rehearsal.run(1).outputs["value"].variance
            _row("fin", tolerance, rehearsal.cost(), variances.sum() / tolerance**2)
    _whole_campaign()


def _row(name: str, tolerance: float, own: float, separate: float) -> None:
    print(f"{name:30} {tolerance:9.1e} {own:8.1e} {separate:9.1e} {separate / own:7.0f}")


def _whole_campaign(tolerance: float = 1e-3) -> None:
    with tempfile.TemporaryDirectory() as folder:
        started = time.process_time()
        result = hpcmlmc.run(fin_table(grid(40, 25), tolerance), folder, workers=0)
        spent = time.process_time() - started
    fin, x = Fin(), {"conductivity": 1.0, "biot": 0.5, "y": np.ones(8)}
    fin.prepare(2)
    started = time.process_time()
    for _ in range(300):
        fin.evaluate(2, x)
    separate = (time.process_time() - started) / 300 * result.variance.sum() / tolerance**2
    print(
        f"the fin as it runs, at {tolerance:g}: {spent:.1f} CPU s with the offline stage, the "
        f"controller and the store; separate Monte Carlo on HDG {separate:.2g} s, "
        f"{separate / spent:,.0f} times as much"
    )


def coverage(arguments: argparse.Namespace) -> None:
    """The tolerance is a share of the largest deviation. Brackets hold the limits that chance
    allows the worst value, at 1% over the table, if the RMSE is 1 and the coverage 93%."""
    names, seeds = arguments.problems or PROBLEMS, arguments.seeds
    print("problem          values  share  RMSE/tolerance  coverage   at worst    saving")
    for name in names:
        for share in arguments.shares:
            problem = getattr(problems, name)()
            study, risk = Study.of(problem, share, seeds), 0.0025 / len(names) / len(problem.truth)
            most = (stats.chi2.isf(risk, seeds) / seeds) ** 0.5
            least = stats.binom.ppf(risk, seeds, 0.93) / seeds
            saving = 1 / np.mean([1 / estimate.saving for estimate in study.estimates])
            print(
                f"{name:17} {len(problem.truth):5} {share:6} {study.rmse.max():8.2f} ({most:.2f})"
                f" {study.covered.mean():9.1%} {study.covered.mean(axis=0).min():7.1%}"
                f" ({least:.0%}) {saving:6.1f}",
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figure", choices=["reduction", "cost", "coverage"])
    parser.add_argument("problems", nargs="*", help=f"of {', '.join(PROBLEMS)}")
    parser.add_argument("--seeds", type=int, default=400)
    parser.add_argument("--shares", type=float, nargs="+", default=[0.03, 0.005])
    given = parser.parse_intermixed_args()
    {"reduction": reduction, "cost": cost, "coverage": coverage}[given.figure](given)
