"""`status`: read from small JSON files alone, so it is quick however large the campaign."""

import json
import shlex
from argparse import Namespace
from pathlib import Path
from typing import Any

from hpcmlmc.cli.displays import headline
from hpcmlmc.store.claims import holder
from hpcmlmc.store.files import read_json
from hpcmlmc.store.manifest import read_manifest
from hpcmlmc.summary import duration, summary, table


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
    if controller:
        state = "running"
    elif state == "running":
        state = "interrupted"
    who = controller and {key: controller[key] for key in ("host", "pid")}
    return {**status, "state": state, "controller": who}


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
    if status.get("message"):
        parts.append(status["message"])
    if state in ("interrupted", "stopped", "failed"):
        parts.append(f"Go on with: hpcmlmc resume {shlex.quote(str(directory))}")
    return "\n\n".join(parts)
