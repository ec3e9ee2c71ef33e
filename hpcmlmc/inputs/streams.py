"""Random numbers as a function of a sample's identity: (seed, stream, index).

Philox is counter-based, so any row can be drawn without those before it. Stored samples depend
on every detail here: a change is a change of the store's format.
"""

import hashlib
import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.inputs import sobol, splitmix

MAIN_STREAM = "main"
REPLICATES = (4, 8, 16, 32, 64)


def sobol_stream(name: str, replicates: int) -> str:
    return f"sobol{replicates}-{name}"


@dataclass(frozen=True)
class Stream:
    seed: int
    name: str

    @property
    def replicates(self) -> int:
        """How many Sobol sequences take turns in it; none in a random stream."""
        match = re.match(r"sobol(\d\d?)-", self.name)
        return int(match[1]) if match and int(match[1]) in REPLICATES else 0

    def uniforms(self, start: int, count: int, dimension: int) -> Array:
        """Rows `start` to `start + count` of uniforms, strictly between 0 and 1."""
        counter, skipped = divmod(start * dimension, 4)
        bits = np.random.Philox(key=self._key("inputs"), counter=counter)
        raw = bits.random_raw(skipped + count * dimension)[skipped:]
        raw >>= np.uint64(12)
        uniforms = raw.view(np.int64) + 0.5
        uniforms *= 2.0**-52
        uniforms = uniforms.reshape(count, dimension)
        if self.replicates:
            sobol.overlay(uniforms, start, _sobol_seeds(self))
        return uniforms

    def generator(self, index: int) -> np.random.Generator:
        """The sample's own generator, independent of its inputs."""
        return np.random.Generator(np.random.Philox(key=self._key("rng"), counter=index << 128))

    def keys(self, indices: Array) -> Array:
        """64 bits for each of these samples, independent of their inputs and generators."""
        return splitmix.words(np.uint64(self._key("keys") >> 64), indices)

    def solver_seed(self, index: int) -> int:
        """A seed from 1 to 2³¹ - 1, which fits any language; none repeats within the stream."""
        modulus = 2**31 - 1  # prime, so that the affine map permutes
        key = self._key("seed")
        return ((key % (modulus - 1) + 1) * index + (key >> 64)) % modulus + 1

    def _key(self, purpose: str) -> int:
        digest = hashlib.sha256(f"{self.seed}/{self.name}/{purpose}".encode()).digest()
        return int.from_bytes(digest[:16], "little")


@lru_cache(maxsize=256)
def _sobol_seeds(stream: Stream) -> list[int]:
    return [stream._key(f"sobol-{k}") for k in range(stream.replicates)]
