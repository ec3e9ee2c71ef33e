"""Scrambled Sobol points, in independent replicates that take turns.

With R replicates, sample i of a stream is point i // R of replicate i % R. So the first R 2^k
samples are R whole nets, and a replicate needs no term of its own.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from hpcmlmc.arrays import Array

MOST_DIMENSIONS = 2048
"""Scrambling costs each worker time by the dimension, and later ones hardly gain from it."""
BITS = 32
_RANDOM_BITS = 20
_HEAD_NUMBERS = 2048


def overlay(uniforms: Array, start: int, seeds: Sequence[int]) -> None:
    """Replace the leading bits of rows of random `uniforms`, from sample `start` on, by the
    points'. What is left of them pads the dimensions, and makes each number exactly uniform."""
    replicates = len(seeds)
    leading = uniforms[: max(2**BITS * replicates - start, 0), :MOST_DIMENSIONS]
    leading[:] = (np.floor(leading * 2**_RANDOM_BITS) + 0.5) / 2 ** (BITS + _RANDOM_BITS)
    for row in range(min(replicates, len(leading)) if leading.size else 0):
        first, replicate = divmod(start + row, replicates)
        own = leading[row::replicates]
        own += _replicate(seeds[replicate], own.shape[1]).points(first, len(own))


class _Replicate:
    """It keeps its first points, which are asked for a few at a time and in any order. Later
    chunks come in order as a rule, so the engine seldom has to start again."""

    def __init__(self, seed: int, dimension: int) -> None:
        from scipy.stats import qmc  # slow to import, and only mlqmc needs it

        self._engine = qmc.Sobol(dimension, bits=BITS, rng=np.random.default_rng(seed))
        self._head = self._engine.random_base2((_HEAD_NUMBERS // dimension).bit_length() - 1)

    def points(self, first: int, count: int) -> Array:
        head, engine = self._head[first : first + count], self._engine
        if len(head) == count:
            return head
        first, count = first + len(head), count - len(head)
        if first < engine.num_generated:
            engine.reset()
        if first > engine.num_generated:
            engine.fast_forward(first - engine.num_generated)
        return np.concatenate([head, engine.random(count)]) if len(head) else engine.random(count)


_replicate = lru_cache(maxsize=1024)(_Replicate)
