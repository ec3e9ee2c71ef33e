"""Every estimator is a sum of terms; a term averages fidelities of the model over a stream."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hpcmlmc.inputs.streams import MAIN_STREAM

PLAIN_RULE = "each"


@dataclass(frozen=True)
class Fidelity:
    """A level of the model or, with `size`, a surrogate of that level."""

    level: int
    size: int | None = None
    product: str | None = None
    """The offline product that holds the surrogate."""
    bounded: bool = False
    """Whether the surrogate also gives its error bound."""
    constants: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """Numbers or lists by name, in place of the campaign's constant inputs."""

    def at(self, constants: Mapping[str, Any]) -> "Fidelity":
        """The same fidelity at other constants, in the form in which a plan gives them back."""
        return replace(self, constants={k: np.asarray(v).tolist() for k, v in constants.items()})

    def __str__(self) -> str:
        return f"L{self.level}" if self.size is None else f"N{self.size}"


@dataclass(frozen=True)
class Term:
    """The average, over `stream`, of one fidelity or of the first minus the second."""

    stream: str
    fidelities: tuple[Fidelity, ...]
    rule: str = PLAIN_RULE
    """How a worker gets a sample's values, if not by solving each fidelity once. The fidelities
    are then all that the rule may solve, the finest first."""
    parameters: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """Plain values for the rule."""

    @cached_property
    def key(self) -> str:
        """Its name in the store. Equal keys mean equal samples."""
        key = f"{self.stream}.{self.label.replace(' ', '')}"
        if self.rule == PLAIN_RULE and all(f == Fidelity(f.level) for f in self.fidelities):
            return key
        description = json.dumps(self.to_json(), sort_keys=True)
        return f"{key}.{hashlib.sha256(description.encode()).hexdigest()[:8]}"

    @property
    def label(self) -> str:
        if "label" in self.parameters:
            return self.parameters["label"]
        shown = self.fidelities if self.rule == PLAIN_RULE else self.fidelities[:1]
        return " - ".join(map(str, shown))

    def to_json(self) -> dict[str, Any]:
        # Defaults are left out, so that a fidelity can gain fields without any key changing.
        fidelities = [
            {key: value for key, value in vars(f).items() if value or key == "level"}
            for f in self.fidelities
        ]
        return {
            "stream": self.stream,
            "fidelities": fidelities,
            "rule": self.rule,
            "parameters": dict(self.parameters),
        }

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Term":
        fidelities = tuple(Fidelity(**fidelity) for fidelity in data["fidelities"])
        return cls(data["stream"], fidelities, data["rule"], data["parameters"])


def level_term(level: int) -> Term:
    """The term of `level` in the telescoping sum."""
    if level == 0:
        return Term(MAIN_STREAM, (Fidelity(0),))
    return Term(f"level-{level}", (Fidelity(level), Fidelity(level - 1)))


@dataclass(frozen=True)
class Request:
    """A method's wish for samples 0 to `count` of a term."""

    term: Term
    count: int
    lower: float | None = None
    """A lower confidence bound on the optimal count."""
    estimate: float | None = None
    """The estimate of the optimal count. Jobs are sized to have time for it."""
    seconds: float | None = None
    """A guess at a sample's core-seconds, for a term that has no samples yet."""
    longest: float | None = None
    """A guess at the slowest possible sample's core-seconds. Jobs are made that long."""

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "term": self.term.to_json()}

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Request":
        return cls(**{**data, "term": Term.from_json(data["term"])})
