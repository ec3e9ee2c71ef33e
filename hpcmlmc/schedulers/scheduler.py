"""What the controller needs of any scheduler."""

import os
import signal
import subprocess
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Literal

from hpcmlmc.errors import CampaignError
from hpcmlmc.executors.launcher import environment_outside_launch

State = Literal["pending", "running", "completed", "failed", "timeout", "cancelled"]


class NoAnswer(Exception):
    """The command failed or hung, so nothing is known: a submitted job may or may not exist."""


class TryLater(Exception):
    """The job was refused, for a reason that will pass."""


class Refused(CampaignError):
    """The job was refused, and would be again."""


@dataclass(frozen=True)
class JobId:
    number: str
    cluster: str | None = None


@dataclass(frozen=True)
class Listing:
    """A job as the scheduler lists it."""

    id: JobId
    name: str
    state: State
    reason: str = ""
    seconds: float = 0.0
    """How long it has run."""
    hopeless: bool = False
    """It waits for something that will not happen."""

    @property
    def is_live(self) -> bool:
        return self.state in ("pending", "running")


@dataclass(frozen=True)
class Shape:
    """The resources of a job."""

    ranks: int
    nodes: int | None
    walltime: float
    cores: int
    """Allocated, and charged for."""


@dataclass(frozen=True)
class Wishes:
    """All that goes into a job's directives."""

    name: str
    shape: Shape
    log: Path
    cores_per_rank: int = 1
    whole_nodes: bool = False
    partition: str | None = None
    account: str | None = None
    qos: str | None = None
    megabytes_per_node: int | None = None


class Scheduler(ABC):
    commands: ClassVar[tuple[str, ...]]
    template: ClassVar[str]
    job_variable: ClassVar[str]
    """The environment variable with a running job's id."""

    def __init__(self, timeout: float) -> None:
        self.timeout = timeout

    @abstractmethod
    def directives(self, wishes: Wishes) -> list[str]: ...

    @abstractmethod
    def option(self, directive: str) -> str:
        """What a directive sets, so that a site's own can replace or remove it."""

    @abstractmethod
    def submit(self, script: Path) -> JobId:
        """Raises Refused, TryLater or NoAnswer."""

    @abstractmethod
    def listings(
        self, known: Sequence[JobId], search: bool, directives: Sequence[str] = ()
    ) -> list[Listing]:
        """The known jobs that are still listed and, if `search`, all the user's others too.

        The site's own `directives` may say where to look. Raises NoAnswer; a job that is missing
        from the answer has ended.
        """

    @abstractmethod
    def cancel(self, jobs: Sequence[JobId]) -> None: ...

    def is_inherited(self, variable: str) -> bool:
        """Whether a variable is of an enclosing job, or would override what a command is told."""
        return False

    def call(
        self, *command: str, folder: Path | None = None, without: Collection[str] = ()
    ) -> subprocess.CompletedProcess[str]:
        """`without` names further variables that the command must not see."""
        environment = {
            name: value
            for name, value in environment_outside_launch().items()
            if not (self.is_inherited(name) or name in without)
        }
        try:
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
                errors="replace",
                env=environment,
                cwd=folder,
                start_new_session=True,
            )
        except OSError as error:
            raise Refused(f"{command[0]} cannot be started: {error.strerror}") from None
        with process:
            try:
                out, err = process.communicate(timeout=self.timeout)
            except BaseException as error:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                if isinstance(error, subprocess.TimeoutExpired):
                    raise NoAnswer(f"{command[0]} gave no answer in {self.timeout:g} s") from None
                raise
        return subprocess.CompletedProcess(command, process.returncode, out, err)


def complaint(done: subprocess.CompletedProcess[str]) -> str:
    said = (done.stderr.strip() or done.stdout.strip())[-1000:]
    return said or f"{done.args[0]} exited with status {done.returncode}"


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{rest:02}"


def clock_seconds(text: str) -> float:
    """Of `[days-][hours:]minutes:seconds`; 0 for anything else."""
    days, _, time = text.strip().rpartition("-")
    with suppress(ValueError):
        parts = reversed(time.split(":"))
        return 86400 * int(days or 0) + sum(int(part) * 60**k for k, part in enumerate(parts))
    return 0.0
