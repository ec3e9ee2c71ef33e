"""HDF5 files that are written once, carry checksums, and take no locks."""

import io
import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.store import FORMAT
from hpcmlmc.store.files import written_whole

DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError)
"""What h5py raises on a damaged file."""

PIECE_BYTES = 2**22


class _QuietFile(io.FileIO):
    """Keeps a write error to itself, since HDF5 may crash on closing a file after one."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = error
            return size or 0


@contextmanager
def creating(path: Path) -> Iterator[h5py.File]:
    with written_whole(path) as temporary, _QuietFile(temporary, "w+") as raw:
        try:
            # From version 1.10 on, the file's own structure has checksums too.
            with h5py.File(raw, "w", libver=("v110", "v110")) as file:
                file.attrs["format"] = FORMAT
                yield file
        finally:
            if raw.error:
                raise raw.error


def opened(path: Path) -> h5py.File:
    return h5py.File(path, "r", locking=False)


def new_dataset(group: h5py.Group, name: str, shape: tuple[int, ...], dtype: Any) -> h5py.Dataset:
    if not shape or 0 in shape:
        return group.create_dataset(name, shape, dtype)
    row_bytes = math.prod(shape[1:]) * np.dtype(dtype).itemsize
    pieces = math.ceil(shape[0] / max(1, 2**19 // row_bytes))
    chunks = (math.ceil(shape[0] / pieces), *shape[1:])
    return group.create_dataset(name, shape, dtype, chunks=chunks, fletcher32=True)


def put(group: h5py.Group, name: str, values: Any) -> None:
    values = np.asarray(values)
    new_dataset(group, name, values.shape, values.dtype)[...] = values


def put_json(group: h5py.Group, name: str, data: Any) -> None:
    put(group, name, np.frombuffer(json.dumps(data).encode(), np.uint8))


def get_json(group: h5py.Group, name: str) -> Any:
    return json.loads(group[name][()].tobytes())


def pieces(dataset: h5py.Dataset, first: int, last: int) -> Iterator[Array]:
    """Rows `first` to `last`, a few megabytes at a time."""
    step = max(1, PIECE_BYTES // (math.prod(dataset.shape[1:]) * dataset.dtype.itemsize))
    for start in range(first, last, step):
        yield dataset[start : min(start + step, last)]


def verify(dataset: h5py.Dataset) -> None:
    """Read it through, which raises if a checksum is wrong."""
    if dataset.shape and dataset.size:
        for _ in pieces(dataset, 0, len(dataset)):
            pass
