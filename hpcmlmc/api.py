"""Campaigns from Python."""

import os
import signal
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hpcmlmc.asking import remember
from hpcmlmc.campaign import Campaign
from hpcmlmc.controller import Options, control
from hpcmlmc.directory import source_of
from hpcmlmc.errors import InputError
from hpcmlmc.executors.messages import Team
from hpcmlmc.executors.roles import on_first_rank
from hpcmlmc.methods import load_method
from hpcmlmc.progress import Display
from hpcmlmc.result import Result


def run(
    campaign: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    site: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    accept_model_change: bool = False,
    progress: bool = False,
) -> Result:
    """Run a campaign, or resume it if `out` already holds it.

    `campaign` is a campaign file, a campaign directory, or a dict with a campaign file's tables, in
    which `model.use` may be the function or class itself. `overrides` is `--set`, as in
    `{"method.tolerance": 1e-4}`. With `workers=0` the model runs in this process.

    Raises InputError before any work starts, and SampleError or CampaignError if it fails. If it
    stops short of the tolerance, the result says so. Under `mpirun`, call it on every rank.
    """
    from hpcmlmc.cli.displays import chosen_display

    place = campaign if isinstance(campaign, Mapping) else Path(campaign)
    directory = output_directory(place, out)
    display = chosen_display() if progress else Display()
    options = Options(
        None if site is None else os.fspath(site),
        workers,
        accept_model_change,
        resuming=isinstance(place, Path) and place.is_dir(),
        display=display,
    )

    def steer(team: Team | None) -> Result:
        try:
            loaded = Campaign(source_of(place, overrides or {}))
            is_table = isinstance(place, Mapping) or any(map(callable, (overrides or {}).values()))
            method = load_method(loaded, display.notice)
            if method.answers_later:
                remember(directory, loaded.source if is_table else None, options)
            return control(loaded, method, directory, options, team)
        finally:
            display.close()

    result = on_first_rank(steer, exit_status)
    if options.interrupts.received:  # all is stored; now the signal may do what it would have
        signal.raise_signal(options.interrupts.received)
    return result


def output_directory(place: Path | Mapping[str, Any], out: str | os.PathLike[str] | None) -> Path:
    if out is not None:
        return Path(out)
    if isinstance(place, Mapping):
        raise InputError("out: a campaign given as a dict needs a directory for its samples")
    return place if place.is_dir() else place.with_suffix(".out")


def exit_status(result: Result) -> int:
    return 0 if result.converged else 3
