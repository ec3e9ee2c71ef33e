"""The fidelities through which a sample is refined, and the terms that are made of them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Literal

from hpcmlmc.inputs.streams import MAIN_STREAM
from hpcmlmc.methods.failure.calibration import Calibration
from hpcmlmc.methods.failure.keys import Keys, is_reducible
from hpcmlmc.offline import ReducibleModel, Surrogates
from hpcmlmc.sampling.refinement import RULE, Refinement
from hpcmlmc.sampling.terms import Fidelity, Term
from hpcmlmc.session import Session
from hpcmlmc.settings.tables import BadKey, in_file

Source = Literal["level", "sample", "estimated", "reduced basis", "none"]

GUESSED_RATIO = 0.5
SLOWEST_RATIO = 0.9


@dataclass(frozen=True)
class Stage:
    """An indicator: refinement as far as the rung `depth`, with every error times `width`."""

    depth: int
    width: int = 1


class Ladder:
    """The model's levels or, with a certified reduced basis, some sizes of it and then the model.

    Making one asks the session for whatever it takes to know where the errors come from.
    """

    def __init__(self, session: Session, keys: Keys) -> None:
        self.session, self.keys = session, keys
        self.calibration = Calibration(session, keys.output, keys.threshold)
        hierarchy = session.campaign.hierarchy
        self.fidelities = [Fidelity(level) for level in range(hierarchy.levels)]
        self.bounds = [hierarchy.error_bound(level) for level in range(hierarchy.levels)]
        self.costs = [hierarchy.cost(level) for level in range(hierarchy.levels)]
        self.first = Stage(0)
        self.surrogates = self._built_surrogates()
        self.source: Source
        if self.surrogates and (self.surrogates.rigorous or keys.sizes):
            self.source = "reduced basis"
            self._climb(self.surrogates)
        elif None not in self.bounds:
            self.source = "level"
        else:
            self.calibration.reach(0)
            self.source = "estimated" if self.top else "none"
            if self.calibration.model_gives_bounds:
                self.source = "sample"
        self.prepare(0)

    @property
    def top(self) -> int:
        return len(self.fidelities) - 1

    def is_bounded(self, depth: int) -> bool:
        return self.bounds[depth] is not None or self.source == "sample"

    def prepare(self, depth: int) -> None:
        """Learn what the terms up to this rung need to know."""
        if self.source == "estimated":
            self.calibration.reach(max(depth, 1))

    def term(self, fine: Stage, coarse: Stage | None = None) -> Term:
        keys, nothing = self.keys, [None] * len(self.bounds)
        lowest = coarse.depth if coarse and not keys.selective else 0
        rungs = slice(lowest, fine.depth + 1)
        estimates = steps = []
        if self.source == "estimated":
            # The last rung's would need the next level, which may not exist yet.
            estimates = self.calibration.estimates(keys.safety)[: max(fine.depth, 1)]
            steps = self.calibration.steps[: fine.depth]
        parameters = Refinement(
            self._label(fine, coarse),
            keys.threshold,
            keys.above,
            keys.output,
            keys.selective,
            self.bounds[rungs],
            [*estimates, *nothing][rungs] if self.source in ("estimated", "none") else None,
            [*steps, *nothing][rungs],
            fine.width,
            coarse.depth - lowest if coarse else None,
            coarse.width if coarse else None,
        )
        stream = f"level-{fine.depth}" + f"-width-{fine.width}" * (fine.width > 1)
        fidelities = tuple(self.fidelities[rungs][::-1])
        return Term(stream if coarse else MAIN_STREAM, fidelities, RULE, asdict(parameters))

    def stage(self, term: Term) -> Stage:
        return Stage(self.fidelities.index(term.fidelities[0]), term.parameters["width"])

    def stored_terms(self) -> Iterator[Term]:
        """The first term, and the chain after it that has samples from earlier settings."""
        term = self.term(self.first)
        if self.source == "estimated":  # with a single level, it had no estimate
            alone = replace(term, parameters={**term.parameters, "estimates": [None]})
            term = max(term, alone, key=self.session.carried)
        while True:
            yield term
            term = max(self._successors(self.stage(term)), key=self.session.carried)
            if not self.session.carried(term):
                return

    def ratio(self, depth: int) -> float | None:
        """Of the error at a rung to the one before, as declared, bounded or measured."""
        now, before = self.bounds[depth], self.bounds[depth - 1]
        ratio = self.calibration.ratio(depth) if self.source == "estimated" else GUESSED_RATIO
        if self.keys.rate:
            return 2**-self.keys.rate
        if depth and now is not None and before:
            ratio = now / before
        return ratio and min(ratio, SLOWEST_RATIO)

    def decay(self, start: int, stop: int) -> float:
        """A forecast of the error at `stop` over that at `start`."""
        bounds = self.bounds[start : stop + 1]
        if self.source == "level" and bounds[0]:
            return min(bound or 0.0 for bound in bounds) / bounds[0]
        measured = min(max(len(self.calibration.terms) - 1, 0), self.top)
        decay = math.pow(self.ratio(measured) or GUESSED_RATIO, stop - start)
        if self.source == "estimated" and start == 0 < stop:
            used = self.calibration.estimates(self.keys.safety)[0]
            decay *= self.keys.safety * self.calibration.distances[0] / used if used else 1.0
        return decay

    def _label(self, fine: Stage, coarse: Stage | None) -> str:
        name = str(self.fidelities[fine.depth])
        if coarse and coarse.depth == fine.depth:
            return f"{name} widened {fine.width}"
        return f"{name} - {self.fidelities[coarse.depth]}" if coarse else name

    def _successors(self, stage: Stage) -> Iterator[Term]:
        yield self.term(Stage(stage.depth, 2 * stage.width), stage)
        for depth in range(stage.depth + 1, min(stage.depth + self.span, self.top) + 1):
            if self.source == "estimated" and not self.calibration.is_stored(depth):
                return
            self.prepare(depth)
            yield self.term(Stage(depth, stage.width), stage)

    @property
    def span(self) -> int:
        return (self.keys.span or self.top) if self.keys.selective else 1

    def _built_surrogates(self) -> Surrogates | None:
        if not (self.keys.reduced and self.keys.selective and is_reducible(self.session.campaign)):
            return None
        model = self.session.campaign.hierarchy.model
        assert isinstance(model, ReducibleModel)
        return model.build_surrogates(self.session)

    def _climb(self, surrogates: Surrogates) -> None:
        """One term serves, as the surrogates cost next to nothing and the last rung is exact."""
        sizes, offered = sorted(set(self.keys.sizes or _halved(surrogates.sizes))), surrogates.sizes
        with in_file(self.session.campaign.source.name):
            if missing := [size for size in sizes if size not in offered]:
                cause = f"the basis has no size {missing[0]}; choose from {list(offered)}"
                raise BadKey("method.sizes", cause)
        full = self.fidelities[-1]
        self.fidelities = [
            *(Fidelity(full.level, n, surrogates.product, True) for n in sizes),
            full,
        ]
        self.costs = [*(surrogates.costs[offered.index(n)] for n in sizes), self.costs[-1]]
        self.bounds = [*[None] * len(sizes), 0.0]
        self.first = Stage(self.top)


def _halved(sizes: Sequence[int]) -> list[int]:
    """The largest size, and up to two more, each at most half the last."""
    chosen = [sizes[-1]]
    for size in reversed(sizes):
        if 2 * size <= chosen[-1]:
            chosen.append(size)
    return chosen[:3]
