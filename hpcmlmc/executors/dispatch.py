"""Who does what next: large groups and long samples first, cheap samples in chunks.

Chunks shrink as the round runs out (guided self-scheduling), so that all ranks finish together.
Nothing here knows a clock, a process or a file.
"""

import math
from collections import deque
from dataclasses import replace
from itertools import pairwise

from hpcmlmc.executors.work import Demand, Timing, Work
from hpcmlmc.sampling.blocks import Range, dyadic_size
from hpcmlmc.sampling.evaluator import Assignment, Chunk, Reply
from hpcmlmc.sampling.terms import Term

SHORTEST_CHUNK_SECONDS = 0.02
LONGEST_CHUNK_SECONDS = 0.5
MESSAGE_SECONDS = 1e-3
"""The dispatcher's time for a chunk, generously. With many ranks, chunks are made longer."""
REPLY_BYTES = 2**22
GROWTH = 16
"""A chunk has at most this many times the samples that have been timed."""


class _Line:
    """A demand, and how far it has got."""

    def __init__(self, demand: Demand) -> None:
        self.demand = demand
        self.gaps: deque[Range] = deque(demand.gaps)
        self.waiting = self._asked = demand.count
        self.timing = demand.timing
        self.most = 4096 if isinstance(demand.subject, Term) else 1

    def priority(self, chunk_seconds: float) -> tuple[int, float, float]:
        """Terms whose samples fit a chunk advance side by side. Were the cheapest left to the end,
        every rank would flood the dispatcher with its values at once."""
        ranks = self.demand.ranks
        if not self.timing or self._asked - self.waiting < self.demand.indispensable:
            return ranks, math.inf, 0.0
        return ranks, max(self.timing.mean / ranks, chunk_seconds), self.waiting / self._asked

    def take(self, most: float) -> Range:
        start, stop = self.gaps.popleft()
        end = start + dyadic_size(start, min(most, stop - start))
        if end < stop:
            self.gaps.appendleft((end, stop))
        self.waiting -= end - start
        return start, end


class Dispatcher:
    def __init__(self, work: Work, ranks: int) -> None:
        self.ranks = ranks
        # Reversed, so that among those not yet timed the finest comes first.
        self._lines = {demand.key: _Line(demand) for demand in reversed(work.demands)}
        self._longest = max(LONGEST_CHUNK_SECONDS, 4 * ranks * MESSAGE_SECONDS)
        self._shortest = max(SHORTEST_CHUNK_SECONDS, ranks * MESSAGE_SECONDS / 2)

    @property
    def waiting(self) -> int:
        return sum(line.waiting for line in self._lines.values())

    @property
    def waiting_seconds(self) -> float:
        return sum(line.waiting * line.timing.mean for line in self._lines.values() if line.timing)

    def next(self, idle: int, time_left: float = math.inf) -> Assignment | None:
        """Work for at most `idle` ranks that should end within `time_left` seconds."""
        seconds = min(max(self.waiting_seconds / (2 * self.ranks), self._shortest), self._longest)
        lines = [line for line in self._lines.values() if line.waiting]
        for line in sorted(lines, key=lambda line: line.priority(seconds), reverse=True):
            ranks, timing = line.demand.ranks, line.timing
            needed = timing.worst / ranks if timing and timing.count else 0.0
            if ranks <= idle and needed < time_left:
                start, stop = line.take(self._chunk_size(line, seconds, time_left))
                subject = line.demand.subject
                work = Chunk(subject, start, stop) if isinstance(subject, Term) else subject[start]
                return Assignment(work, ranks)
        return None

    def learn(self, assignment: Assignment, reply: Reply) -> None:
        """Update the timing with a reply that succeeded."""
        line, block = self._lines[assignment.key], reply.block
        count, seconds = (block.count, block.seconds) if block else (1, reply.seconds)
        old = line.timing if line.timing and line.timing.count else Timing(0.0)
        line.timing = replace(
            old,
            mean=(old.mean * old.count + seconds) / (old.count + count),
            longest=max(old.longest, block.longest if block else seconds),
            count=old.count + count,
        )
        if reply.records:
            size = sum(values.nbytes for values in reply.records.values())
            line.most = max(1, REPLY_BYTES * count // size)

    def put_back(self, assignment: Assignment, suspect: int | None = None) -> None:
        """Queue failed work again, ahead of the rest. A chunk is split, around the suspect sample
        or else in halves, until a single sample is left to blame."""
        line, work = self._lines[assignment.key], assignment.work
        if not isinstance(work, Chunk):
            assert not isinstance(line.demand.subject, Term)
            number = line.demand.subject.index(work)
            pieces = [(number, number + 1)]
        else:
            cuts = [work.start + len(work) // 2] if suspect is None else [suspect, suspect + 1]
            pieces = [(a, b) for a, b in pairwise([work.start, *cuts, work.stop]) if a < b]
        line.gaps.extendleft(reversed(pieces))
        line.waiting += sum(stop - start for start, stop in pieces)

    def _chunk_size(self, line: _Line, seconds: float, time_left: float) -> float:
        demand, timing = line.demand, line.timing
        share = math.ceil(line.waiting * demand.ranks / self.ranks)
        if not timing or not timing.count:
            return min(demand.batch, share, line.most)
        each = max(timing.mean / demand.ranks, 1e-9)
        size = min(seconds / each, GROWTH * timing.count, line.most)
        return min(max(size, min(demand.batch, share)), time_left / (2 * each))
