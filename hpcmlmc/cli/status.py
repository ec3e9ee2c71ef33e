"""`status`: read from small JSON files alone, so it is quick however large the campaign."""

import json
import shlex
from argparse import Namespace
from pathlib import Path
from typing import Any

from hpcmlmc.cli.displays import headline
from hpcmlmc.queueing.logs import failure_of
from hpcmlmc.queueing.records import Job, allocated_seconds, read_jobs, summary_of
from hpcmlmc.queueing.tracking import Tracker
from hpcmlmc.schedulers.scheduler import NoAnswer
from hpcmlmc.store.claims import holder
from hpcmlmc.store.files import read_json
from hpcmlmc.store.manifest import read_manifest
from hpcmlmc.summary import counted, duration, summary, table

QUEUE_SECONDS = 10.0
SHOWN_JOBS = 20


def execute(arguments: Namespace) -> int:
    status = campaign_status(arguments.directory)
    print(json.dumps(status) if arguments.json else _described(status, arguments.directory))
    return 0


def campaign_status(directory: Path) -> dict[str, Any]:
    read_manifest(directory)
    status = read_json(directory / "status.json") or read_json(directory / "result.json") or {}
    status = {"converged": False, "terms": [], "cpu_seconds": 0.0, **status}
    controller = holder(directory, "controller")
    state = status.get("state", "converged" if status["converged"] else "running")
    jobs, in_queue, unknown = _jobs(directory, search=state != "converged")
    if controller or in_queue:
        state = "running"
    elif state == "running" and jobs and (failure := failure_of(jobs[-1], directory)):
        state, status["message"] = "failed", failure
    elif state == "running":
        state = "interrupted"
    who = controller and {key: controller[key] for key in ("host", "pid")}
    return {
        **status,
        "state": state,
        "controller": who,
        "jobs": [summary_of(job) for job in jobs],
        "queue_trouble": unknown,
        "core_hours": (allocated_seconds(jobs) if jobs else status["cpu_seconds"]) / 3600,
    }


def _jobs(directory: Path, search: bool) -> tuple[list[Job], bool, str | None]:
    """The jobs, whether any is in the queue, and why the scheduler could not be asked."""
    jobs, tracker = read_jobs(directory), Tracker(QUEUE_SECONDS)
    try:
        live = tracker.update(jobs, jobs[-1].scheduler if jobs and search else None)
        trouble = tracker.unreachable
    except NoAnswer as error:
        live, trouble = [], str(error)
    in_queue = any(job.is_open for job in jobs) or (search and bool(live))
    return [job for job in jobs if job.state != "draft"], in_queue, trouble


def _jobs_table(jobs: list[dict[str, Any]]) -> str:
    rows = [("job", "id", "ranks", "waited", "ran", "core-hours", "state")]
    rows += [
        (
            job["name"],
            job["id"] or "-",
            str(job["ranks"]),
            "-" if job["wait_seconds"] is None else duration(round(job["wait_seconds"])),
            duration(round(job["run_seconds"])),
            f"{job['core_hours']:.3g}",
            "{state} ({reason})".format(**job) if job["reason"] else job["state"],
        )
        for job in jobs[-SHOWN_JOBS:]
    ]
    return table(rows)


def _described(status: dict[str, Any], directory: Path) -> str:
    state, who = status["state"], status["controller"]
    first = f"{directory}: {state}" + (f", as process {who['pid']} on {who['host']}" if who else "")
    parts = [first]
    if state in ("converged", "stopped"):
        parts.append(summary(status))
    elif status.get("progress"):
        rows = [("term", "done", "asked", "time each")]
        rows += [
            (r["label"], f"{r['done']:,}", f"{r['asked']:,}", duration(r["seconds"] or 0))
            for r in status["progress"]
        ]
        spent = f"{duration(status['cpu_seconds'])} of CPU time so far"
        parts += [f"{headline(status)}; {spent}", table(rows)]
    if status["jobs"]:
        used = f"{counted(len(status['jobs']), 'job')}, {status['core_hours']:.3g} core-hours used"
        parts.append(f"{_jobs_table(status['jobs'])}\n{used}")
    if status["queue_trouble"]:
        parts.append(f"These states may be out of date: {status['queue_trouble']}")
    if status.get("message"):
        parts.append(status["message"])
    if state in ("interrupted", "stopped", "failed"):
        parts.append(f"Go on with: hpcmlmc resume {shlex.quote(str(directory))}")
    return "\n\n".join(parts)
