"""HDF5 files that are written once, carry checksums, and take no locks."""

import errno
import io
import json
import math
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5p, h5s, h5t

from hpcmlmc.arrays import Array
from hpcmlmc.errors import CampaignError
from hpcmlmc.store import FORMAT
from hpcmlmc.store.files import written_whole

DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError)
"""What h5py raises on a damaged file."""

PIECE_BYTES = 2**22
MOST_OPEN_FILES = 64
Opener = Callable[[Path], AbstractContextManager[h5py.File]]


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


class _ReadFile(io.FileIO):
    """A failing disk or server is no damage, though HDF5 would report both alike."""

    error: OSError | None = None

    def readinto(self, buffer: Any) -> int | None:
        try:
            return super().readinto(buffer)
        except OSError as error:
            self.error = error
            raise


def opened(path: Path) -> AbstractContextManager[h5py.File]:
    """Through Python: by name, HDF5 takes a lock if the environment says so, and without one
    refuses a file that the user's own code has open."""
    try:
        return _reading(path, _ReadFile(path))
    except OSError as error:
        raise _unreadable(path, error) from None


@contextmanager
def keeping_open() -> Iterator[Opener]:
    """An `opened` that keeps its first files open, for reading many datasets from each."""
    files: dict[Path, h5py.File] = {}
    with ExitStack() as stack:

        def kept(path: Path) -> AbstractContextManager[h5py.File]:
            if path not in files and len(files) < MOST_OPEN_FILES:
                files[path] = stack.enter_context(opened(path))
            return nullcontext(files[path]) if path in files else opened(path)

        yield kept


@contextmanager
def _reading(path: Path, raw: _ReadFile) -> Iterator[h5py.File]:
    try:
        with raw, h5py.File(raw, "r") as file:
            yield file
    finally:
        if raw.error:
            raise _unreadable(path, raw.error) from None


def _unreadable(path: Path, error: OSError) -> Exception:
    if error.errno in (errno.ENOENT, errno.ESTALE):  # the second is how NFS says that it is gone
        return FileNotFoundError(errno.ENOENT, error.strerror, str(path))
    return CampaignError(
        f"{path} cannot be read: {error.strerror}. Mend this and resume, or move the file away to "
        "have its contents computed again."
    )


def put(group: h5py.Group, name: str, values: Any) -> None:
    values = np.asarray(values, order="C")
    dataset = _created(group, name, values.shape, values.dtype)
    dataset.write(h5s.ALL, h5s.ALL, values)
    _put_checksum(dataset, _checksum(values))


def put_rows(group: h5py.Group, name: str, count: int, rows: Iterable[Array]) -> None:
    """A dataset of `count` rows, which come piece by piece."""
    dataset, first, checksum = None, 0, 0
    for piece in rows:
        if dataset is None:
            dataset = _created(group, name, (count, *piece.shape[1:]), dtype := piece.dtype)
        piece, place = np.ascontiguousarray(piece, dtype), dataset.get_space()
        place.select_hyperslab((first, *[0] * (piece.ndim - 1)), piece.shape)
        dataset.write(h5s.create_simple(piece.shape), place, piece)
        first, checksum = first + len(piece), _checksum(piece, checksum)
    assert dataset is not None and first == count
    _put_checksum(dataset, checksum)


def _created(group: h5py.Group, name: str, shape: tuple[int, ...], dtype: np.dtype) -> Any:
    """By h5py's low-level interface, which takes a third of the time for a small dataset."""
    links, storage = h5p.create(h5p.LINK_CREATE), h5p.create(h5p.DATASET_CREATE)
    links.set_create_intermediate_group(True)
    links.set_char_encoding(h5t.CSET_UTF8)
    storage.set_obj_track_times(False)
    kind, space = h5t.py_create(dtype, logical=True), h5s.create_simple(shape)
    return h5d.create(group.id, name.encode(), kind, space, dcpl=storage, lcpl=links)


def _put_checksum(dataset: Any, checksum: int) -> None:
    attribute = h5a.create(dataset, b"crc32", h5t.STD_I64LE, h5s.create(h5s.SCALAR))
    attribute.write(np.array(checksum, np.int64))


def get(group: h5py.Group, name: str) -> Array:
    """The whole dataset, if it is sound."""
    dataset = group[name]
    values = dataset[...]
    _require_checksum(dataset, [values])
    return values


def put_json(group: h5py.Group, name: str, data: Any) -> None:
    put(group, name, np.frombuffer(json.dumps(data).encode(), np.uint8))


def get_json(group: h5py.Group, name: str) -> Any:
    return json.loads(get(group, name).tobytes())


def rows_per_piece(dataset: h5py.Dataset) -> int:
    """As many as make a few megabytes."""
    return max(1, PIECE_BYTES // (math.prod(dataset.shape[1:]) * dataset.dtype.itemsize))


def verify(dataset: h5py.Dataset) -> None:
    """Read it through, and raise if it is damaged."""
    if not (dataset.shape and dataset.size):
        return _require_checksum(dataset, [dataset[...]])
    step = rows_per_piece(dataset)
    return _require_checksum(dataset, (dataset[k : k + step] for k in range(0, len(dataset), step)))


def _require_checksum(dataset: h5py.Dataset, content: Iterable[Array]) -> None:
    checksum = 0
    for piece in content:
        checksum = _checksum(piece, checksum)
    if checksum != dataset.attrs["crc32"]:
        raise ValueError(f"{dataset.name} has a wrong checksum")


def _checksum(values: Array, before: int = 0) -> int:
    """Not HDF5's own Fletcher-32, which passes data that a crash has zeroed."""
    return zlib.crc32(values.reshape(-1).view(np.uint8).data, before)
