"""Brownian paths that are the same path at every resolution."""

from collections.abc import Sequence

import numpy as np

from hpcmlmc.arrays import Array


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
    (steps, size) for `size` independent motions; a list of generators adds a leading sample axis.

    This is Lévy's construction: the coarsest increments are drawn first, and each is then split by
    a Brownian bridge. Given their sum S, m increments of variance h are S/m + √h (Zᵢ - mean Z).
    """
    if steps < 1 or steps != int(steps) or refinement < 2 or not duration > 0:
        raise ValueError(
            "steps should be a whole number from 1, refinement at least 2 and duration positive; "
            f"got {steps}, {refinement} and {duration}"
        )
    counts = [int(steps)]
    while counts[0] % refinement == 0:
        counts.insert(0, counts[0] // refinement)
    generators = [rng] if isinstance(rng, np.random.Generator) else rng
    width = 1 if size is None else size
    normals = np.empty((len(generators), sum(counts), width))
    _fill_with_normals(normals, generators)
    stages = np.split(normals, np.cumsum(counts[:-1], dtype=int), axis=1)
    increments = stages[0] * np.sqrt(duration / counts[0])
    for count, stage in zip(counts[1:], stages[1:], strict=True):
        parts = stage.reshape(len(generators), -1, refinement, width) * np.sqrt(duration / count)
        parts += (increments - parts.sum(axis=2))[:, :, None] / refinement
        increments = parts.reshape(stage.shape)
    increments = increments[..., 0] if size is None else increments
    return increments[0] if isinstance(rng, np.random.Generator) else increments


def _fill_with_normals(rows: Array, generators: Sequence[np.random.Generator]) -> None:
    """Each generator gives only a starting point in another's period, however long the row is.

    So whatever the model draws from it next is still the same on every level.
    """
    source = np.random.Generator(np.random.PCG64(0))
    state = dict(source.bit_generator.state)
    for generator, row in zip(generators, rows, strict=True):
        high, low = generator.bit_generator.random_raw(2).tolist()
        state["state"]["state"] = high << 64 | low
        source.bit_generator.state = state
        source.standard_normal(out=row)
