"""Where the searches start: scattered over the box, and then bred from the best minima so far."""

from collections.abc import Iterator, Sequence

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.inputs.streams import Stream
from hpcmlmc.methods.optimize.trail import Trail, distinct

LEAST_SCATTERED = 16
GENERATIONS = 3
PARENTS = 8
JITTER = 0.1
"""In widths of the box."""


def generations(starts: int) -> Iterator[int]:
    """How many start in each. At least half are scattered."""
    yield (scattered := max(starts // 2, min(starts, LEAST_SCATTERED)))
    yield from filter(None, map(len, np.array_split(range(starts - scattered), GENERATIONS)))


def bred(trails: Sequence[Trail], count: int, stream: Stream) -> list[Array]:
    """Each component is from one of two good designs or, about once in a design, from anywhere."""
    space, parents = trails[0].space, np.array([own.design for own in distinct(trails, PARENTS)])
    size, designs = len(space.low), []
    for row in stream.uniforms(len(trails), count, 2 + 3 * size):
        first, second = parents[(row[:2] * len(parents)).astype(int)]
        choice, change, place = row[2:].reshape(3, size)
        design = np.where(choice < 0.5, first, second) + JITTER * (2 * place - 1) * space.width
        anywhere = space.low + place * space.width
        designs.append(space.rounded(np.where(change < 1 / size, anywhere, design)))
    return designs
