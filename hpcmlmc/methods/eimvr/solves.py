"""Terms at given designs: how they are requested, what they cost, and their values."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.errors import suggestion
from hpcmlmc.methods.eimvr.keys import Keys, is_reducible
from hpcmlmc.methods.eimvr.space import Space
from hpcmlmc.methods.surrogates import Offer
from hpcmlmc.sampling.statistics import Statistics
from hpcmlmc.sampling.terms import Fidelity, Request, Term
from hpcmlmc.session import Session
from hpcmlmc.settings.tables import BadKey, in_file

SECONDS_A_SOLVE = 2e-7
"""For drawing and storing a sample, however quick the model."""


@dataclass
class Solves:
    session: Session
    keys: Keys
    space: Space
    output: str
    full: Fidelity
    seconds: dict[Fidelity, float] = field(default_factory=dict)
    """Of one solve, as far as it has been timed."""
    stated: dict[Fidelity, float] = field(default_factory=dict)
    interpolants: dict[str, float] = field(default_factory=dict)
    """By term, the seconds of the training and the precomputed samples."""

    @classmethod
    def of(cls, session: Session, keys: Keys, design: Array) -> "Solves":
        """One solve names the output, before anything dear begins."""
        space, hierarchy = keys.space(session.campaign), session.campaign.hierarchy
        trial = Term("trial", (Fidelity(0).at(space.named(design)),), parameters={"label": "trial"})
        (answer,) = session.need([Request(trial, 1)])
        full = Fidelity(hierarchy.finest if keys.level is None else keys.level)
        with in_file(session.campaign.source.name):
            output = _output(answer, keys.output)
        stated = {full: hierarchy.cost(full.level) or 0.0}
        return cls(session, keys, space, output, full, stated=stated)

    def offer(self, box: Space) -> Offer:
        """The surrogates for the designs in `box`, or else the coarser levels."""
        offer = Offer.of(self.session, region=box.region)
        if not is_reducible(self.session.campaign):
            offer = Offer({f: cost for f, cost in offer.costs.items() if f.level < self.full.level})
        self.stated.update(offer.costs)
        return offer

    def uses_differences(self, fidelity: Fidelity) -> bool:
        hierarchy = self.session.campaign.hierarchy
        return self.keys.differences or not hierarchy.differentiates(fidelity.size)

    def repeats(self, fidelity: Fidelity, gradient: bool) -> int:
        """How many solves one value takes."""
        by_differences = gradient and self.uses_differences(fidelity)
        return 1 + 2 * int(np.count_nonzero(self.space.width)) * by_differences

    def cost(self, fidelity: Fidelity, gradient: bool = False) -> float:
        if self.keys.cost == "model":
            return self.stated[fidelity] * self.repeats(fidelity, gradient)
        return (self.seconds.get(fidelity, 0.0) + SECONDS_A_SOLVE) * self.repeats(
            fidelity, gradient
        )

    def at(
        self, stream: str, fidelities: Sequence[Fidelity], design: Array, gradient: bool, label: str
    ) -> Term:
        named = self.space.named(design)
        own = tuple(fidelity.at(named) for fidelity in fidelities)
        return Term(stream, own, "design", self._parameters(label, gradient))

    def across(
        self, stream: str, fidelity: Fidelity, designs: Sequence[Array], gradient: bool = False
    ) -> Term:
        named = [self.space.named(design) for design in designs]
        parameters = self._parameters(f"{fidelity}, {stream}", gradient) | {"designs": named}
        return Term(stream, (fidelity.at(named[0]),), "design", parameters)

    def request(self, term: Term, count: int, times: float = 1) -> Request:
        """Jobs are sized for so many `times` this request, as each step brings new terms."""
        gradient, each = "bounds" in term.parameters, len(term.parameters.get("designs", [0]))
        bare, seconds = [fidelity.at({}) for fidelity in term.fidelities], None
        if all(fidelity in self.seconds for fidelity in bare):
            seconds = each * sum(self.seconds[f] * self.repeats(f, gradient) for f in bare)
        return Request(term, count, estimate=times * count if times > 1 else None, seconds=seconds)

    def complete(self, requests: Sequence[Request]) -> list[Statistics]:
        """For samples that are of no use in part."""
        answers = self.session.need(requests)
        if self.session.stopped:
            raise self.session.stopped
        return answers

    def pieces(self, answer: Statistics, count: int) -> Iterator[Array]:
        """Of the first `count` samples: (samples, fidelities or designs, value and gradient)."""
        record = "tallies/columns" if answer.tally("columns") else f"outputs/{self.output}"
        for piece in self.session.records(answer, record):
            yield np.atleast_3d(piece[:count])
            if (count := count - len(piece)) <= 0:
                return

    def rows(self, answer: Statistics, count: int) -> Array:
        return np.concatenate(list(self.pieces(answer, count)))

    def _parameters(self, label: str, gradient: bool) -> dict[str, Any]:
        keys = self.keys
        own = {"bounds": self.space.region, "step": keys.step, "differences": keys.differences}
        return {"label": label, "output": self.output, **(own if gradient else {})}


def _output(answer: Statistics, name: str | None) -> str:
    names = answer.outputs
    if name is None and len(names) > 1:
        raise BadKey("method.output", f"name one of the model's outputs: {', '.join(names)}")
    if (name := name or names[0]) not in names:
        raise BadKey("method.output", f"the model has no such output; {suggestion(name, names)}")
    if shape := np.shape(answer.output(name).value.mean):
        raise BadKey("method.output", f"should be one number; '{name}' has shape {shape}")
    return name
