"""A campaign directory, opened for reading."""

import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from hpcmlmc.arrays import Array
from hpcmlmc.campaign import Campaign
from hpcmlmc.check import FILE as CHECK_FILE
from hpcmlmc.cli.status import campaign_status
from hpcmlmc.conduct import conducted
from hpcmlmc.directory import require_same, source_of
from hpcmlmc.errors import CampaignError, InputError
from hpcmlmc.inputs.picks import stream_named
from hpcmlmc.inputs.table import Inputs
from hpcmlmc.methods import load_method
from hpcmlmc.methods.method import DEFAULT_CONFIDENCE
from hpcmlmc.result import Result
from hpcmlmc.session import UNFINISHED
from hpcmlmc.settings.tables import plain
from hpcmlmc.store import hdf5
from hpcmlmc.store.files import read_json
from hpcmlmc.store.manifest import read_manifest, stored_base
from hpcmlmc.store.rounds import Plan
from hpcmlmc.store.samples import Store
from hpcmlmc.stored.records import RecordReader
from hpcmlmc.stored.result import read_result, result_from_json
from hpcmlmc.stored.samples import Samples


def load(directory: str | os.PathLike[str]) -> "StoredCampaign":
    """Open a campaign directory, finished or not, for its result and its samples.

    A finished campaign is read without its model. For an unfinished one the model's file is
    imported if it can be, but nothing is solved.
    """
    return StoredCampaign(Path(directory))


class StoredCampaign:
    """What `load` returns. The result and the samples are read when they are first used."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self._manifest = read_manifest(directory)
        self._status = campaign_status(directory)
        self.state: str = self._status["state"]
        """As `hpcmlmc status` gives it."""
        self.message: str | None = self._status.get("message")
        """Why it failed, if it did."""
        self.jobs: Sequence[Mapping[str, Any]] = self._status["jobs"]
        """Each job's size, state, wait and core-hours; empty for a local campaign."""
        self.settings: Mapping[str, Any] = self._manifest["settings"]
        """The campaign file's tables, with any `--set` applied."""

    @cached_property
    def result(self) -> Result:
        """For an unfinished campaign, the best estimate from the samples so far."""
        if self.state in ("converged", "stopped"):
            with suppress(*hdf5.DAMAGE):
                return read_result(self.directory)
        if self.state != "checked":
            with suppress(CampaignError):
                if (replayed := self._replayed()).outputs:
                    return replayed
        return self._last_shown()

    @cached_property
    def samples(self) -> Sequence[Samples]:
        """By term: those of `result.terms` in their order, and then any others in the store."""
        terms = {r.term.key: r.term for plan in self.plans for r in plan.requests}
        keys = dict.fromkeys([*(term.key for term in self.result.terms), *terms])
        readers = {key: RecordReader(self._store, key) for key in keys if key in terms}
        return [Samples.of(terms[k], own, self._draw) for k, own in readers.items() if own.count]

    @cached_property
    def failures(self) -> Sequence[Mapping[str, Any]]:
        """The samples that failed on every attempt and have not succeeded since."""

        def is_open(failure: Mapping[str, Any]) -> bool:
            stored = self._store.column(failure["term"], "seconds").ranges
            return not any(start <= failure["index"] < stop for start, stop in stored)

        return list(filter(is_open, self._store.journal.failures.values()))

    @cached_property
    def check(self) -> Mapping[str, Any] | None:
        """What the last `hpcmlmc check` found, as in `check.json`."""
        return read_json(self.directory / CHECK_FILE)

    @cached_property
    def plans(self) -> Sequence[Plan]:
        """The rounds, for the report; not part of the public API."""
        return list(self._store.rounds.plans)

    def __repr__(self) -> str:
        return f"{self.directory}: {self.state}\n\n{self.result!r}"

    def _repr_html_(self) -> str:
        return self.result._repr_html_()

    @cached_property
    def _store(self) -> Store:
        return Store(self.directory, lambda text: warnings.warn(text, stacklevel=2), read_only=True)

    @cached_property
    def _campaign(self) -> Campaign:
        campaign = Campaign(source_of(self.directory, {}))
        require_same(self.directory, campaign, accept_model_change=True)
        return campaign

    @cached_property
    def _inputs(self) -> Inputs:
        """From the stored description if that is enough, and else from the model's defaults."""
        identity = self._manifest["identity"]["inputs"]
        base = stored_base(self.directory, self._manifest)
        with suppress(ValueError):
            inputs = Inputs({**identity, **self.settings.get("inputs", {})}, base)
            if plain(inputs.identity()) == identity:
                return inputs
        try:
            return self._campaign.inputs
        except InputError as error:
            raise InputError(f"the samples' inputs cannot be drawn again: {error}") from None

    def _draw(self, stream: str, start: int, count: int) -> dict[str, Array]:
        seed = self._manifest["identity"]["seed"]
        return self._inputs.draw(stream_named(seed, stream), start, count)

    def _replayed(self) -> Result:
        method = load_method(self._campaign, lambda _: None)
        epoch, rounds = self._campaign.epoch(method.steering()), self._store.rounds
        # The rounds of a later `check` would hide the campaign's own.
        last = max((plan.number for plan in self.plans if plan.epoch == epoch), default=0)
        rounds.plans = list(self.plans[:last])
        try:
            result = conducted(self._campaign, method, self._store, None)
        finally:
            rounds.plans = list(self.plans)
        details, versions = result.to_json()["details"], self._status.get("versions")
        return replace(result, details=details, versions=versions or result.versions)

    def _last_shown(self) -> Result:
        """The estimate that the controller last showed. It lacks a field's values."""
        if self._status.get("outputs"):
            result = result_from_json(self._status, self.directory)
            return replace(result, reason=None if result.converged else result.reason or UNFINISHED)
        return Result(
            reason="it has only been checked" if self.state == "checked" else UNFINISHED,
            method=str(self.settings.get("method", {}).get("name", "mlmc")).strip().lower(),
            confidence=DEFAULT_CONFIDENCE,
            rounds=len(self.plans),
            cpu_seconds=sum(self._store.journal.seconds.values()),
            directory=self.directory,
            versions=self._status.get("versions", {}),
        )
