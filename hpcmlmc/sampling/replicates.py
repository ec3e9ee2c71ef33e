"""The means of a stream's replicates, kept in its blocks beside the moments."""

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.sampling.blocks import Block
from hpcmlmc.sampling.moments import Moments
from hpcmlmc.sampling.outputs import Outputs

SHARES = "shares"


def replicate_moments(values: Outputs, start: int, replicates: int) -> dict[str, Moments]:
    """For a dyadic range of samples from `start`. Each replicate has a row, in which the others'
    samples count as zero; so its mean is that row over its share of the samples."""
    own = {
        f"replicates/{name}": rows[:, 0] - rows[:, 1] if rows.shape[1] == 2 else rows[:, 0]
        for name, rows in values.items()
    }
    own[SHARES] = np.ones(len(next(iter(own.values()))))
    return {name: _by_replicate(rows, start, replicates) for name, rows in own.items()}


def replicate_means(block: Block, name: str) -> Array:
    """Of the term's value, for the replicates that have samples."""
    shares = block.moments[SHARES].mean
    return (block.moments[f"replicates/{name}"].mean[shares > 0].T / shares[shares > 0]).T


def _by_replicate(rows: Array, start: int, replicates: int) -> Moments:
    count, shape = len(rows), (replicates, *rows.shape[1:])
    if count < replicates:
        mean = np.zeros(shape)
        mean[start % replicates :][:count] = rows / count
        return Moments(count, mean, None)
    means = rows.reshape(-1, *shape) / replicates
    while len(means) > 1:  # as blocks merge, so that the chunks' sizes leave no trace
        means = means[0::2] + (means[1::2] - means[0::2]) * 0.5
    return Moments(count, means[0], None)
