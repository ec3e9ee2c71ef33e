"""How far a campaign has got: kept in `status.json`, and shown to whoever watches."""

import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from hpcmlmc.errors import CampaignError
from hpcmlmc.store import FORMAT
from hpcmlmc.store.files import read_json, write_json

if TYPE_CHECKING:
    from hpcmlmc.store.rounds import Plan
    from hpcmlmc.store.samples import Store

SHOW_SECONDS, SAVE_SECONDS = 0.25, 2.0


class Display:
    """Shows notices and nothing else. The command line has livelier ones."""

    def notice(self, text: str) -> None:
        with suppress(OSError):  # the terminal may be gone
            print(f"hpcmlmc: {text}", file=sys.stderr, flush=True)

    def show(self, status: Mapping[str, Any]) -> None:
        pass

    def close(self) -> None:
        pass


class Progress:
    def __init__(self, store: "Store", display: Display) -> None:
        self.display = display
        self.cores = 1
        self.result: Mapping[str, Any] = {}
        """The latest estimate, as JSON."""
        self.activity = ""
        """What an executor is waiting for."""
        self.saves = True
        """Whether this is the campaign's own method, whose progress `status` shows."""
        self._store = store
        self._plan: Plan | None = None
        self._shown_at = self._saved_at = 0.0

    def begin(self, plan: "Plan") -> None:
        self._plan = plan
        self._shown_at = self._saved_at = 0.0
        self.tick()

    def tick(self) -> None:
        now = time.monotonic()
        if now - self._shown_at >= SHOW_SECONDS:
            self._shown_at = now
            status = self._status()
            self.display.show(status)
            if now - self._saved_at >= SAVE_SECONDS:
                self._saved_at = now
                self._save(status)

    def relay(self) -> None:
        """Show the progress that a job keeps."""
        kept = read_json(self._store.directory / "status.json") if self.saves else None
        status = kept if kept and "progress" in kept else self._status()
        self.display.show({**status, "activity": self.activity})

    def end(self, state: str, message: str | None = None) -> None:
        self._save({**self._status(), "state": state, "message": message})

    def _save(self, status: Mapping[str, Any]) -> None:
        if self.saves:
            with suppress(CampaignError):  # a full disk is reported where it matters
                write_json(self._store.directory / "status.json", status, durable=False)

    def _status(self) -> dict[str, Any]:
        from hpcmlmc.executors.work import term_timing

        rows: list[dict[str, Any]] = []
        plan, store = self._plan, self._store
        for request in plan.requests if plan else ():
            timing = term_timing(store, request.term)
            done = store.ledgers[request.term.key].done
            seconds = timing and timing.mean
            rows.append(_row(request.term.label, done, request.count, request.estimate, seconds))
        tasks: Sequence[Any] = plan.tasks if plan else ()
        for kind in dict.fromkeys(task.kind for task in tasks):
            names = [task.name for task in tasks if task.kind == kind]
            done = sum(map(store.products.exists, names))
            rows.append(_row(kind, done, len(names), None, None))
        left = sum(max(row["expected"] - row["done"], 0) * (row["seconds"] or 0) for row in rows)
        return {
            **self.result,
            "format": FORMAT,
            "state": "running",
            "activity": self.activity,
            "round": plan.number if plan else len(store.rounds.plans),
            "progress": _joined(rows),
            "seconds_left": left / self.cores,
            "cpu_seconds": sum(store.journal.seconds.values()),
        }


def _row(label: str, done: int, asked: int, estimate: float | None, seconds: Any) -> dict[str, Any]:
    expected = max(asked, estimate or 0)
    return {"label": label, "done": done, "asked": asked, "expected": expected, "seconds": seconds}


def _joined(rows: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Terms of one label, such as a sweep's groups of values, share a row."""
    joined: dict[str, dict[str, Any]] = {}
    for row in rows:
        if (first := joined.setdefault(row["label"], row)) is not row:
            first |= {key: first[key] + row[key] for key in ("done", "asked", "expected")}
    return list(joined.values())
