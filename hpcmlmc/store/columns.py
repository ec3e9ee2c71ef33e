"""One record of one term, put together from the files that hold parts of it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.sampling.blocks import Range
from hpcmlmc.store import hdf5


@dataclass(frozen=True)
class Column:
    """Its index ranges in order, and their rows, piece by piece."""

    ranges: Sequence[Range]
    rows: Iterable[Array]


class _Run(NamedTuple):
    """Samples `start` to `stop`, which lie in a file from `row` on."""

    start: int
    stop: int
    row: int
    path: Path

    @property
    def end_row(self) -> int:
        return self.row + self.stop - self.start

    def cut(self, start: int, stop: int) -> "_Run":
        return _Run(start, stop, self.row + start - self.start, self.path)


def joined_column(
    key: str,
    name: str,
    files: Mapping[Path, Sequence[Range]],
    stop: float,
    copies: Mapping[Path, Array],
    opened: hdf5.Opener,
) -> Column:
    """A record's rows below `stop`, from the files that hold these ranges of it, each row once.
    A file whose rows are among the `copies` is not opened."""
    runs: list[_Run] = []
    for path, ranges in files.items():
        row = 0
        for start, end in ranges:
            runs.append(_Run(start, end, row, path))
            row += end - start
    chosen, position = [], 0
    for run in sorted(runs):
        first, last = max(run.start, position), int(min(run.stop, stop))
        if first < last:
            chosen.append(run.cut(first, last))
            position = last
    ranges = coalesced((run.start, run.stop) for run in chosen)

    @contextmanager
    def rows_in(path: Path) -> Iterator[Any]:
        if path in copies:
            yield copies[path]
        else:
            with opened(path) as file:
                yield file[f"terms/{key}/samples/{name}"]

    return Column(ranges, _rows(rows_in, chosen))


def coalesced(ranges: Iterable[Range]) -> list[Range]:
    joined: list[Range] = []
    for start, stop in ranges:
        if joined and joined[-1][1] == start:
            start = joined.pop()[0]
        joined.append((start, stop))
    return joined


def _rows(rows_in: Callable[[Path], Any], runs: Sequence[_Run]) -> Iterator[Array]:
    """Many ranks leave short runs in many files, so each file is read once for a whole piece."""
    if not runs:
        return
    with rows_in(runs[0].path) as rows:
        size = hdf5.rows_per_piece(rows)
    for piece in _pieces(runs, size):
        firsts = {run.path: run.row for run in reversed(piece)}
        spans = {}
        for path, end in {run.path: run.end_row for run in piece}.items():
            with rows_in(path) as rows:
                spans[path] = rows[firsts[path] : end]
        yield np.concatenate(
            [spans[r.path][r.row - firsts[r.path] : r.end_row - firsts[r.path]] for r in piece]
        )


def _pieces(runs: Iterable[_Run], size: int) -> Iterator[list[_Run]]:
    piece: list[_Run] = []
    for run in runs:
        for start in range(run.start, run.stop, size):
            stop = min(start + size, run.stop)
            if piece and stop - piece[0].start > size:
                yield piece
                piece = []
            piece.append(run.cut(start, stop))
    yield piece
