"""Finding the sample whose crash ended a whole MPI job.

While ranks work on a round, a file under `running/` says so. If a later start finds one, it runs
that round's samples in child processes, where a crash is just a failed sample. A sample that
shares a communicator cannot leave its ranks: each time it is in flight when a job dies, it gets a
strike. With one it is a chunk of its own, with two nothing runs beside it, and three convict it.

A launcher sends SIGTERM both after a crash and when the user ends the job. So each rank marks its
place in a second file when a signal reaches it: if all did, none had crashed.
"""

import os
import signal
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from hpcmlmc.executors.faults import Faults
from hpcmlmc.executors.work import Demand, Work
from hpcmlmc.sampling.evaluator import Chunk, Fault
from hpcmlmc.sampling.terms import Term
from hpcmlmc.store.files import read_json, write_json

ALONE, CONVICTED = 2, 3
MARK_BYTES = 16


class CrashLog:
    def __init__(
        self, directory: Path, writer: str, ranks: int, siblings: Collection[str] = ()
    ) -> None:
        """`siblings` name the jobs that run beside this one: their files show no crash."""
        self.after_crash = False
        self._own = directory / "running" / f"{writer}.json"
        self.signals = self._own.with_suffix(".signals")
        self._ranks = ranks
        self._alive = (writer, *siblings)
        self._round = 0
        self._strikes: Counter[tuple[str, int]] = Counter()

    def begin(self, work: Work, faults: Faults) -> Work:
        """The work to do first, given how earlier starts of this round ended."""
        self._round, self.after_crash, self._strikes = work.round, False, Counter()
        for path in self._own.parent.glob("*.json"):
            entry = read_json(path)
            if path.name.startswith(self._alive):
                continue
            if not entry or entry["round"] < work.round or _all_signalled(path, entry["ranks"]):
                _remove(path)
            elif entry["round"] == work.round:
                self.after_crash = True
                for key, start, stop in entry["chunks"]:
                    self._strikes.update((key, index) for index in range(start, stop))
        self.record(())
        for demand in work.demands:
            for index in self._suspects(demand):
                if (strikes := self._strikes[demand.key, index]) >= ALONE:
                    return self._trial(work, demand, index, strikes, faults)
        return replace(work, demands=[self._split(demand) for demand in work.demands])

    def record(self, chunks: Iterable[Chunk]) -> None:
        """Note the chunks that now run on the ranks themselves."""
        listed = [(chunk.term.key, chunk.start, chunk.stop) for chunk in chunks]
        write_json(
            self._own, {"round": self._round, "ranks": self._ranks, "chunks": listed}, durable=False
        )

    def end(self) -> None:
        _remove(self._own)

    def _suspects(self, demand: Demand) -> list[int]:
        indices = sorted(index for key, index in self._strikes if key == demand.key)
        return [i for i in indices if any(start <= i < stop for start, stop in demand.gaps)]

    def _split(self, demand: Demand) -> Demand:
        cuts = sorted({cut for index in self._suspects(demand) for cut in (index, index + 1)})
        gaps = [
            gap
            for start, stop in demand.gaps
            for gap in pairwise([start, *(cut for cut in cuts if start < cut < stop), stop])
        ]
        return replace(demand, gaps=gaps)

    def _trial(self, work: Work, demand: Demand, index: int, strikes: int, faults: Faults) -> Work:
        assert isinstance(demand.subject, Term)
        if strikes < CONVICTED:
            return replace(work, demands=[replace(demand, gaps=[(index, index + 1)])])
        cause = (
            f"the MPI job died {strikes} times while it ran, the last time with nothing beside it"
        )
        faults.give_up(Chunk(demand.subject, index, index + 1), Fault(cause))
        for path in self._own.parent.glob("*.json"):  # a mended model starts with a clean sheet
            _remove(path)
        return replace(work, demands=[])


@contextmanager
def marking_signals(path: Path, rank: int) -> Iterator[None]:
    """The interpreter writes the mark from its C handler, so also in the middle of a solve."""
    with ExitStack() as stack:
        with suppress(OSError, ValueError):  # without a mark, a strike is only more likely
            path.parent.mkdir(exist_ok=True)
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_NONBLOCK, 0o666)
            stack.callback(os.close, descriptor)
            os.lseek(descriptor, rank * MARK_BYTES, os.SEEK_SET)
            stack.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(descriptor))
        yield


def _all_signalled(log: Path, ranks: int) -> bool:
    try:
        marks = log.with_suffix(".signals").read_bytes()[::MARK_BYTES]
    except OSError:
        return False
    return len(marks) >= ranks and all(marks[:ranks])


def _remove(log: Path) -> None:
    log.unlink(missing_ok=True)
    log.with_suffix(".signals").unlink(missing_ok=True)
