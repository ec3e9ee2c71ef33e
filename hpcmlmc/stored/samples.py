"""One term's samples, as arrays."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.sampling.blocks import Range
from hpcmlmc.sampling.terms import Term
from hpcmlmc.stored.records import RecordReader, indices_of, part_of


@dataclass(frozen=True, eq=False, repr=False)
class Samples:
    """Every array has a leading sample axis, and is read when it is first used."""

    _term: Term
    _ranges: Sequence[Range]
    _names: Sequence[str]
    _read: Callable[[str, int], Iterator[Array]]
    """A record by name, so many rows at a time."""
    _draw: Callable[[str, int, int], dict[str, Array]]
    """The inputs by stream, start and count."""

    @classmethod
    def of(
        cls, term: Term, reader: RecordReader, draw: Callable[[str, int, int], dict[str, Array]]
    ) -> "Samples":
        return cls(term, reader.ranges, reader.names, reader.batches, draw)

    @property
    def label(self) -> str:
        return self._term.label

    @property
    def key(self) -> str:
        """The term's name in the store and in `result.terms`."""
        return self._term.key

    @property
    def stream(self) -> str:
        return self._term.stream

    @cached_property
    def indices(self) -> Array:
        """In the stream, as `hpcmlmc eval --sample` takes them. Failed samples are missing."""
        return indices_of(self._ranges)

    @cached_property
    def inputs(self) -> dict[str, Array]:
        """By name, drawn again from the seed."""
        parts = [self._draw(self.stream, start, stop - start) for start, stop in self._ranges]
        drawn = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        constants = self._term.fidelities[0].constants
        return drawn | {name: np.full(drawn[name].shape, v) for name, v in constants.items()}

    @cached_property
    def fine(self) -> dict[str, Array]:
        """The outputs by name. Fields and long vectors are kept only with `store.keep_all`."""
        return {name: values[:, 0] for name, values in self._outputs.items()}

    @cached_property
    def coarse(self) -> dict[str, Array]:
        """The outputs that the term subtracts; empty unless it is a difference."""
        return {name: v[:, 1] for name, v in self._outputs.items() if v.shape[1] > 1}

    @cached_property
    def seconds(self) -> Array:
        """The core-seconds of each sample's solves."""
        return next(self._read("seconds", len(self))).sum(axis=1)

    @cached_property
    def tallies(self) -> dict[str, Array]:
        """What else the method keeps for each sample, such as error bounds."""
        return self._records("tallies/")

    @property
    def points(self) -> list[dict[str, Any]]:
        """The constants at which each sample was solved, where they differ from `[inputs]`. Only a
        sweep's terms have more than one; their arrays are those of the first."""
        step = self._term.parameters.get("width", len(self._term.fidelities))
        return [dict(fidelity.constants) for fidelity in self._term.fidelities[::step]]

    def by_point(self) -> Iterator["Samples"]:
        """The same samples at each of the `points`."""
        if not (width := self._term.parameters.get("width")):
            yield self
            return
        seconds, values = next(self._read("seconds", len(self))), self._records("tallies/values/")
        for k in range(len(self.points)):
            own, shown = slice(k * width, (k + 1) * width), 2 if width == 2 else 1
            held = {f"outputs/{name}": rows[:, k, :shown] for name, rows in values.items()}
            held["seconds"] = seconds[:, own]
            term = replace(self._term, fidelities=self._term.fidelities[own])
            yield replace(self, _term=term, _names=list(held), _read=_of(held))

    def batches(self, size: int) -> Iterator["Samples"]:
        """The same samples, `size` at a time, for when they do not fit in memory."""
        if size < 1:
            raise ValueError(f"a batch has at least one sample; got {size}")
        readers = {name: self._read(name, size) for name in self._names}
        for first in range(0, len(self), size):
            held = {name: next(reader) for name, reader in readers.items()}
            yield replace(self, _ranges=part_of(self._ranges, first, first + size), _read=_of(held))

    def __len__(self) -> int:
        return sum(stop - start for start, stop in self._ranges)

    def __repr__(self) -> str:
        return f"<{len(self):,} samples of {self.label}, from the stream '{self.stream}'>"

    @cached_property
    def _outputs(self) -> dict[str, Array]:
        return self._records("outputs/")

    def _records(self, prefix: str) -> dict[str, Array]:
        names = [name for name in self._names if name.startswith(prefix)]
        return {name.removeprefix(prefix): next(self._read(name, len(self))) for name in names}


def _of(held: dict[str, Array]) -> Callable[[str, int], Iterator[Array]]:
    return lambda name, size: (held[name][k : k + size] for k in range(0, len(held[name]), size))
