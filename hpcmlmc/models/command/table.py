"""The keys of `[model]` for an outside program."""

import os
import shlex
from collections.abc import Iterable
from pathlib import Path, PurePath
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from hpcmlmc.models.command.output import OutputTable, inside_scratch
from hpcmlmc.models.command.placeholders import spelt
from hpcmlmc.models.hierarchy import Built
from hpcmlmc.models.outside import OutsideTable
from hpcmlmc.settings.tables import BadKey, OneOrMore, listed

_TEMPLATE_SUFFIXES = (".template", ".tmpl", ".tpl")
_OF_A_SHELL = frozenset({"|", "<", ">", ">>", "2>", "2>&1", "&&", "||", "&"})


def _text(value: Any) -> Any:
    if isinstance(value, str) and "\0" in value:
        raise ValueError("holds a null character")
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return spelt(value) if isinstance(value, int | float) else value


def _split(value: Any) -> Any:
    return shlex.split(value) if isinstance(value, str) else value


def _without_shell(words: list[str]) -> list[str]:
    for operator in _OF_A_SHELL.intersection(words):
        raise ValueError(
            f"'{operator}' needs a shell, and none is used: give `stdin` or `output`, "
            "or put the steps in a script"
        )
    return words


def _by_target(value: Any) -> Any:
    """A list of templates, by the name that each one's filled copy gets."""
    if isinstance(value, dict):
        return value
    paths = [PurePath(str(name)) for name in listed(value)]
    return {
        place_in_scratch(path.with_suffix("") if path.suffix in _TEMPLATE_SUFFIXES else path): path
        for path in paths
    }


def place_in_scratch(path: PurePath) -> str:
    """What lies below the campaign's folder keeps its path, and all else its name."""
    outside = path.is_absolute() or not path.parts or path.parts[0] == "~" or ".." in path.parts
    return inside_scratch(path.name if outside else str(path))


def _file_alone(value: Any) -> Any:
    return {"file": value} if isinstance(value, str) else value


Text = Annotated[str, BeforeValidator(_text)]
Words = Annotated[list[Text], BeforeValidator(_split)]
Inside = Annotated[str, AfterValidator(inside_scratch)]
Output = Annotated[OutputTable, BeforeValidator(_file_alone)]


class CommandTable(OutsideTable):
    command: Annotated[Words, Field(min_length=1), AfterValidator(_without_shell)]
    per_level: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)
    templates: Annotated[dict[Inside, Text], BeforeValidator(_by_target)] = Field(
        default_factory=dict
    )
    copies: Annotated[list[Text], OneOrMore] = Field(default_factory=list)
    links: Annotated[list[Text], OneOrMore] = Field(default_factory=list)
    stdin: Inside | None = None
    environment: dict[str, Text] = Field(default_factory=dict)
    output: Output | None = None
    outputs: Annotated[dict[str, Output], Field(min_length=1)] | None = None
    scratch: Text | None = None
    launcher: Words | None = None

    @model_validator(mode="after")
    def _one_kind_of_output(self) -> Self:
        if self.output and self.outputs:
            raise BadKey("outputs", "give `output` for one, or `outputs` for several, not both")
        return self

    def lists_by_level(self) -> Iterable[tuple[str, list[Any]]]:
        return [(f"per_level.{name}", values) for name, values in self.per_level.items()]

    def build(self, base: Path) -> Built:
        from hpcmlmc.models.command.program import Program

        program = Program(self, base.absolute())
        decisive = {"command", "stdin", "environment", "output", "outputs"}
        identity = self.model_dump(include=decisive, exclude_defaults=True)
        return Built(program, identity, program.fingerprints, states_levels=True)
