"""A sweep's layers and the session: from counts to requests, and from answers to surveys."""

import math
from collections.abc import Sequence

from hpcmlmc.errors import CampaignError
from hpcmlmc.inputs.swept import Point
from hpcmlmc.methods.sweep.accounts import seconds, solves
from hpcmlmc.methods.sweep.entries import Entries
from hpcmlmc.methods.sweep.fit import LEAST_ROWS, fit_rows
from hpcmlmc.methods.sweep.ladders import Ladder
from hpcmlmc.methods.sweep.layer import Batch, Layer, Points
from hpcmlmc.methods.sweep.least import LEAST_FINE
from hpcmlmc.methods.sweep.planning import LEAST_TIER, Counts
from hpcmlmc.methods.sweep.reading import Shapes, output_shapes
from hpcmlmc.methods.sweep.survey import Survey
from hpcmlmc.sampling.terms import Request, Term
from hpcmlmc.session import Session

WARMUP = (LEAST_ROWS, 8, LEAST_FINE)
"""By layer; the last entry stands for all further ones."""
BOUND_SAMPLES = 16


class Sampler:
    def __init__(
        self, session: Session, ladder: Ladder, points: Sequence[Point], earlier: Sequence[Term]
    ) -> None:
        self.ladder, self._session, self._earlier, self._points = ladder, session, earlier, Points()
        self.wanted = self._points.numbered(points)
        """Each value's point."""
        self.layers: list[Layer] = []
        self._surveys: dict[Layer, Survey] = {}

    def first_counts(self, controls: int) -> Counts:
        """The warm-up of the ladder's new layers, with room for a fit of so many `controls`."""
        counts, ladder = Counts(), self.ladder
        for rung in ladder.rungs[len(self.layers) :]:
            layer = Layer.of(rung, self._points, self.wanted, self._earlier)
            rows = WARMUP[min(len(self.layers), len(WARMUP) - 1)]
            if layer.tiers:
                rows = fit_rows(0, len(layer.controls)) + LEAST_ROWS
            rows = max(rows, fit_rows(0, controls) * (not self.layers))
            counts |= dict.fromkeys(layer.tiers, (LEAST_TIER, None))
            counts |= dict.fromkeys(layer.cohorts, (rows, None))
            self.layers.append(layer)
        ladder.bounds = None
        if ladder.bounded:
            ladder.bounds = Layer.of(ladder.bounded, self._points, self.wanted, self._earlier)
            counts |= dict.fromkeys(ladder.bounds.cohorts, (BOUND_SAMPLES, None))
        return counts

    def sample(self, counts: Counts) -> None:
        requests = self._requests(counts)
        if all(request.count <= batch.drawn for batch, request in requests.items()):
            # Rounding, or rows that another term dropped, can leave a sweep just short.
            requests = self._requests({b: (math.ceil(1.1 * b.drawn), None) for b in counts})
        answers = self._session.need(list(requests.values()))
        for batch, statistics in zip(requests, answers, strict=True):
            batch.statistics = statistics

    def output_shapes(self) -> Shapes:
        """They must be the same in every term."""
        stored = [b.statistics for own in self.layers for b in own.batches if b.statistics]
        shapes = output_shapes(stored[0])
        for other in stored:
            if output_shapes(other) != shapes:
                raise CampaignError(
                    f"the outputs are {output_shapes(other)} in the term {other.term.label}, but "
                    f"{shapes} in {stored[0].term.label}"
                )
        return shapes

    def surveys(self, entries: Entries) -> list[Survey]:
        self.output_shapes()
        for layer in self.layers:
            known = self._surveys.get(layer)
            if not known or known.state != [batch.drawn for batch in layer.batches]:
                self._surveys[layer] = Survey(self._session, layer, entries)
        return [self._surveys[layer] for layer in self.layers]

    def _requests(self, counts: Counts) -> dict[Batch, Request]:
        requests = {}
        for layer in filter(None, [*self.layers, self.ladder.bounds]):
            planned = {
                batch: max(counts.get(batch, [0])[0] or 0, batch.drawn, self._carried(batch))
                for batch in layer.batches
            }
            reach = max(map(planned.__getitem__, self._helped(layer)), default=0)
            reach = max(reach, min(map(planned.__getitem__, layer.cohorts)))
            planned |= dict.fromkeys(layer.companions(reach, planned), reach)
            done = solves(layer.batches)
            each = seconds(layer.batches) / done if done else 0.0
            for batch, count in planned.items():
                final, guess = counts.get(batch, (0, None))[1], each * len(batch.points)
                if count:
                    requests[batch] = Request(batch.term, count, None, final, guess or None)
        return requests

    def _carried(self, batch: Batch) -> int:
        return self._session.carried(batch.term)

    def _helped(self, layer: Layer) -> list[Batch]:
        """The cohorts that need the controls beside them."""
        if (survey := self._surveys.get(layer)) and survey.tiers == layer.tiers:
            return [layer.cohorts[k] for k in sorted(set(survey.cohort[survey.is_helped]))]
        return []
