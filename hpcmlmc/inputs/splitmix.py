"""SplitMix64 (Steele, Lea and Flood, 2014), of which any words of many sequences come at once."""

from typing import Any

import numpy as np

from hpcmlmc.arrays import Array


def words(keys: Any, positions: Array) -> Array:
    """The 64-bit words at `positions` of the sequences with these `keys`, which broadcast."""
    bits = keys + (positions.astype(np.uint64) + 1) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        bits ^= bits >> shift
        bits *= np.uint64(factor)
    bits ^= bits >> 31
    return bits
