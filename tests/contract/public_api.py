"""All that users rely on by name, as lines of text. An addition changes none of the other lines."""

import argparse
import inspect
from importlib.metadata import entry_points
from pathlib import Path
from typing import get_args

from pydantic import BaseModel

import hpcmlmc
import hpcmlmc_solvers
from hpcmlmc.campaign import Settings
from hpcmlmc.cli.arguments import parser
from hpcmlmc.inputs.table import DISTRIBUTIONS
from hpcmlmc.methods import METHODS
from hpcmlmc.models import KINDS
from hpcmlmc.queueing.site import Site
from hpcmlmc.registry import registered
from hpcmlmc.result import Error, Output, Result, TermSummary
from hpcmlmc.stored.campaign import StoredCampaign
from hpcmlmc.stored.samples import Samples

PINNED = Path(__file__).with_name("public_api.txt")
RETURNED = (Result, Output, Error, TermSummary, StoredCampaign, Samples)
"""Users read these, but never make them."""


def public_api():
    return [*_python(), *_commands(), *_campaign_keys()]


def _python():
    for package in (hpcmlmc, hpcmlmc_solvers):
        for name in package.__all__:
            item, label = getattr(package, name), f"{package.__name__}.{name}"
            yield from [label] if item in RETURNED else signature(label, item)
            if inspect.isclass(item) and item not in RETURNED:
                yield from _members(label, item)
    for kind in RETURNED:
        yield from _members(kind.__name__, kind)


def _members(label, kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("hpcmlmc")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(kind, name, None)
        if inspect.isfunction(member) or inspect.ismethod(member):
            yield from signature(f"{label}.{name}", member)
        else:
            yield f"{label}.{name}"


def signature(label, function):
    """What a call must give, and then a line for each thing that it may give."""
    try:
        parameters = [
            p for p in inspect.signature(function).parameters.values() if p.name != "self"
        ]
    except (TypeError, ValueError):  # an exception, or not callable
        parameters = []
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    needed = [f"{p.name}{'=' * (p.kind == p.KEYWORD_ONLY)}" for p in named if p.default is p.empty]
    yield f"{label}({', '.join(needed)})"
    for place, optional in enumerate(named, 1):
        if optional.default is not optional.empty:
            is_plain = isinstance(optional.default, int | float | str | None)
            default = repr(optional.default) if is_plain else "..."
            by_place = f", also as argument {place}" * (optional.kind != optional.KEYWORD_ONLY)
            yield f"{label}: {optional.name}={default}{by_place}"


def _commands():
    (commands,) = (a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, command in commands.choices.items():
        positional = [a for a in command._actions if not a.option_strings]
        # What `required` says of these depends on Python's version.
        needed = [a.metavar for a in positional if a.nargs not in ("?", "*")]
        yield " ".join(["hpcmlmc", name, *needed])
        for action in command._actions:
            if action.option_strings and action.dest != "help":
                yield f"hpcmlmc {name} {action.option_strings[-1]}{' VALUE' * (action.nargs != 0)}"


def _campaign_keys():
    yield from _keys("campaign", Settings)
    yield from _keys("site", Site)
    for title, table in {"method": METHODS, "model": KINDS, "distribution": DISTRIBUTIONS}.items():
        for name in table:
            yield from _keys(f"{title} {name}", registered(table, name))
    for entry in sorted(entry_points(group="hpcmlmc.models"), key=lambda entry: entry.name):
        if entry.module.startswith("hpcmlmc_solvers."):
            yield (label := f"built-in {entry.name}")
            yield from (f"{label}: {name}" for name in inspect.signature(entry.load()).parameters)


def _keys(label, table):
    keys = {item.alias or name: item for name, item in table.model_fields.items()}
    needed = sorted(key for key, item in keys.items() if item.is_required())
    yield f"{label} needs {', '.join(needed) or 'nothing'}"
    for key, item in keys.items():
        if not item.is_required():
            yield f"{label}: {key}"
        for inner in dict.fromkeys(_tables_in(item.annotation)):
            yield from _keys(f"{label} {key}", inner)


def _tables_in(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in get_args(annotation):
        yield from _tables_in(inner)
