"""The one loop: a method asks for samples, and the session has them stored and summed up.

Resuming is running the method again. Its requests then meet the plans of the earlier rounds, in
order, and are answered from the store.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from hpcmlmc.arrays import Array
from hpcmlmc.budget import Budget
from hpcmlmc.campaign import Campaign
from hpcmlmc.errors import Stopped
from hpcmlmc.executors.work import Executor, Work, outstanding
from hpcmlmc.offline import Product, Task
from hpcmlmc.progress import Progress
from hpcmlmc.result import Estimate
from hpcmlmc.sampling.statistics import Statistics
from hpcmlmc.sampling.terms import Request, Term
from hpcmlmc.store.products import Workbench
from hpcmlmc.store.rounds import Plan
from hpcmlmc.store.samples import Store

MOST_SAMPLES = 2**60
UNFINISHED = "it has not finished"


@dataclass(frozen=True)
class Means:
    """What a session needs in order to compute. Without them it only reads the store."""

    executor: Executor
    budget: Budget
    progress: Progress


@dataclass
class Session:
    """All that a method sees of the world."""

    campaign: Campaign
    store: Store
    epoch: str
    means: Means | None = None
    on_report: Callable[[], None] = lambda: None
    estimate: Estimate = field(default_factory=Estimate)
    stopped: Stopped | None = None
    """Set once an answer has fallen short of its request."""

    def __post_init__(self) -> None:
        plans = self.store.rounds.plans
        self._next = len(plans)
        while self._next and plans[self._next - 1].epoch == self.epoch:
            self._next -= 1
        self._first = self._next
        extents = {key: own.extent for key, own in self.store.ledgers.items() if own.extent}
        self._carried: Mapping[str, int] = (
            plans[self._first].carried if plans[self._first :] else extents
        )
        self._planned: dict[str, int] = {}

    def need(self, requests: Sequence[Request]) -> list[Statistics]:
        """The statistics of each term's first samples: at least as many as requested.

        When time or budget runs out there may be fewer, though never under two, so that the method
        can report a last estimate. Its next request then raises Stopped.
        """
        if self.stopped:
            raise self.stopped
        requests = [
            replace(r, count=min(max(r.count, self._least(r.term)), MOST_SAMPLES)) for r in requests
        ]
        try:
            while any(r.count > self._planned.get(r.term.key, 0) for r in requests):
                self._advance(Plan(self._next + 1, self.epoch, requests))
        except Stopped as stop:
            self.stopped = stop
        answers = [self._statistics(request.term) for request in requests]
        # Dropped samples may have left too few for a variance.
        raised = [
            replace(r, count=2 * r.count) if a.count < min(2, r.count) else r
            for a, r in zip(answers, requests, strict=True)
        ]
        return answers if raised == requests else self.need(raised)

    def carried(self, term: Term) -> int:
        """How many samples of the term were stored under earlier settings."""
        return self._carried.get(term.key, 0)

    def earlier_terms(self) -> list[Term]:
        """Those that were planned under earlier settings, in the order in which they came."""
        plans = self.store.rounds.plans[: self._first]
        return list({r.term.key: r.term for plan in plans for r in plan.requests}.values())

    def records(self, statistics: Statistics, name: str) -> Iterator[Array]:
        """A record of those samples, such as `outputs/value`, in order and piece by piece."""
        return iter(self.store.column(statistics.term.key, name, statistics.drawn).rows)

    def report(self, estimate: Estimate) -> None:
        """Offer the best estimate so far. The last one becomes the result."""
        self.estimate = estimate
        self.on_report()

    def perform(self, tasks: Sequence[Task]) -> list[Product]:
        if self.stopped:
            raise self.stopped
        while not all(map(self.store.products.has, tasks)):
            self._advance(Plan(self._next + 1, self.epoch, tasks=tasks))
        return [self.product(task.name) for task in tasks]

    def product(self, name: str) -> Product:
        return self.store.products.read(name)

    def inputs(self, stream: str, start: int, count: int) -> dict[str, Array]:
        return Workbench(self.store.products, self.campaign).inputs(stream, start, count)

    def _least(self, term: Term) -> int:
        """A smaller count in a plan would cut through a stored block, and so lose its samples."""
        return max(self.carried(term), self._planned.get(term.key, 0))

    def _statistics(self, term: Term) -> Statistics:
        block = self.store.ledgers[term.key].summary(self._planned.get(term.key, 0))
        return Statistics(term, block, self.campaign.hierarchy)

    def _advance(self, proposal: Plan) -> None:
        """Complete the next round, by its published plan or else by the proposed one."""
        plans, planned_here = self.store.rounds.plans, False
        if self._next == len(plans):
            if not self.means:
                raise Stopped(UNFINISHED)
            carried = self._carried if self._next == self._first else {}
            planned_here = self.store.publish(replace(proposal, carried=carried))
        plan = plans[self._next]
        if plan.epoch != self.epoch:
            raise Stopped("its settings were changed by another controller")
        self._next += 1
        for request in plan.requests:
            key = request.term.key
            self._planned[key] = max(request.count, self._planned.get(key, 0))
        self._complete(plan, planned_here)

    def _complete(self, plan: Plan, planned_here: bool) -> None:
        while demands := outstanding(plan, self.store, self.campaign):
            if not self.means:
                raise Stopped(UNFINISHED)
            executor, work = (
                self.means.executor,
                Work(plan.number, demands, planned_here=planned_here),
            )
            self.means.progress.begin(plan)
            executor.run(self.means.budget.affordable(work, executor.cores))
            self.store.refresh()
