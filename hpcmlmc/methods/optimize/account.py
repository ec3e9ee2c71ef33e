"""What an optimisation has found and spent so far, as a result."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from hpcmlmc.methods.eimvr import findings
from hpcmlmc.methods.eimvr.estimator import Estimator
from hpcmlmc.methods.eimvr.evaluation import Evaluation
from hpcmlmc.methods.eimvr.solves import Solves
from hpcmlmc.methods.optimize.trail import Trail
from hpcmlmc.result import Estimate

FLATTERED = "This estimate is from the samples that steer the search, so it may flatter the design."
FRESH = (
    "The design is the best of the local minima that were found; more `starts` may find a better "
    "one. Its estimate is from fresh samples."
)


class OutOfSteps(Exception):
    pass


@dataclass
class Stage:
    tolerance: float
    evaluations: int = 0
    online_seconds: float = 0.0
    interpolant_seconds: float = 0.0
    plain_seconds: float = 0.0


@dataclass(eq=False)
class Account:
    solves: Solves
    gamma: float
    most: int
    started: list[Trail] = field(default_factory=list)
    trails: Sequence[Trail] = ()
    """Those that are still in the running."""
    evaluations: int = 0
    _stages: dict[float, Stage] = field(default_factory=dict)

    def show_survey(self) -> None:
        """A design, but no estimate: nothing has measured the surrogate's error yet."""
        design = self._best(self.trails).design
        self.solves.session.report(Estimate(design=self.solves.space.named(design)))

    def spend(self, estimator: Estimator, evaluation: Evaluation) -> None:
        self.evaluations += 1
        tolerance = evaluation.target.tolerance
        stage = self._stages.setdefault(tolerance, Stage(tolerance))
        stage.evaluations += 1
        stage.online_seconds += sum(part.count * part.seconds for part in evaluation.parts)
        stage.plain_seconds += findings.plain_samples(evaluation) * evaluation.parts[-1].seconds
        charged = sum(own.interpolant_seconds for own in self._stages.values())
        stage.interpolant_seconds += sum(self.solves.interpolants.values()) - charged
        assessed = [trail for trail in self.trails if trail.is_assessed]
        if (best := self._best(assessed)).latest is evaluation:
            self.solves.session.report(self._estimate(best, estimator, evaluation, [FLATTERED]))
        if self.evaluations >= self.most:
            raise OutOfSteps

    def estimate(self, fresh: Estimator, evaluation: Evaluation, last: Estimator) -> Estimate:
        """On fresh samples, after the `last` estimator has found the design."""
        remarks = [FRESH, *findings.gradient_remarks(last)]
        estimate = self._estimate(self.trails[0], fresh, evaluation, remarks)
        interpolation = last.interpolant and findings.interpolation_of(last.interpolant)
        own = {"interpolation": interpolation, "is_fresh": True}
        return replace(estimate, details={**estimate.details, **own})

    def _best(self, trails: Sequence[Trail]) -> Trail:
        return min(trails, key=lambda trail: trail.latest.objective)

    def _estimate(
        self, trail: Trail, estimator: Estimator, evaluation: Evaluation, remarks: Sequence[str]
    ) -> Estimate:
        estimate, named = findings.estimate_of(estimator, evaluation), self.solves.space.named
        details: dict[str, Any] = {
            **estimate.details,
            "gamma": self.gamma,
            "objective": findings.objective_of(evaluation),
            "is_fresh": False,
            "steps": list(map(trail.told, range(len(trail.steps)))),
            "start": trail.start,
            "ends": [own.told(-1) for own in self.started],
            "stages": [asdict(stage) for stage in self._stages.values()],
        }
        return replace(
            estimate,
            design=named(evaluation.design),
            remarks=[*estimate.remarks, *remarks],
            details=details,
        )
