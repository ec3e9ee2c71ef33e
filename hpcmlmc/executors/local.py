"""Workers on this machine: child processes, or this process itself."""

import math
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace
from multiprocessing import connection
from pathlib import Path

import hpcmlmc
from hpcmlmc.executors.faults import Faults
from hpcmlmc.executors.launcher import environment_for_child, host_name
from hpcmlmc.executors.shapes import Answer
from hpcmlmc.executors.work import Work
from hpcmlmc.executors.worker import Recipe
from hpcmlmc.processes import Tethered, how_it_ended
from hpcmlmc.sampling.evaluator import Assignment, Evaluator, Fault, Reply

_FROM_OUTSIDE = {-signal.SIGKILL, -signal.SIGTERM, -signal.SIGINT, -signal.SIGHUP}


def usable_cores() -> int:
    """The cores that this process may use, by its affinity and by its container's quota."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, math.ceil(int(quota) / int(period)))
    return cores


class Child:
    """A worker process. It starts on first use, and again after a crash."""

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        self.assignment: Assignment | None = None
        self._child: Tethered | None = None

    def start(self, assignment: Assignment) -> None:
        if self._child and self._child.process.poll() is not None:
            self.close()
        self.assignment, self._since = assignment, time.monotonic()
        with suppress(ConnectionError):  # `reply` reports that
            if not self._child:
                self._spawn()
            self.connection.send(assignment)

    def reply(self, seconds: float = 0.0) -> Reply | None:
        assert self._child and self.assignment
        process = self._child.process
        if not self.connection.poll(seconds) and process.poll() is None:
            return None
        ranks, self.assignment = self.assignment.ranks, None
        with suppress(EOFError, OSError):
            if self.connection.poll():
                return self.connection.recv()
        with suppress(subprocess.TimeoutExpired):
            process.wait(5)
        self.close()
        status = process.returncode
        fault = Fault(f"its process {how_it_ended(status)}", killed=status in _FROM_OUTSIDE)
        return Reply((time.monotonic() - self._since) * ranks, fault=fault)

    def release(self) -> None:
        """Let an idle worker end by itself, so that the model's own clean-up runs."""
        if self._child:
            self.connection.close()

    def close(self) -> None:
        if self._child:
            self.release()
            with suppress(subprocess.TimeoutExpired):
                self._child.process.wait(0 if self.assignment else 2)
            self._child.end()
            self._child = None

    def _spawn(self) -> None:
        ours, theirs = socket.socketpair()
        environment = environment_for_child()
        # A lone MPI_Init, as PETSc makes, then starts no helper daemon.
        environment.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
        start = f"import sys; sys.path.append({str(Path(hpcmlmc.__file__).parents[1])!r}); "
        start += f"from hpcmlmc.executors.worker import serve; serve({theirs.fileno()})"
        with theirs:
            # What the model prints goes to standard error, and so cannot spoil --json.
            self._child = Tethered(
                [sys.executable, "-P", "-c", start],
                pass_fds=[theirs.fileno()],
                env=environment,
                stdout=2,
            )
        self.connection = connection.Connection(ours.detach())
        self.connection.send(self.recipe)


class Processes:
    def __init__(self, recipe: Recipe, size: int) -> None:
        self.size = self.idle = size
        self._children = [Child(recipe) for _ in range(size)]
        self._assignments: dict[Child, Assignment] = {}

    def prepared(self, work: Work, faults: Faults) -> Work:
        return work

    def start(self, assignment: Assignment) -> None:
        child = next(child for child in self._children if child not in self._assignments)
        child.start(replace(assignment, hosts=[host_name()] * assignment.ranks))
        self._assignments[child] = assignment
        self.idle -= assignment.ranks

    def wait(self, seconds: float) -> list[Answer]:
        connection.wait([child.connection for child in self._assignments], seconds)
        answers = []
        for child in list(self._assignments):
            if reply := child.reply():
                answers.append((self._assignments.pop(child), reply))
                self.idle += answers[-1][0].ranks
        return answers

    def close(self) -> None:
        for child in self._children:
            child.release()
        for child in self._children:
            child.close()


class ThisProcess:
    """No worker at all: for debuggers, profilers, and models that cannot be sent anywhere."""

    size = 1

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._assignment: Assignment | None = None

    @property
    def idle(self) -> int:
        return 0 if self._assignment else 1

    def prepared(self, work: Work, faults: Faults) -> Work:
        return work

    def start(self, assignment: Assignment) -> None:
        self._assignment = assignment

    def wait(self, seconds: float) -> list[Answer]:
        assert self._assignment
        assignment, self._assignment = self._assignment, None
        here = replace(assignment, hosts=[host_name()])
        return [(assignment, self._evaluator.answer(here))]

    def close(self) -> None:
        pass
