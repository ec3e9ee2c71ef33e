"""The executor that hands work to workers on demand, and stores what they send back."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from hpcmlmc.campaign import Campaign
from hpcmlmc.errors import Stopped
from hpcmlmc.executors.dispatch import Dispatcher
from hpcmlmc.executors.faults import Faults
from hpcmlmc.executors.shapes import Answer, ShapeCheck
from hpcmlmc.executors.work import Work
from hpcmlmc.sampling.evaluator import Assignment, Chunk, Reply
from hpcmlmc.store.journal import Journal
from hpcmlmc.store.samples import Store

OUT_OF_BUDGET = "budget.core_hours is spent"


class OutOfTime(Stopped):
    def __init__(self, cut_off: dict[str, float]) -> None:
        super().__init__("the job's time ran out")
        self.cut_off = cut_off
        """How long the work that is given up had run, by its description."""


class Workers(Protocol):
    size: int

    @property
    def idle(self) -> int:
        """How many can start work now."""

    def start(self, assignment: Assignment) -> None: ...

    def wait(self, seconds: float) -> list[Answer]:
        """The replies that have come, waiting at most `seconds` for the first."""

    def prepared(self, work: Work, faults: Faults) -> Work:
        """The work, after allowing for how earlier workers ended."""


@dataclass
class Pool:
    workers: Workers
    campaign: Campaign
    store: Store
    tick: Callable[[], None]
    """Called often, to show progress; it raises Stopped on a signal."""
    deadline: float = math.inf
    """By `time.monotonic`: when everything must be in the store."""

    @property
    def cores(self) -> int:
        return self.workers.size

    def run(self, work: Work) -> None:
        if self.deadline == math.inf:  # a job's ranks must not idle for it
            self.store.compact_if_due()
        faults = Faults(self.campaign, self.store)
        _Round(self, self.workers.prepared(work, faults), faults).run()


class _Round:
    def __init__(self, pool: Pool, work: Work, faults: Faults) -> None:
        self.pool, self.store, self.faults = pool, pool.store, faults
        self.dispatcher = Dispatcher(work, pool.cores)
        self.shapes = ShapeCheck(pool.store)
        self.allowance = work.allowance
        self.running: dict[int, tuple[Assignment, float]] = {}

    def run(self) -> None:
        try:
            self._hand_out()
            while self.running:
                answers = self.pool.workers.wait(0.1)
                for answer in sorted(answers, key=lambda answer: bool(answer[1].fault)):
                    self._receive(*answer)
                self._hand_out()  # before storing, so that no worker waits for the disk
                self._store(everything=not self.running)
                self._hand_out()
                self.store.flush_if_due()
                self.pool.tick()
                self._enforce_deadline()
        finally:
            self._store(everything=True)
            if self.running:
                self.store.charge(self._running_seconds())
            self.store.flush()
        if self.faults.error:
            raise self.faults.error
        if self.dispatcher.waiting:
            out_of_time = self.pool.deadline - time.monotonic() <= self.allowance
            raise OutOfTime({}) if out_of_time else Stopped(OUT_OF_BUDGET)

    def _hand_out(self) -> None:
        workers = self.pool.workers
        while workers.idle and not self.faults.error:
            assignment = self.dispatcher.next(workers.idle, self._time_left())
            if assignment is None:
                return
            workers.start(assignment)
            self.running[id(assignment)] = assignment, time.monotonic()

    def _time_left(self) -> float:
        return min(self.pool.deadline - time.monotonic(), self.allowance)

    def _receive(self, assignment: Assignment, reply: Reply) -> None:
        del self.running[id(assignment)]
        self.allowance -= reply.seconds
        self.store.charge(reply.seconds)
        if reply.fault:
            self.pool.tick()  # a signal to the whole job is no fault of the sample's
            self.faults.handle(assignment, reply.fault, self.dispatcher)
            return
        self.dispatcher.learn(assignment, reply)
        self.store.note(Journal(remarks=list(reply.remarks)))
        if reply.block:
            self.shapes.hold(assignment, reply)

    def _store(self, everything: bool) -> None:
        for assignment, reply in self.shapes.release(everything):
            if reply.block:
                self.store.add(assignment.key, reply.block, reply.records)
            elif reply.fault:
                self.faults.handle(assignment, reply.fault, self.dispatcher)

    def _running_seconds(self) -> float:
        now = time.monotonic()
        return sum((now - since) * work.ranks for work, since in self.running.values())

    def _enforce_deadline(self) -> None:
        now = time.monotonic()
        if now >= self.pool.deadline and self.running:
            oldest, since = next(iter(self.running.values()))
            raise OutOfTime({_described(oldest): now - since})


def _described(assignment: Assignment) -> str:
    if not isinstance(work := assignment.work, Chunk):
        return f"the task {work.name}"
    which = f"sample {work.start}" if len(work) == 1 else f"samples {work.start} to {work.stop - 1}"
    return f"{which} of {work.term.label}"
