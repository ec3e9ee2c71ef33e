"""`run` and `resume`."""

from argparse import Namespace
from contextlib import closing
from pathlib import Path

from hpcmlmc.api import exit_status, output_directory
from hpcmlmc.campaign import Campaign
from hpcmlmc.cli.detach import detach
from hpcmlmc.cli.displays import chosen_display
from hpcmlmc.cli.output import Answer
from hpcmlmc.controller import Options, chosen_site, control
from hpcmlmc.directory import source_of
from hpcmlmc.executors.messages import Team
from hpcmlmc.executors.roles import on_first_rank
from hpcmlmc.methods import load_method
from hpcmlmc.queueing.queue import DRY_RUN
from hpcmlmc.queueing.records import read_jobs, script_path, summary_of
from hpcmlmc.result import Result
from hpcmlmc.schedulers.scheduler import clock
from hpcmlmc.settings.text import parse_overrides
from hpcmlmc.store.manifest import read_manifest
from hpcmlmc.summary import counted, summary


def execute(arguments: Namespace) -> int:
    answer = Answer()
    return on_first_rank(lambda team: _steer(arguments, answer, team), int)


def _steer(arguments: Namespace, answer: Answer, team: Team | None) -> int:
    if arguments.command == "resume":
        place = directory = arguments.directory
        read_manifest(directory)
    else:
        place, directory = arguments.campaign, output_directory(arguments.campaign, arguments.out)
    with closing(chosen_display()) as display:
        campaign = Campaign(source_of(place, parse_overrides(arguments.set)))
        method = load_method(campaign, display.notice)
        options = Options(
            arguments.site,
            arguments.workers,
            arguments.accept_model_change,
            arguments.dry_run,
            resuming=place.is_dir(),
            display=display,
        )
        if arguments.detach and not arguments.dry_run:
            chosen_site(campaign, directory, options)
            return detach(arguments, campaign, directory, answer)
        result = control(campaign, method, directory, options, team)
    if arguments.dry_run:
        _show_drafts(result, directory, answer, arguments.json)
        return 0
    if arguments.json:
        answer.json(result.to_json())
    else:
        answer.text(f"{summary(result.to_json())}\n\nResults are in {directory}.")
    return exit_status(result)


def _show_drafts(result: Result, directory: Path, answer: Answer, as_json: bool) -> None:
    drafted = result.reason == DRY_RUN
    drafts = [job for job in read_jobs(directory) if drafted and job.state == "draft"]
    jobs, parts = [], []
    for job in drafts:
        path, most = script_path(directory, job), job.shape.cores * job.shape.walltime / 3600
        script = path.read_text(errors="replace")
        jobs.append(summary_of(job) | {"path": str(path), "script": script, "core_hours": most})
        size = f"{counted(job.shape.ranks, 'rank')} for at most {clock(job.shape.walltime)}"
        parts.append(f"{script}\n{path}: {size}, so at most {most:.3g} core-hours.")
    why = "" if drafted else f", and nothing would be: {result.reason or 'it has converged'}"
    if as_json:
        answer.json({**result.to_json(), "jobs": jobs})
    else:
        answer.text("\n\n".join([*parts, f"Nothing was submitted{why}."]))
