"""Asking a sweep for new values. Their samples are kept; its settings and result stay."""

import signal
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hpcmlmc.campaign import Campaign, Source
from hpcmlmc.conduct import conducted
from hpcmlmc.controller import Options, equipped
from hpcmlmc.directory import source_of
from hpcmlmc.errors import InputError
from hpcmlmc.executors.messages import Team
from hpcmlmc.executors.roles import on_first_rank
from hpcmlmc.methods import load_method
from hpcmlmc.result import Result
from hpcmlmc.settings.tables import plain

_origins: dict[Path, tuple[Source | None, int | None, bool]] = {}


def remember(directory: Path, source: Source | None, options: Options) -> None:
    """How this process ran a sweep. A directory cannot hold a model that is a Python object."""
    _origins[directory.resolve()] = source, options.workers, options.accept_model_change


def ask(result: Result, values: Mapping[str, Any]) -> Result:
    from hpcmlmc.methods.sweep import Sweep

    directory = result.directory
    if result.method != "sweep":
        raise InputError(f"{directory}: only a sweep has other values; this is {result.method}")
    source, workers, accepts = _origins.get(directory.resolve(), (None, None, False))
    # A file that is edited after the run was never accepted; an object is the one that was.
    options = Options(None, workers, accepts and source is not None, resuming=True)

    def steer(team: Team | None) -> Result:
        campaign = Campaign(source or source_of(directory, {}))
        own = load_method(campaign, lambda _: None)
        assert isinstance(own, Sweep)
        bare = {name for name, value in values.items() if own.is_one_value(campaign, name, value)}
        over = {name: plain([value] if name in bare else value) for name, value in values.items()}
        method = load_method(campaign, lambda _: None, {"over": over})
        assert isinstance(method, Sweep)
        if bare == values.keys():
            method.drop_value_axis()
        with equipped(campaign, directory, options, team, errand=method) as (store, means):
            return conducted(campaign, method, store, means)

    found = on_first_rank(steer, lambda _: 0)
    if options.interrupts.received:  # all is stored; now the signal may do what it would have
        signal.raise_signal(options.interrupts.received)
    return found
