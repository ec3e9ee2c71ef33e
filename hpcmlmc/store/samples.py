"""A campaign's samples: read from every writer's files, and written to this writer's own."""

import math
import shutil
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from hpcmlmc.arrays import Array
from hpcmlmc.sampling.blocks import Block, Range, Records
from hpcmlmc.sampling.ledger import Ledger
from hpcmlmc.store import hdf5, sample_file
from hpcmlmc.store.buffer import Buffer
from hpcmlmc.store.claims import Claimed, claim
from hpcmlmc.store.columns import Column, joined_column
from hpcmlmc.store.files import set_aside, unique_name
from hpcmlmc.store.journal import Journal
from hpcmlmc.store.products import Products
from hpcmlmc.store.rounds import Plan, Rounds

BUFFER_BYTES = 2**24
MANY_PARTS = 200


class Store:
    def __init__(
        self,
        directory: Path,
        notify: Callable[[str], None],
        writer: str = "",
        read_only: bool = False,
    ) -> None:
        """With `read_only`, reading renames no damaged file."""
        self.directory = directory
        self.writer = f"{writer or 'local'}-{unique_name()}"
        self.rounds = Rounds(directory, notify, read_only)
        self.products = Products(directory, notify, read_only)
        self.journal = Journal()
        self.ledgers: dict[str, Ledger] = defaultdict(Ledger)
        """By term: everything read or added so far."""
        self._notify = notify
        self._merged = directory / "samples.h5"
        self._stamps: dict[Path, tuple[int, int]] = {}
        self._ranges: dict[Path, dict[tuple[str, str], list[Range]]] = {}
        self._damaged: set[Path] = set()
        self._plans_seen = 0
        self._unflushed = Buffer()
        self._parts_written = self._bytes_written = 0
        self._copies: dict[tuple[str, str], dict[Path, Array]] = defaultdict(dict)
        """Of this writer's parts, while they are small: reading them back would take a quarter
        of a short campaign's time."""
        self._flush_seconds = 0.0
        self._opened_at = self._flushed_at = time.monotonic()
        self.refresh()

    def refresh(self) -> None:
        """Take in what others have written."""
        while True:
            # Parts first: they are deleted only after the merged file has them. Plans last: a
            # block is written only after its plan.
            paths = [*sorted(self.directory.glob("parts/*.h5")), *self.directory.glob("samples.h5")]
            try:
                stamps = {path: _stamp(path) for path in paths}
                self.rounds.refresh()
                self._mark_boundaries()
                for path in reversed(paths):
                    if self._stamps.get(path) != stamps[path]:
                        self._load(path, stamps[path])
            except FileNotFoundError:
                continue
            for gone in self._stamps.keys() - stamps.keys():
                del self._stamps[gone], self._ranges[gone]
            return

    def publish(self, plan: Plan) -> bool:
        won = self.rounds.publish(plan)
        self._mark_boundaries()
        return won

    def add(self, key: str, block: Block, records: Records) -> None:
        self.ledgers[key].add(block)
        self._unflushed.add(key, block, records, self.ledgers[key].boundaries)

    def note(self, entries: Journal) -> None:
        self.journal.merge(entries)
        self._unflushed.journal.merge(entries)

    def charge(self, seconds: float) -> None:
        self.note(Journal({self.writer: self.journal.seconds.get(self.writer, 0.0) + seconds}))

    def flush_if_due(self) -> None:
        """A kill loses at most a twentieth of this writer's time, from half a second to 30.

        A large field's moments take as long to write for one sample as for many, so flushing is
        also kept to a tenth of the time.
        """
        now = time.monotonic()
        interval = min(max((now - self._opened_at) / 20, 0.5, 10 * self._flush_seconds), 30.0)
        if now - self._flushed_at >= interval or self._unflushed.bytes >= BUFFER_BYTES:
            began = time.thread_time()
            self.flush()
            self._flush_seconds = time.thread_time() - began

    def flush(self) -> None:
        buffer = self._unflushed
        if not buffer.ledgers and buffer.journal == Journal():
            return
        self._parts_written += 1
        path = self.directory / "parts" / f"{self.writer}-{self._parts_written:06}.h5"
        columns = buffer.columns()
        blocks = {key: ledger.blocks for key, ledger in buffer.ledgers.items()}
        sample_file.write(path, buffer.journal, blocks, columns)
        self._stamps[path] = _stamp(path)
        self._ranges[path] = {name: list(column.ranges) for name, column in columns.items()}
        self._bytes_written += buffer.bytes
        for name, column in columns.items():
            (self._copies[name][path],) = column.rows
        if self._bytes_written > BUFFER_BYTES:
            self._copies.clear()
        self._unflushed, self._flushed_at = Buffer(), time.monotonic()

    def column(
        self, key: str, name: str, stop: float = math.inf, opened: hdf5.Opener = hdf5.opened
    ) -> Column:
        """The flushed values of one record, for the samples below `stop`."""
        files = {p: held[key, name] for p, held in self._ranges.items() if (key, name) in held}
        return joined_column(key, name, files, stop, self._copies[key, name], opened)

    def record_names(self, key: str) -> list[str]:
        return list({name: 0 for held in self._ranges.values() for k, name in held if k == key})

    def compact_if_due(self) -> None:
        if len(self._stamps) >= MANY_PARTS:
            self.compact()

    def compact(self) -> None:
        """Merge the parts, if nobody else is doing so and the disk has room for the copy."""
        self.flush()
        with suppress(Claimed), claim(self.directory, "compact"):
            self.refresh()
            parts = self._stamps.keys() - {self._merged}
            size = sum(size for size, _ in self._stamps.values())
            if shutil.disk_usage(self.directory).free < 1.1 * size:
                return
            if parts or self._damaged:
                self._merge(parts)
            self.rounds.compact()
            self.products.compact()

    def _merge(self, parts: set[Path]) -> None:
        if self._merged in self._damaged:  # its sound terms are read from it below
            shutil.copy(self._merged, self._merged.with_name(f"samples.h5.{unique_name()}.damaged"))
        blocks = {key: ledger.blocks for key, ledger in self.ledgers.items() if ledger.blocks}
        names = [(key, name) for key in blocks for name in self.record_names(key)]
        with hdf5.keeping_open() as opened:
            columns = {held: self.column(*held, opened=opened) for held in names}
            sample_file.write(self._merged, self.journal, blocks, columns)
        for path in parts:
            set_aside(path) if path in self._damaged else path.unlink(missing_ok=True)
        self._damaged.clear()
        self._stamps = {self._merged: _stamp(self._merged)}
        self._ranges = {self._merged: {name: list(c.ranges) for name, c in columns.items()}}

    def _mark_boundaries(self) -> None:
        for plan in self.rounds.plans[self._plans_seen :]:
            for request in plan.requests:
                self.ledgers[request.term.key].add_boundary(request.count)
        self._plans_seen = len(self.rounds.plans)

    def _load(self, path: Path, stamp: tuple[int, int]) -> None:
        contents = sample_file.read(path)
        if _stamp(path) != stamp:
            raise FileNotFoundError(path)  # replaced meanwhile, perhaps with later rounds
        if contents.damaged:
            self._notify(f"{path} is damaged: the samples that cannot be read are run again.")
            self._damaged.add(path)
        for key, blocks in contents.blocks.items():
            for block in blocks:
                self.ledgers[key].add(block)
        self.journal.merge(contents.journal)
        self._stamps[path], self._ranges[path] = stamp, contents.ranges


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns
