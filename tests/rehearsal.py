"""A session that keeps its samples in memory, for studies over many seeds."""

import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from hpcmlmc.campaign import Campaign, Source
from hpcmlmc.methods import load_method
from hpcmlmc.registry import registered
from hpcmlmc.sampling.blocks import Block, dyadic_size
from hpcmlmc.sampling.evaluator import Assignment, Evaluator, averaged
from hpcmlmc.sampling.moments import Moments
from hpcmlmc.sampling.replicates import replicate_moments
from hpcmlmc.sampling.rules import RULES
from hpcmlmc.sampling.solver import Samples
from hpcmlmc.sampling.statistics import Statistics
from hpcmlmc.store.products import Products

BATCH = 2**14


class Rehearsal:
    """One campaign, run with many seeds, by its real method and rules. Offline work is done once.

    After a run, `rounds` has each round's requests, and `sampled` all terms' statistics.
    """

    stopped = None

    def __init__(self, table, directory=None):
        self.campaign = Campaign(Source(table, Path.cwd(), "campaign"))
        self.method = load_method(self.campaign, print)
        self._folder = None if directory else tempfile.TemporaryDirectory()
        self.products = Products(Path(directory or self._folder.name))
        self.evaluator = Evaluator(self.campaign, self.products)

    def run(self, seed):
        self.campaign.settings = self.campaign.settings.model_copy(update={"seed": seed})
        self.sampled, self.rounds, self._rows = {}, [], defaultdict(list)
        self.method.run(self)
        return self.estimate

    def cost(self):
        """Of all that was sampled, whether the estimate uses it or not."""
        terms = self.sampled.values()
        return sum(term.count * self.method.sample_cost(self, term)[0] for term in terms)

    def need(self, requests):
        hierarchy, is_new = self.campaign.hierarchy, False
        for request in requests:
            term = request.term
            block = self.sampled[term.key].block if term.key in self.sampled else Block(0, 0)
            while block.stop < request.count:
                block, is_new = block.followed_by(self.block(term, block.stop, request.count)), True
            self.sampled[term.key] = Statistics(term, block, hierarchy)
        answers = [self.sampled[request.term.key] for request in requests]
        self.sampled = {key: term for key, term in self.sampled.items() if term.count}
        self.rounds += [requests] * is_new
        return answers

    def block(self, term, start, stop):
        stream, count = self.campaign.stream(term.stream), min(stop - start, BATCH)
        count = dyadic_size(start, count) if stream.replicates else count
        inputs = self.campaign.inputs.draw(stream, start, count)
        samples = Samples(stream, np.arange(start, start + count), inputs)
        outcome = registered(RULES, term.rule)(self.evaluator.solver, term, samples)
        records = {f"outputs/{name}": rows for name, rows in outcome.values.items()}
        records |= {f"tallies/{name}": rows for name, rows in outcome.tallies.items()}
        for name, rows in (records | {"seconds": outcome.seconds}).items():
            self._rows[term.key, name].append(rows)
        moments = {k: Moments.direct(np.asfortranarray(v)) for k, v in averaged(outcome).items()}
        if stream.replicates:
            moments |= replicate_moments(outcome.values, start, stream.replicates)
        return Block(start, start + count, count, outcome.seconds.sum(), moments=moments)

    def carried(self, term):
        return 0

    def earlier_terms(self):
        return []

    def records(self, statistics, name):
        return iter(self._rows[statistics.term.key, name])

    def report(self, estimate):
        self.estimate = estimate

    def perform(self, tasks):
        for task in tasks:
            if not self.products.has(task):
                assert self.evaluator.answer(Assignment(task)).fault is None
        return [self.products.read(task.name) for task in tasks]
