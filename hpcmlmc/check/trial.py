"""A method's cost, from the method itself: it runs as if its budget were nearly spent, and the
counts that it then asks for are the forecast. Its samples are kept for a later run."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, cast

from hpcmlmc.errors import Stopped
from hpcmlmc.methods.method import Method
from hpcmlmc.offline import Product, Task
from hpcmlmc.result import Estimate
from hpcmlmc.sampling.statistics import Statistics
from hpcmlmc.sampling.terms import Request
from hpcmlmc.session import Session

FEWEST = 4


class _Spent(Stopped):
    """The trial's share is, and not the check's budget."""


@dataclass
class Trial:
    """It stands in for the session."""

    session: Session
    allowance: float
    """Core-seconds."""
    most: int
    """The most samples of a term."""
    solve_seconds: Sequence[float]
    """By level."""
    stopped: Stopped | None = None
    estimate: Estimate | None = None
    _answers: dict[str, Statistics] = field(default_factory=dict)
    _wishes: dict[str, Request] = field(default_factory=dict)
    _offline: dict[str, float] = field(default_factory=dict)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.session, name)

    @property
    def spent(self) -> float:
        """On what was not in the store before this check."""
        answers, carried = self._answers.values(), self.session.carried
        sampled = sum(max(own.drawn - carried(own.term), 0) * own.seconds for own in answers)
        return sampled + self.offline_seconds

    @property
    def offline_seconds(self) -> float:
        return sum(self._offline.values())

    def price(self, method: Method) -> tuple[float, float] | None:
        """Of the samples: in core-seconds, and in the method's unit of cost. None if the allowance
        was too small to tell."""
        session = cast(Session, self)
        with suppress(_Spent):
            method.run(session)
        wishes = self._wishes.values()
        if not (self.estimate or any(wish.estimate for wish in wishes)):
            return None
        known = {term.key: term.cost for term in self.estimate.terms} if self.estimate else {}
        seconds = cost = 0.0
        for wish in wishes:
            own, count = self._answers.get(wish.term.key), max(wish.count, wish.estimate or 0)
            stated = sum(self.campaign.hierarchy.cost(level) or 0.0 for level in _levels(wish))
            seconds += count * (own.seconds if own else self._seconds(wish))
            cost += count * known.get(wish.term.key, stated)
        return seconds, cost

    def need(self, requests: Sequence[Request]) -> list[Statistics]:
        self._wishes |= {request.term.key: request for request in requests}
        if self.stopped:
            raise self.stopped
        counts = [request.count for request in requests]
        most, left = 1 << (self.most - 1).bit_length(), self.allowance - self.spent
        granted = [min(count, most) for count in counts]
        # The dearest is halved each time, so that a power of two stays one.
        while sum(dues := list(map(self._due, requests, granted))) > max(left, 0):
            dues = [due * (count > FEWEST) for due, count in zip(dues, granted, strict=True)]
            if not any(dues):
                raise _Spent
            dearest = dues.index(max(dues))
            granted[dearest] = max(granted[dearest] // 2, FEWEST)
        plain = (replace(r, count=n, estimate=None) for r, n in zip(requests, granted, strict=True))
        answers = self.session.need(list(plain))
        self._answers |= {answer.term.key: answer for answer in answers if answer.count}
        if self.session.stopped:
            raise self.session.stopped
        if any(answer.drawn < count for answer, count in zip(answers, counts, strict=True)):
            self.stopped = _Spent()
        return answers

    def perform(self, tasks: Sequence[Task]) -> list[Product]:
        products = self.session.store.products
        if self.spent > self.allowance and not all(map(products.has, tasks)):
            raise _Spent
        done = self.session.perform(tasks)
        self._offline |= {t.name: products.seconds.get(t.kind, {}).get(t.name, 0.0) for t in tasks}
        return done

    def report(self, estimate: Estimate) -> None:
        self.estimate = estimate

    def _due(self, request: Request, count: int) -> float:
        own = self._answers.get(request.term.key)
        known = own.drawn if own else self.session.carried(request.term)
        return max(count - known, 0) * (own.seconds if own else self._seconds(request))

    def _seconds(self, request: Request) -> float:
        return request.seconds or sum(self.solve_seconds[level] for level in _levels(request))


def _levels(request: Request) -> list[int]:
    return [fidelity.level for fidelity in request.term.fidelities if fidelity.size is None]
