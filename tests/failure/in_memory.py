"""The method and its rule without a store or workers, for studies over many seeds."""

from pathlib import Path

import numpy as np

from hpcmlmc.campaign import Campaign, Source
from hpcmlmc.methods import load_method
from hpcmlmc.registry import registered
from hpcmlmc.sampling.blocks import Block
from hpcmlmc.sampling.moments import Moments
from hpcmlmc.sampling.rules import RULES
from hpcmlmc.sampling.solver import Samples, Solver
from hpcmlmc.sampling.statistics import Statistics

BATCH = 2**15


class InMemory:
    """It stands in for a session."""

    stopped = None

    def __init__(self, model, method, inputs=None, seed=0):
        method = {"name": "failure", "cost": "model", **method}
        table = {"seed": seed, "model": model, "inputs": inputs or {}, "method": method}
        self.campaign = Campaign(Source(table, Path.cwd(), "campaign"))
        self.solver = Solver(self.campaign.hierarchy, {}.get)
        self.blocks = {}
        self.last_outcomes = {}

    def run(self):
        load_method(self.campaign, print).run(self)
        return self.estimate

    def carried(self, term):
        return 0

    def report(self, estimate):
        self.estimate = estimate

    def records(self, statistics, name):
        yield self.last_outcomes[statistics.term.key].values[name.removeprefix("outputs/")]

    def need(self, requests):
        for request in requests:
            block = self.blocks.get(request.term.key, Block(0, 0))
            while block.stop < request.count:
                block = block.followed_by(self.block(request.term, block.stop, request.count))
            self.blocks[request.term.key] = block
        hierarchy = self.campaign.hierarchy
        return [Statistics(r.term, self.blocks[r.term.key], hierarchy) for r in requests]

    def outcome(self, term, start, count):
        stream = self.campaign.stream(term.stream)
        inputs = self.campaign.inputs.draw(stream, start, count)
        samples = Samples(stream, np.arange(start, start + count), inputs)
        return registered(RULES, term.rule)(self.solver, term, samples)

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
