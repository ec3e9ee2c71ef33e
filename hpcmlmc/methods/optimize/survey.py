"""The search from many starts, on a cheap fidelity and a few common samples."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.eimvr.evaluation import Evaluation, Target
from hpcmlmc.methods.eimvr.keys import is_reducible
from hpcmlmc.methods.eimvr.parts import Part
from hpcmlmc.methods.eimvr.solves import Solves
from hpcmlmc.methods.optimize.lockstep import Answer, in_lockstep
from hpcmlmc.methods.optimize.search import Search
from hpcmlmc.methods.optimize.trail import Trail
from hpcmlmc.methods.surrogates import Offer
from hpcmlmc.sampling.terms import Fidelity

STREAM = "survey"
PROBES, PROBE_SAMPLES = 8, 2
ACCURACY = 2e-5
"""Of a search, in the output's deviation over the box."""
MOST_EVALUATIONS = 80
BOLD_STEP = 2.0
"""A scattered start has no valley to keep to, and minima often lie on the bounds."""


@dataclass(frozen=True)
class Survey:
    solves: Solves
    target: Target
    optimizer: str
    errors: dict[Fidelity, float]
    """The deviation of each fidelity's error over the box, in `scale`; the full model first."""
    scale: float
    """The output's deviation over the box."""

    @classmethod
    def probed(cls, solves: Solves, offer: Offer, target: Target, optimizer: str) -> "Survey":
        designs = solves.space.scattered(PROBES, solves.session.campaign.stream("probe"))
        fidelities, count = [solves.full, *offer.costs], PROBE_SAMPLES if target.is_random else 1
        terms = [solves.across("probe", fidelity, designs) for fidelity in fidelities]
        answers = solves.complete([solves.request(term, count) for term in terms])
        values = [solves.rows(answer, count) for answer in answers]
        for fidelity, answer in zip(fidelities, answers, strict=True):
            solves.seconds[fidelity] = answer.seconds / PROBES
        scale = _deviation(values[0]) or target.absolute(float(values[0].mean()) or 1.0)
        errors = [_deviation(own - values[0]) / scale for own in values]
        return cls(solves, target, optimizer, dict(zip(fidelities, errors, strict=True)), scale)

    def fidelity(self, error: float) -> Fidelity:
        """The coarsest that is so accurate, as are all finer ones. The finest of a model's own
        surrogates is trusted in any case."""
        fidelities, own = list(self.errors), is_reducible(self.solves.session.campaign)
        chosen = min(int(own), len(fidelities) - 1)
        while fidelities[chosen + 1 :] and self.errors[fidelities[chosen + 1]] <= error:
            chosen += 1
        return fidelities[chosen]

    def search(
        self,
        trails: Sequence[Trail],
        error: float,
        count: int,
        show: Callable[[], None],
        most: int = MOST_EVALUATIONS,
    ) -> None:
        solves, space, fidelity = self.solves, self.solves.space, self.fidelity(error)
        count = count if self.target.is_random else 1

        def evaluate(designs: dict[int, Array]) -> list[Answer]:
            term = solves.across(STREAM, fidelity, list(designs.values()), gradient=True)
            (answer,) = solves.complete([solves.request(term, count, MOST_EVALUATIONS / 4)])
            rows, answers = solves.rows(answer, count), []
            for column, (number, design) in enumerate(designs.items()):
                part = Part(partial(list, [rows[:, [column]]]), str(fidelity), term.key, 1.0, 0.0)
                own = Evaluation(design, [part], self.target)
                if own.objective < best[number]:
                    best[number] = own.objective
                    trails[number].step(own, is_survey=True)
                answers.append((own.objective, own.gradient))
            show()
            return answers

        def searcher(trail: Trail) -> Callable[..., Any]:
            search = Search(space, space, self.optimizer, ACCURACY * self.scale, most)
            if trail.is_scattered and not trail.steps:
                search.first_step = BOLD_STEP
            return partial(search.run, start=trail.design)

        best = [math.inf] * len(trails)
        in_lockstep([searcher(trail) for trail in trails], evaluate)


def _deviation(values: Array) -> float:
    """From the quartiles, as a few designs may be far worse than any that matters."""
    return float(np.ptp(np.quantile(values, [0.25, 0.75]))) / 1.35 or float(values.std())
