"""Running a check in a directory, within its budget, and without disturbing a campaign there."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hpcmlmc.campaign import Campaign
from hpcmlmc.check import FILE
from hpcmlmc.check.diagnosis import FALSE_ALARMS
from hpcmlmc.check.method import Check
from hpcmlmc.conduct import conducted
from hpcmlmc.controller import Options, equipped
from hpcmlmc.errors import Stopped
from hpcmlmc.executors.messages import Team
from hpcmlmc.executors.pool import OutOfTime, Pool
from hpcmlmc.executors.work import Executor, Work
from hpcmlmc.store import FORMAT, manifest
from hpcmlmc.store.files import read_json, write_json
from hpcmlmc.store.samples import Store

CHECKED = "checked"
"""The state of a directory in which nothing else has run."""
ONLY_CHECKED = "It has only been checked. `hpcmlmc run` starts it, and uses the samples."
STARTING_SECONDS = 10.0
"""For the workers to start and set up, before a sample that outlasts the budget is ended."""
OVERRUN = "a sample outlasted the budget and was ended; go on with a larger --budget"


def run_check(
    campaign: Campaign, check: Check, directory: Path, options: Options, team: Team | None
) -> dict[str, Any]:
    """The content of `check.json`."""
    status = read_json(directory / "status.json") or read_json(directory / "result.json")
    has_run = isinstance(status, dict) and status.get("state") != CHECKED
    earlier = read_json(directory / manifest.NAME) if has_run else None
    with (
        equipped(campaign, directory, options, team, errand=check) as (store, means),
        _keeping_settings(directory, earlier),
    ):
        before, sampled_before = _spent(store), _sampled(store)
        executor = _Capped(means.executor, store, sampled_before + check.seconds)
        result = conducted(campaign, check, store, replace(means, executor=executor))
        outcome = {
            "format": FORMAT,
            "method": check.of_method,
            "budget_seconds": check.seconds,
            "cpu_seconds": _spent(store) - before,
            "sample_seconds": max(_sampled(store) - sampled_before, 0.0),
            "false_alarm_rate": FALSE_ALARMS,
            "stopped": result.reason,
            "outputs": {},
            "findings": [],
            "methods": [],
            "recommended": None,
            **result.to_json()["details"],
        }
        write_json(directory / FILE, outcome)
        if not has_run:
            status = {"format": FORMAT, "state": CHECKED, "cpu_seconds": _spent(store)}
            write_json(directory / "status.json", {**status, "message": ONLY_CHECKED})
    return outcome


@dataclass(frozen=True)
class _Capped:
    """Planning keeps to the budget unless a level is far dearer than those before suggest. Then
    local workers and ranks are cut off; a job has its walltime."""

    executor: Executor
    store: Store
    limit: float

    @property
    def cores(self) -> int:
        return self.executor.cores

    def run(self, work: Work) -> None:
        if isinstance(self.executor, Pool):
            left = max(self.limit - _sampled(self.store), 0)
            self.executor.deadline = time.monotonic() + left + STARTING_SECONDS
        try:
            self.executor.run(work)
        except OutOfTime:
            raise Stopped(OVERRUN) from None


def _spent(store: Store) -> float:
    return sum(store.journal.seconds.values())


def _sampled(store: Store) -> float:
    """The samples' own time, without the workers' setting up of each level."""
    return sum(block.seconds for ledger in store.ledgers.values() for block in ledger.blocks)


@contextmanager
def _keeping_settings(directory: Path, earlier: Any) -> Iterator[None]:
    """A check's `--set` and `--site` must not change how a campaign that is here resumes."""
    try:
        yield
    finally:
        if isinstance(earlier, dict):
            # The fingerprints stay as they are now, since they vouch for the new samples.
            now = manifest.read_manifest(directory)["fingerprints"]
            write_json(directory / manifest.NAME, earlier | {"fingerprints": now})
