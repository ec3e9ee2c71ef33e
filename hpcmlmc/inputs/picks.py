"""A stream of samples picked from another: `training@7.2` is samples 7 and 2 of `training`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.inputs.streams import Stream


def picked(name: str, indices: Sequence[int]) -> str:
    return f"{name}@{'.'.join(map(str, indices))}"


def stream_named(seed: int, name: str) -> Stream:
    if match := re.fullmatch(r"(.+)@(\d+(?:\.\d+)*)", name):
        return _Picks(seed, name, Stream(seed, match[1]), tuple(map(int, match[2].split("."))))
    return Stream(seed, name)


@dataclass(frozen=True)
class _Picks(Stream):
    source: Stream
    indices: tuple[int, ...]

    def uniforms(self, start: int, count: int, dimension: int) -> Array:
        rows = map(self._index, range(start, start + count))
        return np.concatenate([self.source.uniforms(row, 1, dimension) for row in rows])

    def generator(self, index: int) -> np.random.Generator:
        return self.source.generator(self._index(index))

    def keys(self, indices: Array) -> Array:
        return self.source.keys(np.take(self.indices, indices, mode="wrap"))

    def solver_seed(self, index: int) -> int:
        return self.source.solver_seed(self._index(index))

    def _index(self, index: int) -> int:
        return self.indices[index % len(self.indices)]
