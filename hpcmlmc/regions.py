"""Offline work for a region of designs. Each region has its own names for tasks and products, so
a model builds surrogates for it without knowing of any other."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.inputs.streams import Stream
from hpcmlmc.offline import Product, Task


@dataclass(frozen=True)
class Within:
    """An `Offline` or a `Workspace`, as a model sees it for one region."""

    outer: Any
    region: Mapping[str, Any]
    """By input, its lowest and its highest values."""

    @property
    def prefix(self) -> str:
        text = json.dumps(self.region, sort_keys=True)
        return f"region-{hashlib.sha256(text.encode()).hexdigest()[:8]}." if self.region else ""

    def perform(self, tasks: Sequence[Task]) -> list[Product]:
        prefix = self.prefix
        return self.outer.perform(
            [replace(task, name=prefix + task.name, region=self.region) for task in tasks]
        )

    def own(self, task: Task) -> Task:
        """The task as the model stated it."""
        return replace(task, name=task.name.removeprefix(self.prefix), region={})

    def product(self, name: str) -> Product:
        return self.outer.product(self.prefix + name)

    def inputs(self, stream: str, start: int, count: int) -> dict[str, Array]:
        inputs = self.outer.inputs(stream, start, count)
        for name, ends in self.region.items():
            low, high = np.array(ends)
            shares = Stream(0, f"offline/{stream}/{name}").uniforms(start, count, np.size(low))
            inputs[name] = low + (high - low) * shares.reshape(count, *np.shape(low))
        return inputs
