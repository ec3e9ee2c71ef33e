"""The estimator (4.10): differences down a chain of surrogates, and perhaps to an interpolant."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.allocation import MARGIN, optimal_counts, stretched
from hpcmlmc.methods.eimvr.evaluation import Evaluation, Target
from hpcmlmc.methods.eimvr.interpolant import LABEL, PRECOMPUTED, Interpolant
from hpcmlmc.methods.eimvr.parts import Part
from hpcmlmc.methods.eimvr.selection import Chain, shared_counts, with_floor
from hpcmlmc.methods.eimvr.solves import Solves
from hpcmlmc.sampling.terms import Term

GROWTH = 8
"""A count's largest factor in one round: one rare value can overstate a variance many times."""
LEAST_SHARE = 0.1
"""Of the cost, what a term gets at least, so that it may meet its rare values."""
CHEAP_SHARE, MOST_CHEAP = 0.5, 2**14
LEAST_PRECOMPUTED = 256


@dataclass
class Estimator:
    """Its samples are the same at every design, so while `settle` leaves the counts alone, the
    estimate is a smooth function of the design, and its gradient is that function's."""

    solves: Solves
    chain: Chain
    counts: list[int]
    """For each fidelity of the chain, of the term in which it is the fine one."""
    stream: str
    gradient: bool = True
    interpolant: Interpolant | None = None
    queries: float = 1
    """How many designs are expected to share the interpolant."""
    steps: float = 1
    """How many of those this campaign is expected to ask for."""
    _enriched_at: list[list[float]] = field(default_factory=list)

    def evaluate(self, design: Array, target: Target) -> Evaluation:
        solves, own = self.solves, self.interpolant
        requests = [
            solves.request(term, count, self.steps)
            for term, count in zip(self._terms(design), self.counts, strict=True)
        ]
        if own:
            own.precompute(max(solves.keys.precomputed or 0, self.counts[0] + LEAST_PRECOMPUTED))
            nodes = own.nodes_request(design, self.gradient, self.steps)
            *answers, at_nodes = solves.complete([*requests, nodes])
        else:
            answers = solves.session.need(requests)
        reads: list[Callable[[], Iterator[Array]]]
        reads = [partial(solves.pieces, a, n) for a, n in zip(answers, self.counts, strict=True)]
        parts = []
        if own:
            weights = own.basis.coefficients(solves.rows(at_nodes, nodes.count)[:, 0])
            rest, fine = partial(own.after, self.counts[0], weights), reads[0]
            cost = max(own.size, 1) * solves.cost(own.fidelity) / self.queries
            each = at_nodes.block.seconds / (len(own.table) - self.counts[0])
            parts.append(Part(rest, LABEL, LABEL, cost, each))
            reads[0] = lambda: own.beside(fine(), weights)
        for read, answer in zip(reads, answers, strict=True):
            term = answer.term
            cost = sum(solves.cost(f.at({}), self.gradient) for f in term.fidelities)
            parts.append(Part(read, term.label, term.key, cost, answer.seconds))
        return Evaluation(design, parts, target)

    def settle(
        self, design: Array, target: Target, show: Callable[[Evaluation], None] = lambda _: None
    ) -> Evaluation:
        """Add samples, and enrich the interpolant where that pays, until the tolerance is met."""
        while True:
            if self.steps == 1:  # a search that met more samples would leave its stored way
                carried = map(self.solves.session.carried, self._terms(design))
                self.counts = list(map(max, self.counts, carried))
            show(evaluation := self.evaluate(design, target))
            if stopped := self.solves.session.stopped:
                raise stopped
            if not target.is_random:
                return evaluation
            wanted = self._wanted(evaluation)
            have = [part.count for part in evaluation.parts]
            if self._enriched(evaluation, wanted):
                continue
            if evaluation.is_settled and (2 * np.array(have) >= wanted).all():
                return evaluation
            if all(n >= count for n, count in zip(have, wanted, strict=True)):
                wanted = [1.1 * count for count in have]
            self._grow(have, wanted)

    def _terms(self, design: Array) -> list[Term]:
        terms = []
        for k, fine in enumerate(self.chain):
            pair = [fine, *self.chain[max(k - 1, 0) : k]]
            stream, label = f"{self.stream}-{fine}", " - ".join(map(str, pair))
            if self.interpolant and not k:
                stream, label = PRECOMPUTED, f"{fine} - {LABEL}"
            terms.append(self.solves.at(stream, pair, design, self.gradient, label))
        return terms

    def _wanted(self, evaluation: Evaluation) -> list[float]:
        options = []
        for assessment in (evaluation.of_mean, evaluation.of_objective):
            spreads, budget = assessment.spreads, assessment.budget
            if not self.interpolant:
                options.append(optimal_counts(spreads, stretched(spreads, budget)))
                continue
            options.append(shared_counts(spreads, budget))
            if self.steps > 1:
                options.append(shared_counts(with_floor(spreads, self.interpolant.share), budget))
        counts, parts = np.max(options, axis=0), evaluation.parts
        costs, paid = np.array([part.cost for part in parts]), slice(bool(self.interpolant), None)
        least = LEAST_SHARE * (counts[paid] @ costs[paid]) / costs
        # Beside the fewest full solves, thousands of cheap samples cost next to nothing.
        cheap = np.minimum(CHEAP_SHARE * parts[-1].count * costs[-1] / costs, MOST_CHEAP)
        least = np.maximum(least, cheap)
        if self.interpolant:
            least[0] = cheap[1]
            least[1] = min(least[1], LEAST_SHARE * max(counts[0], least[0]))
        return np.maximum(counts, least).tolist()

    def _enriched(self, evaluation: Evaluation, wanted: Sequence[float]) -> bool:
        """If the interpolant adds variance, or one more function costs less than it saves."""
        own, design = self.interpolant, evaluation.design
        if not own or design.tolist() in self._enriched_at:
            return False
        interpolated, residual = evaluation.of_objective.spreads[:2]
        if residual.assumed:
            return False
        table, difference = evaluation.parts[:2]
        is_useless = difference.of_value.variance > table.variances[0] + difference.variances[0]
        left = own.share * interpolated.variance / residual.variance if self.steps > 1 else 0.0
        saved = max(wanted[1] * (1 - math.sqrt(left)) - self.counts[0], 0) * residual.cost
        solves = max(wanted[0] + wanted[1], len(own.table)) + self.solves.keys.training_samples
        if not is_useless and saved * max(self.steps / 2, 1) < solves * self.solves.cost(
            own.fidelity
        ):
            return False
        self._enriched_at.append(design.tolist())
        return own.enrich(design)

    def _grow(self, have: Sequence[int], wanted: Sequence[float]) -> None:
        counts = [
            _round(min(MARGIN * count, GROWTH * n)) if count > n else math.ceil(count)
            for n, count in zip(have, wanted, strict=True)
        ]
        if own := self.interpolant:
            precomputed = max(counts.pop(0), LEAST_PRECOMPUTED) + max(counts[0], self.counts[0])
            if precomputed > own.capacity:
                self.interpolant, counts[0] = None, len(own.table)
            elif precomputed > len(own.table):
                own.precompute(min(_round(precomputed), own.capacity))
        self.counts = list(map(max, self.counts, counts))


def _round(count: float) -> int:
    """Up, to few binary digits, as each would be a chunk of its own."""
    unit = 1 << max(math.ceil(count).bit_length() - 5, 0)
    return math.ceil(count / unit) * unit
