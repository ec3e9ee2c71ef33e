"""Scrambled Sobol points, in independent replicates that take turns.

With R replicates, sample i of a stream is point i // R of replicate i % R. So the first R 2^k
samples are R whole nets, and a replicate needs no term of its own.
"""

import warnings
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array

MOST_DIMENSIONS = 2048
"""Scrambling costs each worker time by the dimension, and later ones hardly gain from it."""
BITS = 32
_RANDOM_BITS = 20


def overlay(uniforms: Array, start: int, seeds: Sequence[int]) -> None:
    """Replace the leading bits of rows of random `uniforms`, from sample `start` on, by the
    points'. What is left of them pads the dimensions, and makes each number exactly uniform."""
    leading, replicates = uniforms[:, :MOST_DIMENSIONS], len(seeds)
    for row in range(min(replicates, len(uniforms)) if leading.size else 0):
        first, replicate = divmod(start + row, replicates)
        own = leading[row::replicates][: max(2**BITS - first, 0)]
        if len(own):
            points = _points(_engine(seeds[replicate], own.shape[1]), first, len(own))
            own[:] = points + (np.floor(own * 2**_RANDOM_BITS) + 0.5) / 2 ** (BITS + _RANDOM_BITS)


@lru_cache(maxsize=256)
def _engine(seed: int, dimension: int) -> Any:
    from scipy.stats import qmc  # slow to import, and only mlqmc needs it

    return qmc.Sobol(dimension, bits=BITS, rng=np.random.default_rng(seed))


def _points(engine: Any, first: int, count: int) -> Array:
    """A worker's chunks come in order as a rule, so the engine seldom has to start again."""
    if first < engine.num_generated:
        engine.reset()
    if first > engine.num_generated:
        engine.fast_forward(first - engine.num_generated)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # whole rounds have them
        return engine.random(count)
