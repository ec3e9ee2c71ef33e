"""`[model.options]`, checked against the parameters of the user's function or constructor."""

import inspect
import re
import typing
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import PydanticUserError, TypeAdapter

from hpcmlmc.model import Model
from hpcmlmc.models.hierarchy import SUPPLIED
from hpcmlmc.settings.tables import BadKey, number, plain, refuse_unknown, under, word


@dataclass
class Options:
    values: dict[str, Any] = field(default_factory=dict)
    identity: dict[str, Any] = field(default_factory=dict)
    """Those that differ from their defaults, so that a model may gain options between resumes."""
    files: list[Path] = field(default_factory=list)


def checked_options(target: Any, given: Mapping[str, Any], base: Path) -> Options:
    parameters, takes_any = _parameters(target)
    if not takes_any:
        refuse_unknown(given, parameters)
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in given:
            raise BadKey(name, "the model requires this option")
    options = Options()
    for name, value in given.items():
        declared = parameters.get(name)
        with under(name):
            value = _converted(value, declared) if declared else value
        items = value if isinstance(value, list | tuple) else [value]
        paths = [item for item in items if isinstance(item, Path)]
        places = [base / path.expanduser() for path in paths]
        options.files += filter(Path.is_file, places)
        # A file is known by its content, so that it may move.
        are_files = places and all(map(Path.is_file, places))
        if not are_files and (not declared or plain(value) != plain(declared.default)):
            options.identity[name] = plain(value)
        if isinstance(value, Path):
            value = places[0]
        elif places and len(places) == len(value):
            value = type(value)(places)
        options.values[name] = value
    return options


def _parameters(target: Any) -> tuple[dict[str, inspect.Parameter], bool]:
    """The parameters that options fill, and whether any other name is taken too."""
    if isinstance(target, Model):
        return {}, False
    if not inspect.isclass(target):
        named, takes_any = _signature(target, 2)
        return {name: p for name, p in named.items() if name not in SUPPLIED}, takes_any
    constructors = [
        vars(kind)["__init__"] for kind in target.__mro__[:-1] if "__init__" in vars(kind)
    ]
    named, takes_any = _signature(constructors[0], 1) if constructors else ({}, False)
    for constructor in constructors[1:]:  # `**options` is passed on to the base class
        if takes_any:
            inherited, takes_any = _signature(constructor, 1)
            # The subclass may supply what its base requires.
            optional = {
                k: p.replace(default=None) for k, p in inherited.items() if p.default is p.empty
            }
            named = inherited | optional | named
    return named, takes_any


def _signature(function: Any, skipped: int) -> tuple[dict[str, inspect.Parameter], bool]:
    try:
        signature = inspect.signature(function, eval_str=True)
    except (NameError, AttributeError, TypeError, SyntaxError):
        signature = inspect.signature(function)
    except ValueError:  # compiled code may have no signature
        return {}, True
    every = list(signature.parameters.values())
    named = (p for p in every[skipped:] if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL))
    return {p.name: p for p in named}, any(p.kind is p.VAR_KEYWORD for p in every)


def _converted(value: Any, parameter: inspect.Parameter) -> Any:
    annotation = parameter.annotation
    if annotation is parameter.empty or isinstance(annotation, str):
        return _like(parameter.default, value)
    if annotation in (int, float, int | None, float | None) and value is not None:
        value = number(value)
    for kind in (annotation, *typing.get_args(annotation)):
        if typing.get_origin(kind) is typing.Literal and isinstance(value, str):
            value = next((c for c in typing.get_args(kind) if word(c) == word(value)), value)
    try:
        adapter = TypeAdapter(annotation)
    except PydanticUserError:  # a type that no file can hold, such as an array
        return value
    return adapter.validate_python(value)


def _like(default: Any, value: Any) -> Any:
    """Without an annotation, the default tells that "2" or 1e3 is meant as a number or a count."""
    if isinstance(default, bool) and isinstance(value, str):
        return TypeAdapter(bool).validate_python(value)
    if type(default) in (int, float) and isinstance(value, str) and re.search(r"\d", value):
        value = number(value)
    is_whole = isinstance(value, float) and value.is_integer()
    return int(value) if type(default) is int and is_whole else value
