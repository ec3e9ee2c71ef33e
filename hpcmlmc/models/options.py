"""`[model.options]`, checked against the parameters of the user's function or constructor."""

import inspect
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
        if declared and declared.annotation is not declared.empty:
            with under(name):
                value = _converted(value, declared.annotation)
        if isinstance(value, Path):
            value = base / value.expanduser()
            options.files += [value] if value.is_file() else []
        elif not declared or plain(value) != plain(declared.default):
            options.identity[name] = plain(value)
        options.values[name] = value
    return options


def _parameters(target: Any) -> tuple[dict[str, inspect.Parameter], bool]:
    """The parameters that options fill, and whether any other name is taken too."""
    if isinstance(target, Model):
        return {}, False
    try:
        signature = inspect.signature(target, eval_str=True)
    except (NameError, AttributeError, TypeError):
        signature = inspect.signature(target)
    except ValueError:  # compiled code may have no signature
        return {}, True
    every = list(signature.parameters.values())
    takes_any = any(p.kind is p.VAR_KEYWORD for p in every)
    if not inspect.isclass(target):
        every = [p for p in every[2:] if p.name not in SUPPLIED]
    named = (p for p in every if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL))
    return {p.name: p for p in named}, takes_any


def _converted(value: Any, annotation: Any) -> Any:
    if isinstance(annotation, str):
        return value
    if annotation in (int, float, int | None, float | None):
        value = number(value)
    if typing.get_origin(annotation) is typing.Literal:
        choices = typing.get_args(annotation)
        value = next((choice for choice in choices if word(choice) == word(value)), value)
    try:
        adapter = TypeAdapter(annotation)
    except PydanticUserError:  # a type that no file can hold, such as an array
        return value
    return adapter.validate_python(value)
