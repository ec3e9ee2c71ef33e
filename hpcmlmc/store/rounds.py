"""The plans of the rounds. Each is published once; whoever loses that race adopts the winner's."""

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
    def __init__(self, directory: Path, notify: Callable[[str], None]) -> None:
        self.plans: list[Plan] = []
        """Round k is `plans[k - 1]`."""
        self._merged = directory / "rounds.json"
        self._merged_size = 0
        self._folder = directory / "rounds"
        self._notify = notify

    def refresh(self) -> None:
        self._read_single_plans()
        # Second, since merging writes this file before it deletes the single plans.
        size = self._merged.stat().st_size if self._merged.exists() else 0
        if size != self._merged_size:
            self._merged_size = size
            merged = self._parsed(self._merged, lambda data: [*map(Plan.from_json, data["rounds"])])
            self.plans[: len(merged or ())] = merged or ()
            self._read_single_plans()

    def publish(self, plan: Plan) -> bool:
        """Whether `plan` is now that round's plan, and not somebody else's."""
        won = publish_json(self._path(plan.number), {"format": FORMAT, **plan.to_json()})
        self.refresh()
        return won

    def compact(self) -> None:
        if singles := list(self._folder.glob("*.json")):
            self.refresh()
            write_json(
                self._merged, {"format": FORMAT, "rounds": [p.to_json() for p in self.plans]}
            )
            for path in singles:
                path.unlink(missing_ok=True)

    def _path(self, number: int) -> Path:
        return self._folder / f"{number:06}.json"

    def _read_single_plans(self) -> None:
        while plan := self._parsed(self._path(len(self.plans) + 1), Plan.from_json):
            self.plans.append(plan)

    def _parsed(self, path: Path, parse: Callable[[Any], Any]) -> Any:
        if not path.exists():
            return None
        try:
            return parse(read_json(path))
        except (KeyError, TypeError):
            if path.exists():
                self._notify(f"{path} is damaged: it is set aside, and the samples are kept.")
                set_aside(path)
                for later in self._folder.glob("*.json"):
                    if later.name > self._path(len(self.plans)).name:
                        set_aside(later)
            return None
