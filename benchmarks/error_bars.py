"""How true each method's error bar is, and what it costs against the optimum.

The real methods run on cheap models with known answers, with their samples in memory and with
stated costs, so the figures do not depend on the machine. Tolerances are in the output's deviation.
"""

import argparse
import sys
import zlib
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from calibration.problems import PROBLEMS
from calibration.study import OF_ONE_LEVEL, Study, optimum, rmse

LOOSE, TIGHT = 0.03, 0.005
ABOUT_THE_BIAS = ("bias", "crosses zero", "unresolved")


def cases(methods: list[str], only: str):
    for method in methods:
        for name, problem in PROBLEMS.items():
            has_no_bias = method in OF_ONE_LEVEL and any(word in name for word in ABOUT_THE_BIAS)
            is_as_mc = problem.levels == 1 and method not in ("mc", "mlqmc")
            needs_levels = method == "mc" and "level" in name
            if only in name and not (has_no_bias or is_as_mc or needs_levels):
                yield method, name, problem


def cells(method: str, name: str, tolerance: float, seeds: int) -> tuple[list[str], Study]:
    problem = PROBLEMS[name]
    tolerance *= problem.unit
    first = zlib.crc32(name.encode())  # or the problems would share the luck of their first level
    study = Study.of(
        problem, range(first, first + seeds), method, tolerance=tolerance, quantiles=[]
    )
    return [
        f"{rmse(study.errors[study.converged]) / tolerance:.2f}",
        f"{np.mean(study.errors <= study.half_widths):.1%}",
        f"{study.costs.mean() / optimum(problem, tolerance, method):.2f}",
    ], study


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=["mc", "mlmc", "mlqmc", "mlblue", "mvr"])
    parser.add_argument("--seeds", type=int, default=400)
    parser.add_argument("--tolerances", type=float, nargs="+", default=[LOOSE, TIGHT])
    parser.add_argument("--only", default="", help="the problems with this in their name")
    arguments = parser.parse_args()
    heading = ["method", "problem"]
    for tolerance in arguments.tolerances:
        heading += [f"ε = {tolerance:g}: RMSE / ε", "covered", "cost"]
    heading += ["rounds", "gave up", "warned"]
    print("|", " | ".join(heading), "|\n" + "|---" * len(heading) + "|")
    for method, name, _ in cases(arguments.methods, arguments.only):
        parts = [cells(method, name, own, arguments.seeds) for own in arguments.tolerances]
        row, studies = [cell for own, _ in parts for cell in own], [study for _, study in parts]
        remarks = ("".join(estimate.remarks) for estimate in studies[0].estimates)
        row += [
            f"{studies[-1].rounds.mean():.1f}",
            f"{max(1 - study.converged.mean() for study in studies):.0%}",
            f"{np.mean(['may be too small' in text for text in remarks]):.0%}",
        ]
        print("|", " | ".join([method, name, *row]), "|", flush=True)


if __name__ == "__main__":
    main()
