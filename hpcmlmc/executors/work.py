"""What is left to do in a round, and how long it is likely to take."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from hpcmlmc.campaign import Campaign
from hpcmlmc.offline import Task
from hpcmlmc.sampling.blocks import Range
from hpcmlmc.sampling.evaluator import smallest_batch
from hpcmlmc.sampling.terms import Request, Term
from hpcmlmc.store.rounds import Plan
from hpcmlmc.store.samples import Store


@dataclass(frozen=True)
class Timing:
    """The core-seconds of a sample or task, as measured on `count` of them, or else guessed."""

    mean: float
    deviation: float = 0.0
    longest: float = 0.0
    count: int = 0

    @property
    def upper(self) -> float:
        """A bound on the mean, with a margin that is wide while few have been timed."""
        if not self.count:
            return 2 * self.mean
        return self.mean * (1 + 0.5 / self.count) + 2.5 * self.deviation / math.sqrt(self.count)

    @property
    def worst(self) -> float:
        """A bound on a single one."""
        return max(self.upper, self.longest)


@dataclass(frozen=True)
class Demand:
    """The missing samples of one term, or the missing tasks of one kind, numbered from 0."""

    subject: Term | Sequence[Task]
    gaps: Sequence[Range]
    timing: Timing | None = None
    ranks: int = 1
    batch: int = 1
    later: float = 0.0
    """How many more the method expects to ask for in later rounds."""
    slowest: float = 0.0
    """The method's guess at the core-seconds of a rare slow sample, which may not be seen yet."""

    @property
    def key(self) -> str:
        return self.subject.key if isinstance(self.subject, Term) else self.subject[0].kind

    @property
    def label(self) -> str:
        return self.subject.label if isinstance(self.subject, Term) else self.subject[0].kind

    @property
    def count(self) -> int:
        return sum(stop - start for start, stop in self.gaps)

    @property
    def seconds(self) -> float:
        return self.count * self.timing.mean if self.timing else 0.0

    @property
    def indispensable(self) -> int:
        """Until a term has two samples, the others give no estimate, however many they have."""
        stored = self.timing.count if self.timing else 0
        return max(2 - stored, 0) if isinstance(self.subject, Term) else 0

    def part(self, first: int, last: int) -> "Demand":
        """The missing samples from the `first` up to the `last` of them."""
        gaps, passed = [], 0
        for start, stop in self.gaps:
            low, high = max(start, start + first - passed), min(stop, start + last - passed)
            if low < high:
                gaps.append((low, high))
            passed += stop - start
        return replace(self, gaps=gaps)


@dataclass(frozen=True)
class Work:
    round: int
    demands: Sequence[Demand]
    allowance: float = math.inf
    """The core-seconds that are left under the cap."""
    planned_here: bool = False
    """Whether this process published the round's plan."""

    @property
    def seconds(self) -> float:
        return sum(demand.seconds for demand in self.demands)

    def scaled(self, fraction: float) -> "Work":
        """About the first `fraction` of every demand."""
        allowed = fraction * self.seconds
        needed = sum(d.part(0, d.indispensable).seconds for d in self.demands)
        parts = (
            d.part(0, max(int(d.count * fraction), d.indispensable * (needed <= allowed)))
            if d.timing
            else d
            for d in self.demands
        )
        return replace(self, demands=[part for part in parts if part.gaps])


class Executor(Protocol):
    @property
    def cores(self) -> int:
        """How many it can use at once."""

    def run(self, work: Work) -> None:
        """Put some or all of the work into the store, or raise."""


def outstanding(plan: Plan, store: Store, campaign: Campaign) -> list[Demand]:
    demands = [_samples_demand(request, store, campaign) for request in plan.requests]
    for kind in dict.fromkeys(task.kind for task in plan.tasks):
        demands.append(_tasks_demand([task for task in plan.tasks if task.kind == kind], store))
    return [demand for demand in demands if demand.gaps]


def term_timing(store: Store, term: Term) -> Timing | None:
    blocks = store.ledgers[term.key].blocks
    count = sum(block.count for block in blocks)
    if not count:
        return None
    mean = sum(block.seconds for block in blocks) / count
    variance = sum(block.seconds_squared for block in blocks) / count - mean**2
    return Timing(mean, math.sqrt(max(variance, 0)), max(b.longest for b in blocks), count)


def _samples_demand(request: Request, store: Store, campaign: Campaign) -> Demand:
    term = request.term
    guess = Timing(request.seconds) if request.seconds else None
    levels = [fidelity.level for fidelity in term.fidelities if fidelity.size is None]
    return Demand(
        term,
        store.ledgers[term.key].gaps(request.count),
        term_timing(store, term) or guess,
        max(map(campaign.hierarchy.ranks, levels), default=1),
        smallest_batch(campaign, term),
        max(0.0, (request.estimate or 0) - request.count),
        request.longest or 0.0,
    )


def _tasks_demand(tasks: Sequence[Task], store: Store) -> Demand:
    gaps = [(k, k + 1) for k, task in enumerate(tasks) if not store.products.has(task)]
    times = list(store.products.seconds.get(tasks[0].kind, {}).values())
    timing = Timing(sum(times) / len(times), 0.0, max(times), len(times)) if times else None
    return Demand(tasks, gaps, timing)
