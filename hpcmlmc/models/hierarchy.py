"""A model together with what the campaign file says about its levels."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from pathlib import Path
from typing import Annotated, Any

import pydantic

from hpcmlmc.fields import Field, FixedField, Grid
from hpcmlmc.model import Model
from hpcmlmc.settings.tables import BadKey, Count, NonNegative, OneOrMore, Positive, Table

MOST_LEVELS = 64
UNNAMED_OUTPUT = "value"
SUPPLIED = frozenset({"rng", "seed", "comm", "hosts", "campaign_directory", "gradient"})
"""The parameters that a model may declare after `level` and `x`."""
_STATEMENTS: dict[str, tuple[Callable[[Any], bool], str]] = {
    "cost": (lambda value: value is None or 1e-100 < value < 1e100, "from 1e-100 to 1e100"),
    "error_bound": (lambda value: value is None or value >= 0, "at least 0"),
    "ranks": (lambda value: isinstance(value, Integral) and int(value) > 0, "a count"),
    "batch_size": (lambda value: isinstance(value, Integral) and int(value) > 0, "a count"),
}
"""What a model may say of each level, and which answers make sense."""


@dataclass(frozen=True)
class Built:
    """A model, and what tells a resumed campaign that it is still the same one."""

    model: Model
    identity: Mapping[str, Any]
    """Plain values by key under `[model]`. A difference is always refused."""
    fingerprints: Mapping[str, str] = field(default_factory=dict)
    """Digests of its code and data, by name. A difference can be accepted."""
    states_levels: bool = False
    """Whether `model.levels` is the model's own word, and not a default."""
    knows_inputs: bool = False
    """Whether `model.inputs` names every input, so that any other name is a slip."""


class ModelTable(Table):
    """The keys that every kind of model has."""

    levels: Annotated[Count, pydantic.Field(le=MOST_LEVELS)] | None = None
    costs: list[Positive] | None = None
    error_bounds: list[NonNegative] | None = None
    ranks: Annotated[list[Count], OneOrMore, pydantic.Field(min_length=1)] | None = None

    def build(self, base: Path) -> Built:
        """Make the model, cheaply; paths are relative to `base`."""
        raise NotImplementedError


class Hierarchy:
    def __init__(self, table: ModelTable, base: Path) -> None:
        self.table = table
        self.built = table.build(base)
        self.model = self.built.model
        self.levels = self._count_levels()
        self.finest = self.levels - 1
        self.batched = bool(self.model.batched)
        self._check_statements()
        self.widest = max(map(self.ranks, range(self.levels)))
        self.extras = _extra_parameters(self.model.evaluate)
        self.needs_comm = "comm" in self.extras and not _is_optional(self.model.evaluate, "comm")
        """Otherwise a worker that is alone passes None, and needs no MPI."""
        surrogate = getattr(self.model, "evaluate_surrogate", lambda: None)
        self._surrogates_differentiate = "gradient" in inspect.signature(surrogate).parameters
        self.field_names = _field_names(self.model.field)

    def cost(self, level: int) -> float | None:
        return self.table.costs[level] if self.table.costs else self.model.cost(level)

    def error_bound(self, level: int) -> float | None:
        bounds = self.table.error_bounds
        return bounds[level] if bounds else self.model.error_bound(level)

    def ranks(self, level: int) -> int:
        ranks = self.table.ranks
        return ranks[min(level, len(ranks) - 1)] if ranks else self.model.ranks(level)

    def differentiates(self, size: int | None = None) -> bool:
        """Whether the levels, or else the surrogate of that size, give their own derivatives."""
        return "gradient" in self.extras if size is None else self._surrogates_differentiate

    def field(self, output: str) -> Field | None:
        declared: Any = self.model.field
        if isinstance(declared, Mapping):
            declared = declared.get(output)
        elif output != UNNAMED_OUTPUT:
            return None
        return FixedField(declared) if isinstance(declared, Grid) else declared

    def _check_statements(self) -> None:
        for name, (is_sound, wanted) in _STATEMENTS.items():
            for level in range(self.levels):
                try:
                    value = getattr(self if hasattr(self, name) else self.model, name)(level)
                except Exception as error:
                    raise BadKey("use", f"the model's {name}({level}) raised {error!r}") from None
                if not (isinstance(value, Real | None) and is_sound(value)):
                    raise BadKey("", f"{name}({level}) should be {wanted}; got {value!r:.80}")

    def _count_levels(self) -> int:
        lists = {"costs": self.table.costs, "error_bounds": self.table.error_bounds}
        own = self.model.levels if self.built.states_levels else None
        if own is not None and not (isinstance(own, Integral) and 1 <= own <= MOST_LEVELS):
            raise BadKey("", f"the model's `levels` should be from 1 to {MOST_LEVELS}; got {own!r}")
        levels = self.table.levels or own or max(len(item or [0]) for item in lists.values())
        if own is not None and levels > own:
            raise BadKey("levels", f"the model has only {own}; got {levels}")
        if len(self.table.ranks or []) > 1:
            lists["ranks"] = list(self.table.ranks or [])
        for key, values in lists.items():
            if values is not None and len(values) < levels:
                raise BadKey(key, f"needs an entry for each of {levels} levels; has {len(values)}")
        return int(levels)


def _field_names(declared: Any) -> set[str]:
    if declared is None:
        return set()
    named = declared if isinstance(declared, Mapping) else {UNNAMED_OUTPUT: declared}
    if not all(isinstance(item, Grid | Field) for item in named.values()):
        raise BadKey("use", "the model's `field` should be a Grid, a Field, or a dict of those")
    return set(named)


def _is_optional(function: Any, name: str) -> bool:
    return inspect.signature(function).parameters[name].default is None


def _extra_parameters(evaluate: Any) -> frozenset[str]:
    """Which of the values on offer, beyond level and inputs, the model asks for by name."""
    try:
        signature = inspect.signature(evaluate)
    except ValueError:  # compiled code may have no signature
        return frozenset()
    extras = frozenset(list(signature.parameters)[2:]) & SUPPLIED
    try:
        signature.bind(0, {}, **dict.fromkeys(extras))
    except TypeError as error:
        raise BadKey("use", f"cannot be called with (level, x): {error}") from None
    return extras
