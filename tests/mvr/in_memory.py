"""A session that keeps its samples in memory, for studies over many seeds."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from hpcmlmc.campaign import Campaign, Source
from hpcmlmc.methods import load_method
from hpcmlmc.sampling.blocks import Block, dyadic_size
from hpcmlmc.sampling.evaluator import Assignment, Chunk, Evaluator
from hpcmlmc.sampling.statistics import Statistics
from hpcmlmc.store.products import Products


class Study:
    """One campaign, run with many seeds. Offline work is done once."""

    def __init__(self, table, directory):
        self.campaign = Campaign(Source(table, Path.cwd(), "campaign"))
        self.method = load_method(self.campaign, print)
        self.products, self.stopped = Products(Path(directory)), None
        self.evaluator = Evaluator(self.campaign, self.products)

    def run(self, seed):
        self.campaign.settings = self.campaign.settings.model_copy(update={"seed": seed})
        self.blocks, self.rows = defaultdict(lambda: Block(0, 0)), defaultdict(list)
        self.method.run(self)
        return self.estimate

    def need(self, requests):
        for request in requests:
            key = request.term.key
            while (start := self.blocks[key].stop) < request.count:
                chunk = Chunk(
                    request.term, start, start + dyadic_size(start, request.count - start)
                )
                reply = self.evaluator.answer(Assignment(chunk))
                assert reply.fault is None, reply.fault
                self.blocks[key] = self.blocks[key].followed_by(reply.block)
                for name, rows in reply.records.items():
                    self.rows[key, name].append(rows)
        hierarchy = self.campaign.hierarchy
        return [Statistics(r.term, self.blocks[r.term.key], hierarchy) for r in requests]

    def carried(self, term):
        return 0

    def records(self, statistics, name):
        pieces = self.rows[statistics.term.key, name]
        return iter([np.concatenate(pieces)] if pieces else [])

    def report(self, estimate):
        self.estimate = estimate

    def perform(self, tasks):
        for task in tasks:
            if not self.products.has(task):
                assert self.evaluator.answer(Assignment(task)).fault is None
        return [self.products.read(task.name) for task in tasks]
