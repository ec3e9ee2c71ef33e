"""A rehearsal of `failure` that keeps no rows, as its studies take many millions of samples."""

import numpy as np

from hpcmlmc.registry import registered
from hpcmlmc.sampling.blocks import Block
from hpcmlmc.sampling.moments import Moments
from hpcmlmc.sampling.rules import RULES
from hpcmlmc.sampling.solver import Samples
from rehearsal import Rehearsal

BATCH = 2**15


class InMemory(Rehearsal):
    def __init__(self, model, method, inputs=None, seed=0):
        method = {"name": "failure", "cost": "model", **method}
        super().__init__({"seed": seed, "model": model, "inputs": inputs or {}, "method": method})
        self.last_outcomes = {}

    def run(self):
        return super().run(self.campaign.settings.seed)

    def records(self, statistics, name):
        yield self.last_outcomes[statistics.term.key].values[name.removeprefix("outputs/")]

    def outcome(self, term, start, count):
        stream = self.campaign.stream(term.stream)
        inputs = self.campaign.inputs.draw(stream, start, count)
        samples = Samples(stream, np.arange(start, start + count), inputs)
        return registered(RULES, term.rule)(self.evaluator.solver, term, samples)

    def block(self, term, start, stop):
        count = min(stop - start, BATCH)
        outcome = self.last_outcomes[term.key] = self.outcome(term, start, count)
        return weighted_block(start, outcome, np.ones(count))


def weighted_block(start, outcome, weights):
    """The block in which each of the outcome's samples occurs `weights` times."""
    count = round(weights.sum())
    columns = {f"tallies/{name}": values for name, values in outcome.tallies.items()}
    for name, values in outcome.values.items():
        if values.shape[1] == 2:
            values = np.column_stack([values[:, 0] - values[:, 1], values])
        columns[f"outputs/{name}"] = values
    moments = {}
    for name, values in columns.items():
        values = values.astype(float)
        mean = weights @ values / count
        moments[name] = Moments(count, mean, weights @ (values - mean) ** 2, 0 * mean, 0 * mean)
    seconds = weights @ outcome.seconds.sum(axis=1)
    return Block(start, start + count, count, seconds, moments=moments)


def main_output(estimate):
    return next(iter(estimate.outputs.values()))


def total_cost(estimate):
    terms = sum(term.samples * term.cost for term in estimate.terms)
    return terms + estimate.details["calibration_cost"]
