"""Where a program leaves a result: the keys of `output`, and the reader of each format."""

import os
import re
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Annotated, Any, Literal, Self
from zipfile import BadZipFile

import numpy as np
from pydantic import AfterValidator, Field, PlainValidator, model_validator

from hpcmlmc.errors import suggestion
from hpcmlmc.models.command import text_output
from hpcmlmc.settings.tables import AnyCase, BadKey, Table, number, word

PRINTED = "stdout.log"
TAIL_BYTES = 64 * 2**20
"""How much of a log's end is searched for a last line or a label."""

_FORMATS = {".csv": "csv", ".tsv": "csv", ".json": "json", ".npy": "numpy", ".npz": "numpy"}
_FORMATS |= dict.fromkeys((".h5", ".hdf5", ".hdf", ".he5"), "hdf5")
_KEYS = {"text": ("after", "column", "row"), "csv": ("column", "row")}


def inside_scratch(name: str) -> str:
    path = PurePath(name)
    if path.is_absolute() or ".." in path.parts or not path.parts:
        raise ValueError(f"'{name}' should lie inside the sample's own directory")
    return str(path)


def _column(value: Any) -> str | int:
    if (type(value) is int and value) or (isinstance(value, str) and value.strip()):
        return value
    raise ValueError(f"should be a name, or a number from 1; got {value!r}")


def _row(value: Any) -> str | int:
    if word(value) in ("all", "first", "last"):
        return {"all": "all", "first": 1, "last": -1}[word(value)]  # type: ignore[return-value]
    if re.fullmatch(r"-?[1-9]\d*", str(value)):
        return int(number(value))
    raise ValueError(f"should be 'all', 'last' or a number from 1; got {value!r}")


class OutputTable(Table):
    file: Annotated[str, AfterValidator(inside_scratch)] = PRINTED
    format: Annotated[Literal["text", "csv", "json", "numpy", "hdf5"], AnyCase] | None = None
    after: Annotated[str, Field(pattern=r"\S")] | None = None
    column: Annotated[Any, PlainValidator(_column)] = None
    row: Annotated[Any, PlainValidator(_row)] = None
    key: str | None = None

    @property
    def kind(self) -> str:
        return self.format or _FORMATS.get(PurePath(self.file).suffix.lower(), "text")

    @model_validator(mode="after")
    def _keys_suit_the_format(self) -> Self:
        suitable = _KEYS.get(self.kind, ("key",))
        given = [key for key in ("after", "column", "row", "key") if getattr(self, key)]
        for key in given:
            if key not in suitable:
                raise BadKey(key, f"the format '{self.kind}' takes {', '.join(suitable)}")
        if self.after and len(given) > 1:
            raise BadKey("after", "give a label, or a row and column, but not both")
        return self

    def read(self, directory: Path) -> Any:
        """A number, an array, or a dict of those. ValueError names what is amiss."""
        what = "what it printed" if self.file == PRINTED else self.file
        try:
            return _as_numbers(self._content(directory / self.file))
        except FileNotFoundError:
            raise ValueError(f"did not write {self.file}") from None
        except (OSError, ValueError, EOFError, BadZipFile) as error:
            raise ValueError(f"left no result in {what}: {error}") from None

    def _content(self, path: Path) -> Any:
        if self.kind == "json":
            text = tail(path).rstrip()
            whole = text.rpartition("\n")[2] if self.file == PRINTED else text
            return _entry(text_output.json_data(whole), self.key)
        if self.kind == "numpy":
            return _from_numpy(path, self.key)
        if self.kind == "hdf5":
            return _from_hdf5(path, self.key)
        if self.after:
            return text_output.after_label(tail(path, TAIL_BYTES), self.after)
        if self.kind == "text" and not (self.column or self.row):
            return text_output.last_line(tail(path, TAIL_BYTES))
        return text_output.from_table(tail(path), self.kind == "csv", self.column, self.row or -1)


def tail(path: Path, size: int | None = None) -> str:
    """The text of a file's last `size` bytes, or of all."""
    with path.open("rb") as file:
        file.seek(max(0, os.fstat(file.fileno()).st_size - size) if size else 0)
        return re.sub("\r\n?", "\n", file.read().decode("utf-8-sig", "replace"))


def _entry(data: Any, key: str | None) -> Any:
    """The entry at a path such as `forces.drag` or `history.-1`."""
    if not key:
        return data
    if isinstance(data, Mapping) and key in data:
        return data[key]
    first, _, rest = key.partition(".")
    if isinstance(data, Mapping) and first in data:
        return _entry(data[first], rest)
    if isinstance(data, list) and re.fullmatch(r"-?\d+", first):
        if not -len(data) <= int(first) < len(data):
            raise ValueError(f"a list of {len(data)} has no entry {first}")
        return _entry(data[int(first)], rest)
    known = data if isinstance(data, Mapping) else []
    raise ValueError(f"it has no key '{first}'; {suggestion(first, known)}")


def _from_numpy(path: Path, key: str | None) -> Any:
    with path.open("rb") as file:
        data = np.load(file, allow_pickle=False)
        return _entry(data, key) if key or isinstance(data, np.ndarray) else _all_of(dict(data))


def _from_hdf5(path: Path, key: str | None) -> Any:
    import h5py

    with h5py.File(path, "r", locking=False) as file:
        if key and isinstance(file.get(key), h5py.Dataset):
            return file[key][()]
        owner, _, attribute = (key or "").rpartition("/")
        if key and (owner or "/") in file and attribute in file[owner or "/"].attrs:
            return file[owner or "/"].attrs[attribute]
        names: list[str] = []
        file.visit(names.append)
        names = [name for name in names if isinstance(file[name], h5py.Dataset)]
        if key or not names:
            raise ValueError(f"it has no dataset '{key or ''}'; {suggestion(key or '', names)}")
        return _all_of({name.replace("/", "."): file[name][()] for name in names})


def _all_of(arrays: dict[str, Any]) -> Any:
    return next(iter(arrays.values())) if len(arrays) == 1 else arrays


def _as_numbers(content: Any, name: str = "") -> Any:
    if isinstance(content, Mapping) and not name:
        return {key: _as_numbers(value, f"'{key}' is ") for key, value in content.items()}
    array = np.asarray(content)
    if array.dtype.kind not in "biuf" or not array.size:
        raise ValueError(f"{name}{content!r:.80}, where real numbers are needed")
    if not np.isfinite(array).all():
        raise ValueError(f"{name or 'it is '}{'NaN' if np.isnan(array).any() else 'not finite'}")
    return float(array.item()) if array.size == 1 else array.astype(float)
