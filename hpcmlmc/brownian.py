"""Brownian paths that are the same path at every resolution."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import special

from hpcmlmc.arrays import Array
from hpcmlmc.inputs import splitmix
from hpcmlmc.inputs.generators import Generators


def brownian_increments(
    rng: np.random.Generator | Sequence[np.random.Generator],
    steps: int,
    duration: float = 1.0,
    *,
    size: int | None = None,
    refinement: int = 2,
) -> Array:
    """The increments of a Brownian motion over `steps` equal steps, coupled between levels.

    From generators in the same state, as a sample's fine and coarse solve get them, the increments
    for `steps` are the sums of those for `refinement * steps`. The shape is (steps,), or
    (steps, size) for `size` independent motions; a batch's generators add a leading sample axis.

    This is Lévy's construction: the coarsest increments are drawn first, and each is then split by
    a Brownian bridge. Given their sum S, the first of m increments of variance h is normal, with
    mean S/m and variance h (1 - 1/m).
    """
    if steps < 1 or steps != int(steps) or refinement < 2 or not duration > 0:
        raise ValueError(
            "steps should be a whole number from 1, refinement at least 2 and duration positive; "
            f"got {steps}, {refinement} and {duration}"
        )
    counts = [int(steps)]
    while counts[0] % refinement == 0:
        counts.insert(0, counts[0] // refinement)
    keys, width = _keys(rng), 1 if size is None else size
    # A coarser path's normals are the first of these. The samples are the inner axis, for speed.
    words = splitmix.words(keys, np.arange(counts[-1] * width)[:, None])
    normals = special.ndtri(((words >> 12).view(np.int64) + 0.5) * 2.0**-52)
    normals = normals.reshape(counts[-1], width, len(keys))
    increments = normals[: counts[0]] * np.sqrt(duration / counts[0])
    for coarse, fine in pairwise(counts):
        increments = _split(increments, normals[coarse:fine], duration / fine)
    increments = np.moveaxis(increments[:, 0] if size is None else increments, -1, 0)
    if isinstance(rng, np.random.Generator):
        return increments[0]
    return np.ascontiguousarray(increments)  # or a sum's rounding would depend on the batch


def _keys(rng: np.random.Generator | Sequence[np.random.Generator]) -> Array:
    """A path takes one key, however long it is, so the next draw is the same on every level."""
    if isinstance(rng, Generators):
        return rng.next_keys()
    generators = [rng] if isinstance(rng, np.random.Generator) else rng
    return np.array([own.integers(2**64, dtype=np.uint64) for own in generators], np.uint64)


def _split(sums: Array, normals: Array, variance: float) -> Array:
    """Each sum as increments of this variance, with one normal fewer than it has parts."""
    parts = []
    for taken, own in enumerate(draws := normals.reshape(-1, *sums.shape)):
        left = len(draws) + 1 - taken
        parts.append(sums / left + np.sqrt(variance * (1 - 1 / left)) * own)
        sums = sums - parts[-1]
    return np.stack([*parts, sums], axis=1).reshape(-1, *sums.shape[1:])
