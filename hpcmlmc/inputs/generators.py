"""The `rng` of a batched model."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.inputs import splitmix
from hpcmlmc.inputs.streams import Stream


class Generators(Sequence[np.random.Generator]):
    """A generator for each sample. Making one takes as long as a hundred cheap samples, so they
    are made on first use, and `next_keys` does without them. A slice shares its samples' state."""

    def __init__(self, stream: Stream, indices: Array) -> None:
        self._stream, self._indices = stream, indices
        self._draws = np.zeros(len(indices), np.uint64)
        self._made: dict[int, np.random.Generator] = {}

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, which: Any) -> Any:
        if isinstance(which, slice):
            part = copy(self)
            part._indices, part._draws = self._indices[which], self._draws[which]
            return part
        if (index := int(self._indices[which])) not in self._made:
            self._made[index] = self._stream.generator(index)
        return self._made[index]

    def next_keys(self) -> Array:
        """64 random bits for each sample, and other ones at each call."""
        self._draws += 1
        return splitmix.words(self._stream.keys(self._indices), self._draws)
