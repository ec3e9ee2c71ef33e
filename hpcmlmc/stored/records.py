"""Reading a term's records, also while a controller adds to the store and merges its files."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.errors import CampaignError
from hpcmlmc.sampling.blocks import Range
from hpcmlmc.store import hdf5
from hpcmlmc.store.samples import Store


class RecordReader:
    """It keeps to the samples that were stored when it was made."""

    def __init__(self, store: Store, key: str) -> None:
        self._store, self._key = store, key
        self.ranges = list(store.column(key, "seconds").ranges)
        self.count = sum(stop - start for start, stop in self.ranges)
        # A record that only some samples have, as after turning on store.keep_all, is left out.
        self.names = [
            name
            for name in store.record_names(key)
            if list(store.column(key, name).ranges) == self.ranges
        ]

    def batches(self, name: str, size: int) -> Iterator[Array]:
        pieces, rest = self._pieces(name), np.zeros(0)
        for first in range(0, self.count, size):
            count, filled = min(size, self.count - first), 0
            while filled < count:
                rest = rest if len(rest) else next(pieces)
                if not filled:
                    batch = np.empty((count, *rest.shape[1:]), rest.dtype)
                taken, rest = rest[: count - filled], rest[count - filled :]
                batch[filled : filled + len(taken)] = taken
                filled += len(taken)
            yield batch

    def _pieces(self, name: str) -> Iterator[Array]:
        """The rows in order. After a merge they lie elsewhere, and it finds its place again."""
        directory, ends, following = self._store.directory, np.ravel(self.ranges), 0
        while True:
            before = _merged_file(directory)
            self._store.refresh()
            column, row = self._store.column(self._key, name), 0
            try:
                for rows in column.rows:
                    if _merged_file(directory) != before:
                        break
                    indices = indices_of(part_of(column.ranges, row, row + len(rows)))
                    row += len(rows)
                    inside = np.searchsorted(ends, indices, "right") % 2 == 1
                    if (wanted := inside & (indices >= following)).any():
                        following = indices[-1] + 1
                        yield rows[wanted]
                else:
                    raise CampaignError(f"{directory}: samples of {self._key} have vanished")
            except FileNotFoundError:
                continue  # a part that has just been merged
            except hdf5.DAMAGE:
                if _merged_file(directory) == before:
                    raise


def part_of(ranges: Sequence[Range], first: int, last: int) -> list[Range]:
    """The ranges of rows `first` to `last` of a record."""
    parts, row = [], 0
    for start, stop in ranges:
        low, high = start + max(first - row, 0), min(stop, start + last - row)
        if low < high:
            parts.append((low, high))
        row += stop - start
    return parts


def indices_of(ranges: Sequence[Range]) -> Array:
    return np.concatenate([np.arange(start, stop) for start, stop in ranges or [(0, 0)]])


def _merged_file(directory: Path) -> list[tuple[int, int, int]]:
    found = [path.stat() for path in directory.glob("samples.h5")]
    return [(status.st_ino, status.st_size, status.st_mtime_ns) for status in found]
