"""Who meets whom, on which problem, and at what true error."""

from dataclasses import dataclass

from benchmarks.peers import problems

QMCPY_MLMC = ("qmcpy CubMLMC", "qmcpy CubMLMCCont")
MLMC = (*QMCPY_MLMC, "pyapprox MLMC", "dakota multilevel_sampling")
MLQMC = ("qmcpy CubMLQMC", "qmcpy CubMLQMCCont")
PYAPPROX_BLUE = ("pyapprox MLBLUE", "pyapprox ACVSearch")
BLUE = (*PYAPPROX_BLUE, "dakota multilevel_blue", "dakota acv_multifidelity")


@dataclass(frozen=True)
class Contest:
    problem: type[problems.Problem]
    error: float
    method: str
    others: tuple[str, ...]

    @property
    def entries(self) -> list[str]:
        """Each is a tool and one of its estimators; ours is the first."""
        return [f"hpcmlmc {self.method}", *self.others]


CONTESTS = {
    "cheap-mlmc": Contest(problems.Rod, 7e-4, "mlmc", MLMC),
    "cheap-mlqmc": Contest(problems.FineRod, 2e-6, "mlqmc", MLQMC),
    "path-mlmc": Contest(problems.Option, 3e-2, "mlmc", QMCPY_MLMC),
    "slow-mlmc": Contest(problems.SlowRod, 1.5e-2, "mlmc", ("hpcmlmc mlmc,rate=1", *MLMC)),
    "slow-mlqmc": Contest(problems.FineSlowRod, 6e-3, "mlqmc", ("hpcmlmc mlqmc,rate=1", *MLQMC)),
    "slow-mlblue": Contest(problems.SlowRod, 1e-2, "mlblue", BLUE),
    "ensemble-mlblue": Contest(problems.Polynomials, 1e-3, "mlblue", PYAPPROX_BLUE),
}
