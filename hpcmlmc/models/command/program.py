"""The model that fills a directory, runs the user's program in it and reads the result."""

import os
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from hpcmlmc.errors import CampaignError
from hpcmlmc.executors.launcher import environment_for_child
from hpcmlmc.model import Model
from hpcmlmc.models.command import launching, locating
from hpcmlmc.models.command.output import OutputTable
from hpcmlmc.models.command.placeholders import Pattern
from hpcmlmc.models.command.running import last_words, run_program
from hpcmlmc.models.command.scratch import Scratch, scratch_root
from hpcmlmc.models.command.staging import Staging
from hpcmlmc.models.command.table import CommandTable
from hpcmlmc.models.fingerprints import file_digests, with_neighbours
from hpcmlmc.settings.tables import BadKey, under

RESERVED = ("level", "seed", "ranks")


class Level:
    """All about a level's solves that is the same for every sample."""

    def __init__(self, table: CommandTable, base: Path, level: int) -> None:
        ranks = table.ranks[min(level, len(table.ranks) - 1)] if table.ranks else 1
        self.settings = {name: values[level] for name, values in table.per_level.items()}
        for name in self.settings.keys() & RESERVED:
            raise BadKey(f"per_level.{name}", "hpcmlmc fills in this name itself; choose another")
        self.settings |= {"level": level, "ranks": ranks}
        self.staging = Staging(table, base, self.settings)
        self.files = list(self.staging.sources())
        self.words: list[str | Pattern] = []
        with under("command"):
            self._add_program(Pattern(table.command[0]), base)
            for word in table.command[1:]:
                self._add_argument(Pattern(word), base)

    def _add_program(self, pattern: Pattern, base: Path) -> None:
        pattern.check(self.settings)
        name = pattern.filled(self.settings)
        if os.path.normpath(name) in self.staging.templates:
            self.words.append(f"./{os.path.normpath(name)}")
            return
        path = locating.program(name, base)
        self.words.append(str(path))
        if locating.is_watched(path) and path.stem not in launching.LAUNCHERS:
            self._watch(path)

    def _add_argument(self, pattern: Pattern, base: Path) -> None:
        if not pattern.names <= self.settings.keys():
            self.words.append(pattern)
            return
        pattern.check(self.settings)
        own = [*self.staging.places, *self.staging.written]
        for text in pattern.arguments(self.settings):
            word, file = locating.file_argument(text, base, own)
            self.words.append(word)
            if file and locating.is_watched(file):
                self._watch(file)

    def _watch(self, file: Path) -> None:
        self.files += with_neighbours(file) if file.suffix == ".py" else [file]

    def arguments(self, values: Mapping[str, Any]) -> Iterator[str]:
        for word in self.words:
            yield from [word] if isinstance(word, str) else word.arguments(values)


class Program(Model):
    def __init__(self, table: CommandTable, base: Path) -> None:
        self.table, self.base = table, base
        self.levels = table.count_levels()
        self._levels = [Level(table, base, level) for level in range(self.levels)]
        self._environment = {name: Pattern(text) for name, text in table.environment.items()}
        self._launcher = [Pattern(word) for word in table.launcher or []]
        self._is_launcher = Path(table.command[0]).stem in launching.LAUNCHERS
        self._remarks: list[str] = []
        with under("launcher"):
            if table.launcher and "/" in table.launcher[0]:
                locating.program(table.launcher[0], base)
            for word in self._launcher:
                word.check({"ranks": 1, "hosts": [""], "hostfile": ""})
        with under("command"):
            files = [file for level in self._levels for file in level.files]
            self.fingerprints = file_digests(files) | table.settings_digests()

    def validate(self, ranges: Mapping[str, tuple[Any, Any]]) -> None:
        for name in ranges.keys() & {*RESERVED, *self.table.per_level}:
            raise BadKey(name, f"the placeholder {{{name}}} has a meaning already; rename it")
        # A constant that is whole may have been given as an integer.
        examples = {
            name: low.astype(int) if _is_whole(low, high) else np.zeros_like(low)
            for name, (low, high) in ranges.items()
        }
        used = {name for word in self.table.command for name in Pattern(word).names}
        for level in self._levels:
            for key, pattern in self._patterns(level):
                used |= pattern.names
                try:
                    pattern.check({**examples, **level.settings, "seed": 1})
                except ValueError as error:
                    raise ValueError(f"model.{key}: {error}") from None
        self._remarks = list(self._doubts([name for name in ranges if name not in used], used))

    def _patterns(self, level: Level) -> Iterator[tuple[str, Pattern]]:
        yield from (("command", word) for word in level.words if isinstance(word, Pattern))
        yield from ((f"environment.{name}", text) for name, text in self._environment.items())
        for place, pattern in level.staging.patterns.items():
            yield f"templates: {level.staging.templates[place].name}", pattern

    def _doubts(self, unused: Sequence[str], used: set[str]) -> Iterator[str]:
        for name in unused:
            yield f"The program is never given the input '{name}': no {{{name}}} stands for it."
        table = self.table
        for name in [*table.templates.values(), *table.copies, *table.links]:
            used |= Pattern(name).names
        if self.levels > 1 and not used & {"level", *table.per_level}:
            yield "The program is never told its level, so the discretisation error is unknown."
        if self._is_launcher and not table.ranks:
            yield "The command starts MPI ranks, but no cores are set aside: give model.ranks."

    def remarks(self) -> Sequence[str]:
        return self._remarks

    def evaluate(
        self,
        level: int,
        x: Mapping[str, Any],
        seed: int,
        hosts: Sequence[str],
        campaign_directory: Path | None = None,
    ) -> Any:
        own, hosts = self._levels[level], launching.node_names(hosts)
        values = {**x, **own.settings, "seed": seed}
        chosen = self.table.scratch and os.path.expanduser(os.path.expandvars(self.table.scratch))
        root = scratch_root(
            self.base / chosen if chosen else None,
            campaign_directory / "scratch" if campaign_directory else self.base,
            spans_nodes=len(set(hosts)) > 1,
        )
        command = list(own.arguments(values))
        scratch = Scratch(root, f"level{level}")
        try:
            own.staging.fill(scratch.path, values)
            command[:0] = self._launch(hosts[: own.settings["ranks"]], scratch.path)
            self._run(command, level, values, scratch.path)
            result = self._read(scratch.path)
        except ValueError as error:
            raise CampaignError(
                f"the program {error}\nIts command: {shlex.join(command):.2000}\n"
                f"{last_words(scratch.path)}"
                f"Its files are kept in {scratch.keep(campaign_directory)}"
            ) from None
        except BaseException:
            scratch.remove()
            raise
        scratch.remove()
        return result

    def _launch(self, hosts: Sequence[str], directory: Path) -> list[str]:
        """The words that go before the program."""
        if len(hosts) <= 1 and not self._launcher:
            return []
        host_file = directory / launching.HOST_FILE
        host_file.write_text("".join(f"{host}\n" for host in hosts))
        if self.table.launcher is None and not self._is_launcher:
            return launching.default_launcher(hosts)
        values = {"ranks": len(hosts), "hosts": hosts, "hostfile": str(host_file)}
        words = [word for pattern in self._launcher for word in pattern.arguments(values)]
        return [str(locating.program(words[0], self.base)), *words[1:]] if words else []

    def _run(self, command: list[str], level: int, values: dict[str, Any], where: Path) -> None:
        environment = environment_for_child()
        is_parallel = values["ranks"] > 1 or self._launcher or self._is_launcher
        if is_parallel:
            host_file = where / launching.HOST_FILE
            environment = launching.environment_for_launcher(environment, host_file)
        environment |= {name: text.filled(values) for name, text in self._environment.items()}
        limit = self.table.seconds_allowed(level)
        with launching.unpinned(values["ranks"]) if is_parallel else nullcontext():
            run_program(command, where, environment, self.table.stdin, limit)

    def _read(self, directory: Path) -> Any:
        if self.table.outputs:
            return {name: output.read(directory) for name, output in self.table.outputs.items()}
        return (self.table.output or _LAST_LINE).read(directory)


_LAST_LINE = OutputTable()


def _is_whole(low: Any, high: Any) -> bool:
    return bool(np.all((low == high) & (low == np.round(low)) & (np.abs(low) < 2**62)))
