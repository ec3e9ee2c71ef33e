"""The plans of the rounds. Each is published once; whoever loses that race adopts the winner's."""

import json
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from hpcmlmc.offline import Task
from hpcmlmc.sampling.terms import Request
from hpcmlmc.store import FORMAT
from hpcmlmc.store.files import publish_json, read_json, set_aside, write_json


@dataclass(frozen=True)
class Plan:
    number: int
    epoch: str
    """The digest of the settings under which it was made."""
    requests: Sequence[Request] = ()
    tasks: Sequence[Task] = ()
    carried: Mapping[str, int] = field(default_factory=dict)
    """In an epoch's first plan: how far each term had been sampled before it."""

    def to_json(self) -> dict[str, Any]:
        return {
            "number": self.number,
            "epoch": self.epoch,
            "requests": [request.to_json() for request in self.requests],
            "tasks": [asdict(task) for task in self.tasks],
            "carried": self.carried,
        }

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Plan":
        requests = [Request.from_json(request) for request in data["requests"]]
        tasks = [Task(**task) for task in data["tasks"]]
        return cls(data["number"], data["epoch"], requests, tasks, data["carried"])


class Rounds:
    def __init__(
        self, directory: Path, notify: Callable[[str], None], read_only: bool = False
    ) -> None:
        self.plans: list[Plan] = []
        """Round k is `plans[k - 1]`."""
        self._merged = directory / "rounds.json"
        self._merged_size: int | None = None
        self._folder = directory / "rounds"
        self._notify, self._read_only = notify, read_only

    def refresh(self) -> None:
        self._read_single_plans()
        # Second, since merging writes this file before it deletes the single plans.
        size = self._merged.stat().st_size if self._merged.exists() else None
        if size != self._merged_size:
            self._merged_size = size
            merged = self._read(self._merged)
            self.plans[: len(merged)] = merged
            self._read_single_plans()

    def publish(self, plan: Plan) -> bool:
        """Whether `plan` is now that round's plan, and not somebody else's."""
        won = publish_json(self._path(plan.number), _content([plan]))
        self.refresh()
        return won

    def compact(self) -> None:
        if singles := list(self._folder.glob("*.json")):
            self.refresh()
            write_json(self._merged, _content(self.plans))
            for path in singles:
                path.unlink(missing_ok=True)

    def _path(self, number: int) -> Path:
        return self._folder / f"{number:06}.json"

    def _read_single_plans(self) -> None:
        while plans := self._read(self._path(len(self.plans) + 1)):
            self.plans += plans

    def _read(self, path: Path) -> list[Plan]:
        """Nothing if the file is missing or damaged. The rounds after a lost one are void."""
        if not path.exists():
            return []
        data = read_json(path)
        if isinstance(data, dict) and data.get("crc32") == _checksum(data.get("rounds")):
            return [Plan.from_json(plan) for plan in data["rounds"]]
        if path.exists():
            self._notify(f"{path} is damaged: its rounds are planned anew; the samples are kept.")
            last = self._path(len(self.plans)).name
            void = {path, *(later for later in self._folder.glob("*.json") if later.name > last)}
            for file in () if self._read_only else void:
                set_aside(file)
        return []


def _content(plans: Sequence[Plan]) -> dict[str, Any]:
    rounds = json.loads(json.dumps([plan.to_json() for plan in plans]))
    return {"format": FORMAT, "crc32": _checksum(rounds), "rounds": rounds}


def _checksum(rounds: Any) -> int:
    """A damaged digit leaves the JSON valid, and could ask for a million times the samples."""
    return zlib.crc32(json.dumps(rounds).encode())
