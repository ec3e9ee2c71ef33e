"""What a sample's directory holds before the program starts."""

import os
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any

from hpcmlmc.models.command.locating import existing
from hpcmlmc.models.command.placeholders import Pattern
from hpcmlmc.models.command.table import CommandTable, place_in_scratch
from hpcmlmc.settings.tables import BadKey, under
from hpcmlmc.settings.text import read_text

LARGEST_TEMPLATE = 256 * 2**20


class Staging:
    """The templates, copies and links of one level, each by its place in the directory."""

    def __init__(self, table: CommandTable, base: Path, settings: Mapping[str, Any]) -> None:
        def found(name: str) -> tuple[str, Path]:
            (pattern := Pattern(name)).check(settings)
            name = pattern.filled(settings)
            return place_in_scratch(PurePath(name)), existing(name, base)

        with under("copies"):
            self.copies = dict(map(found, table.copies))
        with under("links"):
            self.links = dict(map(found, table.links))
        with under("templates"):
            self.templates = {target: found(name)[1] for target, name in table.templates.items()}
            self.patterns = {
                target: Pattern(read_text(path, LARGEST_TEMPLATE))
                for target, path in self.templates.items()
            }
        self.places = [*self.copies, *self.links, *self.templates]
        outputs = [table.output] if table.output else (table.outputs or {}).values()
        self.written = [output.file for output in outputs]
        for link in self.links:
            for name in [*self.templates, *self.copies, *self.written]:
                if PurePath(name).is_relative_to(link):
                    raise BadKey("links", f"every sample would write to your own {name}; copy it")
        if table.stdin and not any(map(PurePath(table.stdin).is_relative_to, self.places)):
            raise BadKey("stdin", f"'{table.stdin}' should be among the templates or copies")

    def sources(self) -> Iterator[Path]:
        """The user's files that go into the directory."""
        yield from self.templates.values()
        for place, source in (self.copies | self.links).items():
            for file in sorted(source.rglob("*")) if source.is_dir() else [source]:
                is_result = str(place / file.relative_to(source)) in self.written
                if file.is_file() and not is_result:
                    yield file

    def fill(self, directory: Path, values: Mapping[str, Any]) -> None:
        for place in self.places:
            (directory / place).parent.mkdir(parents=True, exist_ok=True)
        for place, source in self.copies.items():
            if source.is_dir():
                shutil.copytree(source, directory / place, dirs_exist_ok=True)
            else:
                shutil.copy(source, directory / place)
        # A result that came with a copied folder must not pass for this sample's.
        for name in [*self.written, *self.templates]:
            (directory / name).unlink(missing_ok=True)
        for place, source in self.links.items():
            os.symlink(source, directory / place)
        for place, pattern in self.patterns.items():
            (directory / place).write_text(pattern.filled(values), encoding="utf-8")
            if os.access(self.templates[place], os.X_OK):
                shutil.copymode(self.templates[place], directory / place)
