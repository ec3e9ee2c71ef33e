"""Samples and failures as CSV files."""

import csv
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import repeat
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.errors import InputError
from hpcmlmc.export.files import Folder
from hpcmlmc.export.sweep import sweep_table
from hpcmlmc.stored import StoredCampaign
from hpcmlmc.stored.samples import Samples

MOST_COLUMNS = 1024
"""For one input or output. A spreadsheet has 16,384 in all."""
NUMBERS_PER_BATCH = 2**18


def write_tables(stored: StoredCampaign, folder: Folder, notify: Callable[[str], None]) -> None:
    if stored.result.method == "sweep" and stored.result.outputs:
        heading, values = sweep_table(stored.result)
        with _table(folder, "sweep", [*map(_cell, heading)], "".join(heading).isascii()) as writer:
            writer.writerows(values)
    if stored.samples:
        _write_samples(stored, folder, notify)
    if stored.failures:
        keys = ("label", "stream", "index", "level", "dropped", "cause")
        rows = [[_cell(failure[key]) for key in keys] for failure in stored.failures]
        with _table(folder, "failures", ["term", *keys[1:]], str(rows).isascii()) as writer:
            writer.writerows(rows)


def _write_samples(stored: StoredCampaign, folder: Folder, notify: Callable[[str], None]) -> None:
    firsts = [next(samples.batches(1)) for samples in stored.samples]
    kinds = {"input": "inputs", "fine": "fine", "coarse": "coarse"}
    try:
        _arrays(firsts[0], kinds)
    except InputError as error:
        notify(f"samples.csv has no inputs, as {error}")
        del kinds["input"]
    shapes = {name: a.shape[1:] for first in firsts for name, a in _arrays(first, kinds).items()}
    widths = {name: int(np.prod(shape)) for name, shape in shapes.items()}
    size = max(NUMBERS_PER_BATCH // max(sum(widths.values()), 1), 1)
    for name in [name for name, width in widths.items() if width > MOST_COLUMNS]:
        notify(f"samples.csv leaves out {name}, of {widths[name]:,} values; hpcmlmc.load has it.")
        del shapes[name]
    heading = ["term", "stream", "index", "seconds"]
    heading += [
        name + "".join(f"[{k}]" for k in place)
        for name, shape in shapes.items()
        for place in np.ndindex(shape)
    ]
    with _table(folder, "samples", heading, "".join(heading).isascii()) as writer:
        for samples in stored.samples:
            batches = samples.batches(max(size // len(samples.points), 1))
            for batch in (own for whole in batches for own in whole.by_point()):
                columns = _columns(_arrays(batch, kinds), shapes, widths)
                seconds = batch.seconds.astype(float).round(9).tolist()
                labels = repeat(_cell(batch.label)), repeat(_cell(batch.stream))
                writer.writerows(
                    zip(*labels, batch.indices.tolist(), seconds, *columns, strict=False)
                )


def _arrays(samples: Samples, kinds: Mapping[str, str]) -> dict[str, Array]:
    """The prefix keeps inputs and outputs apart, and a name from being taken for a formula."""
    return {
        f"{prefix}.{name}": values
        for prefix, attribute in kinds.items()
        for name, values in getattr(samples, attribute).items()
    }


def _columns(
    arrays: Mapping[str, Array], shapes: Mapping[str, tuple[int, ...]], widths: Mapping[str, int]
) -> Iterator[Any]:
    for name, shape in shapes.items():
        if name in arrays and arrays[name].shape[1:] == shape:
            yield from arrays[name].reshape(len(arrays[name]), -1).T.tolist()
        else:
            yield from [repeat(None)] * widths[name]


def _cell(value: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value


@contextmanager
def _table(folder: Folder, stem: str, heading: Sequence[str], is_ascii: bool) -> Iterator[Any]:
    """Text is quoted, so that it stays in one cell whatever separator a spreadsheet expects.
    Excel needs a byte-order mark to read accents."""
    encoding = "utf-8" if is_ascii else "utf-8-sig"
    with (
        folder.writing(stem, "csv") as path,
        path.open("w", encoding=encoding, errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(heading)
        yield writer
