"""The commands and their arguments. Nothing heavy is imported here, so `--help` is quick."""

import argparse
from pathlib import Path
from typing import Any

from hpcmlmc import __version__
from hpcmlmc.check import DEFAULT_SAMPLES, DEFAULT_SECONDS


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="hpcmlmc",
        description="The mean, variance or failure probability of a simulation with uncertain "
        "inputs, to a stated error.",
        epilog="exit status: 0 converged, 1 failure, 2 bad input, 3 stopped short and resumable",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"hpcmlmc {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, module: str | None = None) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        added.set_defaults(module=module or name)
        return added

    run = command("run", "run a campaign, or go on with it if its directory exists")
    _campaign(run)
    _out(run)
    _running(run)
    _queueing(run)

    resume = command("resume", "go on with the campaign in a directory", "run")
    _directory(resume)
    _running(resume)
    _queueing(resume)

    status = command("status", "show how far a campaign has got")
    _directory(status)
    _json(status)

    solve = command("eval", "solve the model once", "evaluate")
    _campaign(solve)
    solve.add_argument("--level", type=int, help="default: the finest")
    inputs = solve.add_mutually_exclusive_group(required=True)
    inputs.add_argument("--inputs", metavar="JSON", help="values by name, as in '{\"load\": 1.2}'")
    inputs.add_argument("--sample", type=int, metavar="INDEX", help="replay this sample")
    solve.add_argument("--stream", metavar="NAME", help="the sample's stream (default: main)")
    _set(solve)
    _json(solve)

    check = command("check", "measure rates and forecast the cost, before spending an allocation")
    _campaign(check)
    _out(check)
    check.add_argument(
        "--budget",
        metavar="TIME",
        help=f"the most CPU time to spend, as in 10min or 2h (default: {DEFAULT_SECONDS:g}s)",
    )
    check.add_argument(
        "--samples",
        type=int,
        default=DEFAULT_SAMPLES,
        metavar="N",
        help=f"the most samples on a level (default: {DEFAULT_SAMPLES})",
    )
    _running(check)

    report = command("report", "write DIR/report.html")
    _directory(report)
    report.add_argument("--out", type=Path, metavar="FILE", help="write it here instead")

    export = command("export", "write samples as CSV, fields as VTU, and figures as PDF or SVG")
    _directory(export)
    export.add_argument(
        "formats", nargs="*", metavar="FORMAT", help="csv, vtu, pdf or svg (default: all but svg)"
    )
    export.add_argument("--out", type=Path, metavar="FOLDER", help="default: DIR/export")

    cancel = command("cancel", "end a campaign's controller and jobs; it stays resumable")
    _directory(cancel)

    init = command("init", "copy an example; without a name, list them")
    init.add_argument("example", nargs="?", metavar="EXAMPLE")
    init.add_argument("directory", nargs="?", type=Path, metavar="DIR")

    doctor = command("doctor", "check MPI, PETSc, the scheduler and the file system")
    _site(doctor)
    _set(doctor)
    doctor.add_argument("--trial", action="store_true", help="also submit a one-minute trial job")

    job = command("job", "work as one of a campaign's jobs; job scripts call this")
    _directory(job)
    job.add_argument("name", metavar="JOB")

    return top


def _campaign(command: Any) -> None:
    command.add_argument("campaign", type=Path, metavar="CAMPAIGN.toml")


def _directory(command: Any) -> None:
    command.add_argument("directory", type=Path, metavar="DIR", help="a campaign directory")


def _out(command: Any) -> None:
    command.add_argument("--out", type=Path, metavar="DIR", help="default: CAMPAIGN.out")


def _json(command: Any) -> None:
    command.add_argument("--json", action="store_true", help="print one JSON object")


def _set(command: Any) -> None:
    command.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a key, as in method.tolerance=1e-4 or site.ranks=64",
    )


def _site(command: Any) -> None:
    command.add_argument("--site", metavar="NAME|FILE", help="a cluster's site file, or 'local'")


def _queueing(command: Any) -> None:
    command.add_argument(
        "--dry-run", action="store_true", help="show the next job's script, and submit nothing"
    )
    command.add_argument(
        "--detach", action="store_true", help="go on in the background, also after logging out"
    )


def _running(command: Any) -> None:
    _site(command)
    _set(command)
    command.add_argument(
        "--workers", type=int, metavar="N", help="local processes (default: one per core)"
    )
    command.add_argument(
        "--accept-model-change",
        action="store_true",
        help="keep the stored samples although the model's files were edited",
    )
    _json(command)
