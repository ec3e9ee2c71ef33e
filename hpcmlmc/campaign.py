"""A campaign file, read and checked: its model, inputs and method."""

import difflib
import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hpcmlmc.inputs.picks import stream_named
from hpcmlmc.inputs.streams import Stream
from hpcmlmc.inputs.table import Inputs
from hpcmlmc.models import load_model
from hpcmlmc.settings.tables import (
    BadKey,
    Index,
    Positive,
    Table,
    checked,
    in_file,
    plain,
    refuse_unknown,
    under,
)


class Budget(Table):
    core_hours: Positive | None = None


class Failures(Table):
    retries: Index = 1
    drop: Index = 0


class Storage(Table):
    keep_all: bool = False
    offline_from: str | None = None


class Settings(Table):
    seed: Index = 0
    model: dict[str, Any]
    inputs: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies defaults)
    method: dict[str, Any] = {}  # noqa: RUF012
    budget: Budget = Budget()
    failures: Failures = Failures()
    store: Storage = Storage()
    site: dict[str, Any] = {}  # noqa: RUF012


@dataclass(frozen=True)
class Source:
    """A campaign as it was written, with any `--set` applied."""

    table: Mapping[str, Any]
    base: Path
    """The folder to which its paths are relative."""
    name: str
    """What messages call it: the file's name, as a rule."""


class Campaign:
    def __init__(self, source: Source) -> None:
        self.source = source
        with in_file(source.name):
            self.settings = checked(Settings, source.table)
            with under("model"):
                self.hierarchy = load_model(self.settings.model, source.base)
            with under("inputs"):
                self.inputs = self._checked_inputs()

    def _checked_inputs(self) -> Inputs:
        model, given = self.hierarchy.model, self.settings.inputs
        if not isinstance(model.inputs, Mapping):
            raise ValueError("the model's `inputs` should be a dict, written as under [inputs]")
        if self.hierarchy.built.knows_inputs:
            refuse_unknown(given, model.inputs)
        for name in given.keys() - model.inputs.keys():
            left = {k.lower(): k for k in model.inputs if k not in given}
            for near in difflib.get_close_matches(name.lower(), left, cutoff=0.75):
                raise BadKey(
                    name,
                    f"unknown key; did you mean '{left[near]}'? If it is another input, "
                    "add it to the model's `inputs`",
                )
        inputs = Inputs({**model.inputs, **given}, self.source.base)
        try:
            model.validate(inputs.ranges())
        except KeyError as error:
            raise ValueError(f"the model needs the input {error}") from None
        return inputs

    def stream(self, name: str) -> Stream:
        return stream_named(self.settings.seed, name)

    def identity(self) -> dict[str, Any]:
        """All that decides a sample's value, apart from the model's code."""
        model = plain(self.hierarchy.built.identity)
        return {"seed": self.settings.seed, "model": model, "inputs": self.inputs.identity()}

    def epoch(self, method: Mapping[str, Any]) -> str:
        """A digest of the settings that steer the rounds. When it changes, planning starts anew
        from the samples that are stored."""
        levels = range(self.hierarchy.levels)
        stated = [(self.hierarchy.cost(k), self.hierarchy.error_bound(k)) for k in levels]
        text = json.dumps(plain([method, stated]), sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]
