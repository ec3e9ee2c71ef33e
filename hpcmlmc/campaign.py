"""A campaign file, read and checked: its model, inputs and method."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hpcmlmc.inputs.streams import Stream
from hpcmlmc.inputs.table import Inputs
from hpcmlmc.models import load_model
from hpcmlmc.settings.tables import (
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
                defaults = self.hierarchy.model.inputs
                if self.hierarchy.built.knows_inputs:
                    refuse_unknown(self.settings.inputs, defaults)
                self.inputs = Inputs({**defaults, **self.settings.inputs}, source.base)
                self.hierarchy.model.validate(self.inputs.ranges())

    def stream(self, name: str) -> Stream:
        return Stream(self.settings.seed, name)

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
