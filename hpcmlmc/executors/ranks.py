"""Workers that are MPI ranks, seen from rank 0, which hands out the work.

Rank 0 computes too, through a child process: a model that holds the interpreter for minutes must
not keep the other ranks waiting. Only as one of a group does it compute in a thread.
"""

import heapq
import signal
import time
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from threading import Thread

from hpcmlmc.errors import Stopped
from hpcmlmc.executors.crashes import CrashLog, marking_signals
from hpcmlmc.executors.faults import Faults
from hpcmlmc.executors.groups import KeptGroups
from hpcmlmc.executors.local import Child
from hpcmlmc.executors.messages import Order, SetUp, Team, pauses
from hpcmlmc.executors.shapes import Answer
from hpcmlmc.executors.work import Work
from hpcmlmc.executors.worker import Recipe, Worker
from hpcmlmc.interrupts import Interrupts
from hpcmlmc.models.hierarchy import Hierarchy
from hpcmlmc.sampling.evaluator import Assignment, Chunk, Fault, Reply

BUSY_DISPATCHER = 256
"""From this many ranks on, rank 0 only dispatches."""


@dataclass
class _Crew:
    assignment: Assignment
    ranks: list[int]
    awaited: set[int]
    replies: dict[int, Reply] = field(default_factory=dict)

    def reply(self) -> Reply:
        faulty = [reply for _, reply in sorted(self.replies.items()) if reply.fault]
        return faulty[0] if faulty else self.replies[self.ranks[0]]


class Ranks:
    def __init__(
        self,
        team: Team,
        recipe: Recipe,
        log: CrashLog,
        hierarchy: Hierarchy,
        interrupts: Interrupts,
    ) -> None:
        self._team, self._log, self._interrupts = team, log, interrupts
        self._shared, widest = "comm" in hierarchy.extras, hierarchy.widest
        is_spare = widest == 1 or team.size % widest > 0  # no group is lost without it
        first = int(team.size >= BUSY_DISPATCHER and is_spare)
        self._free = list(range(first, team.size))
        self.size = len(self._free)
        self._groups: dict[int, _Crew] = {}
        self._kept = KeptGroups()
        self._child, self._worker = Child(recipe), Worker(recipe)
        self._in_thread: Future[Reply] | None = None
        self._marking = ExitStack()
        signals = log.signals if self._shared and widest > 1 else None
        if signals:
            self._marking.enter_context(marking_signals(signals, 0))
        team.tell_all(SetUp(recipe, signals))

    @property
    def idle(self) -> int:
        return len(self._free)

    def prepared(self, work: Work, faults: Faults) -> Work:
        self._faults = faults
        return self._log.begin(work, faults)

    def start(self, assignment: Assignment) -> None:
        ranks = [heapq.heappop(self._free) for _ in range(assignment.ranks)]
        together = self._shared and len(ranks) > 1
        working = ranks if together else ranks[:1]
        group = _Crew(assignment, ranks, set(working))
        self._groups.update(dict.fromkeys(working, group))
        if together:
            self._record_groups()
        # A model that is given hosts starts its own launcher, which an MPI process cannot.
        isolated = not together and (self._log.after_crash or len(ranks) > 1)
        hosts = [self._team.hosts[rank] for rank in ranks]
        keeps = together and self._kept.admits(working)
        order = Order(replace(assignment, isolated=isolated, hosts=hosts), working, keeps)
        for rank in reversed(working):
            if rank:
                self._team.send(order, rank)
            elif together:
                self._start_thread(order)
            else:
                self._child.start(order.assignment)

    def wait(self, seconds: float) -> list[Answer]:
        until = time.monotonic() + seconds
        for pause in pauses():
            replies = [*self._team.replies(), *self._own_reply()]
            answers = [a for rank, reply in replies if (a := self._collect(rank, reply))]
            if answers or time.monotonic() >= until:
                break
            if self._child.assignment:
                self._child.connection.poll(pause)
            else:
                time.sleep(pause)
        return answers

    def close(self) -> None:
        self._child.close()
        self._team.abandoned = bool(self._groups.keys() - {0}) or self._in_thread is not None
        self._marking.close()
        if not (self._groups and self._interrupts.received == signal.SIGTERM):
            self._log.end()

    def _start_thread(self, order: Order) -> None:
        future = self._in_thread = Future()

        def compute() -> None:
            future.set_result(self._team.answer(self._worker, order))

        self._team.require_threads()
        Thread(target=compute, daemon=True).start()

    def _own_reply(self) -> list[tuple[int, Reply]]:
        if self._in_thread and self._in_thread.done():
            done, self._in_thread = self._in_thread, None
            return [(0, done.result())]
        reply = self._child.reply() if self._child.assignment else None
        return [(0, reply)] if reply else []

    def _collect(self, rank: int, reply: Reply) -> Answer | None:
        group = self._groups.pop(rank)
        group.awaited.remove(rank)
        group.replies[rank] = reply
        if reply.fault and reply.fault.stuck:
            self._give_up(group, reply.fault)
        if group.awaited:
            return None
        for member in group.ranks:
            heapq.heappush(self._free, member)
        if len(group.replies) > 1:
            self._record_groups()
        return group.assignment, group.reply()

    def _record_groups(self) -> None:
        groups = {id(g): g.assignment.work for g in self._groups.values() if len(g.ranks) > 1}
        self._log.record(work for work in groups.values() if isinstance(work, Chunk))

    def _give_up(self, group: _Crew, fault: Fault) -> None:
        """Ranks that wait in a collective for one that has failed can only be aborted."""
        chunk = group.assignment.work
        assert isinstance(chunk, Chunk)
        index = chunk.start if fault.index is None else fault.index
        self._faults.give_up(Chunk(chunk.term, index, index + 1), fault)
        raise self._faults.error or Stopped("a dropped sample left its ranks waiting")
