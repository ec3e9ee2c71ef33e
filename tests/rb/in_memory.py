"""An offline stage without a campaign: tasks run at once, and products stay in memory."""

import json
import zlib

import numpy as np

from hpcmlmc import Task


def draw(model, stream, start, count):
    """Samples of a model whose default inputs are all uniform."""
    inputs = {}
    for name, spec in model.inputs.items():
        rng = np.random.default_rng(zlib.crc32(f"{stream}/{name}".encode()))
        shape = (start + count, spec["size"]) if "size" in spec else start + count
        inputs[name] = rng.uniform(spec["low"], spec["high"], shape)[start:]
    return inputs


class InMemory:
    def __init__(self, model, products=None):
        self.model, self.products, self.rounds = model, dict(products or {}), []

    def product(self, name):
        return self.products[name]

    def inputs(self, stream, start, count):
        return draw(self.model, stream, start, count)

    def perform(self, tasks):
        new = [task for task in tasks if task.name not in self.products]
        self.rounds.append([task.name for task in new])
        sent = [Task(t.name, t.kind, json.loads(json.dumps(t.arguments))) for t in new]
        self.products |= {task.name: self.model.perform(task, self) for task in sent}
        return [self.products[task.name] for task in tasks]


def reduced(model):
    """Build the model's surrogates and load every size."""
    offline = InMemory(model)
    surrogates = model.build_surrogates(offline)
    for size in surrogates.sizes:
        model.prepare_surrogate(offline.product(surrogates.product), size)
    return surrogates, offline
