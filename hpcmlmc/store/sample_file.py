"""The layout of a file of samples. Parts and the merged file share it."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpcmlmc.sampling.blocks import Block, Range
from hpcmlmc.sampling.moments import Moments
from hpcmlmc.store import hdf5
from hpcmlmc.store.columns import Column
from hpcmlmc.store.journal import Journal

BLOCK = np.dtype(
    [(name, "i8") for name in ("start", "stop", "count")]
    + [(name, "f8") for name in ("seconds", "seconds_squared", "longest")]
)


@dataclass
class Contents:
    """What is sound in a file."""

    journal: Journal = field(default_factory=Journal)
    blocks: dict[str, list[Block]] = field(default_factory=dict)
    ranges: dict[tuple[str, str], list[Range]] = field(default_factory=dict)
    """By term and record."""
    damaged: bool = False


def write(
    path: Path,
    journal: Journal,
    blocks: Mapping[str, Sequence[Block]],
    columns: Mapping[tuple[str, str], Column],
) -> None:
    with hdf5.creating(path) as file:
        hdf5.put_json(file, "journal", asdict(journal))
        terms = file.create_group("terms")
        for key, own_blocks in blocks.items():
            group = terms.create_group(key)
            records = [name for term, name in columns if term == key]
            moments = _write_blocks(group, own_blocks)
            hdf5.put_json(group, "contents", {"moments": moments, "samples": records})
            for name in records:
                _write_column(group, name, columns[key, name])


def _write_blocks(group: h5py.Group, blocks: Sequence[Block]) -> list[str]:
    rows = [tuple(getattr(block, name) for name in BLOCK.names or ()) for block in blocks]
    hdf5.put(group, "blocks", np.array(rows, BLOCK))
    example = next((block.moments for block in blocks if block.count), {})
    for name, moments in example.items():
        nothing = np.zeros_like(moments.stacked())
        stacks = [block.moments[name].stacked() if block.count else nothing for block in blocks]
        hdf5.put(group, f"moments/{name}", stacks)
    return list(example)


def _write_column(group: h5py.Group, name: str, column: Column) -> None:
    hdf5.put(group, f"ranges/{name}", np.array(column.ranges, np.int64))
    total = sum(stop - start for start, stop in column.ranges)
    hdf5.put_rows(group, f"samples/{name}", total, column.rows)


def read(path: Path) -> Contents:
    """Every checksum is tested. A damaged term is left out, and the others are kept."""
    contents = Contents()
    try:
        with hdf5.opened(path) as file:
            for key in list(file["terms"]):
                try:
                    _read_term(file["terms"][key], key, contents)
                except hdf5.DAMAGE:
                    contents.damaged = True
            contents.journal = Journal(**hdf5.get_json(file, "journal"))
    except FileNotFoundError:
        raise
    except hdf5.DAMAGE:
        contents.damaged = True
    return contents


def _read_term(group: h5py.Group, key: str, contents: Contents) -> None:
    names = hdf5.get_json(group, "contents")
    moments = {name: hdf5.get(group, f"moments/{name}") for name in names["moments"]}
    blocks = []
    for row, (start, stop, count, *timing) in enumerate(hdf5.get(group, "blocks").tolist()):
        own = {name: Moments.unstacked(count, data[row]) for name, data in moments.items() if count}
        seconds, squared, longest = timing
        blocks.append(Block(start, stop, count, seconds, squared, longest, own))
    ranges: dict[tuple[str, str], Any] = {}
    for name in names["samples"]:
        hdf5.verify(group[f"samples/{name}"])
        ranges[key, name] = [tuple(pair) for pair in hdf5.get(group, f"ranges/{name}").tolist()]
    contents.blocks[key] = blocks
    contents.ranges |= ranges
