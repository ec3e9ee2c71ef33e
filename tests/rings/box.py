"""An offline stage in memory, whose designs are uniform in a box."""

import zlib

import numpy as np

from rb.in_memory import InMemory


def draw(stream, start, count, low=1.0, high=5.0):
    first, second = np.random.default_rng(zlib.crc32(stream.encode())).spawn(2)
    shape = start + count, 8
    return {
        "theta": first.uniform(low, high, shape)[start:],
        "y": second.normal(0, 0.03, shape)[start:],
    }


class InBox(InMemory):
    def __init__(self, model, low=1.0, high=5.0):
        super().__init__(model)
        self.box = low, high

    def inputs(self, stream, start, count):
        return draw(stream, start, count, *self.box)

    def reduce(self):
        """Build the surrogates, and load every size."""
        surrogates = self.model.build_surrogates(self)
        for size in surrogates.sizes:
            self.model.prepare_surrogate(self.product(surrogates.product), size)
        return surrogates
