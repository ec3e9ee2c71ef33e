"""A worker's whole job: from an assignment to a reply."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.campaign import Campaign
from hpcmlmc.errors import CampaignError
from hpcmlmc.offline import Task
from hpcmlmc.regions import Within
from hpcmlmc.registry import registered
from hpcmlmc.sampling.blocks import Block, Records, dyadic_size
from hpcmlmc.sampling.ledger import Ledger
from hpcmlmc.sampling.moments import Moments
from hpcmlmc.sampling.replicates import replicate_moments
from hpcmlmc.sampling.rules import RULES, Outcome
from hpcmlmc.sampling.solver import Group, GroupStuck, Samples, SolveFailed, Solver, described
from hpcmlmc.sampling.terms import Fidelity, Term
from hpcmlmc.store.products import Products, Workbench

SHORT_VECTOR = 256
"""Outputs with at most this many values are kept sample by sample."""
NUMBERS_PER_BATCH = 2**20
LONGEST_BATCH = 2**15


@dataclass(frozen=True)
class Chunk:
    """A dyadic range of a term's samples."""

    term: Term
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start


@dataclass(frozen=True)
class Assignment:
    work: Chunk | Task
    ranks: int = 1
    isolated: bool = False
    """Run it in a child process, so that a crash does not end the MPI job."""
    hosts: Sequence[str] = ()

    @property
    def key(self) -> str:
        return self.work.term.key if isinstance(self.work, Chunk) else self.work.kind


@dataclass(frozen=True)
class Fault:
    cause: str
    fidelity: Fidelity | None = None
    index: int | None = None
    killed: bool = False
    """Its process was ended from outside, so the sample may be innocent."""
    stuck: bool = False
    """The other ranks of its group will never return."""
    fatal: bool = False
    """No sample is to blame, and none can succeed."""


@dataclass(frozen=True)
class Reply:
    seconds: float = 0.0
    """Core-seconds in all, preparing included."""
    block: Block | None = None
    records: Records = field(default_factory=dict)
    fault: Fault | None = None
    remarks: Sequence[str] = ()


class Evaluator:
    def __init__(self, campaign: Campaign, products: Products) -> None:
        self.campaign = campaign
        self.products = products
        self.solver = Solver(campaign.hierarchy, products.read)
        self.solver.directory = products.folder.parent.absolute()
        self._numbers_per_sample: dict[str, int] = {}

    def answer(self, assignment: Assignment, group: Group | None = None) -> Reply:
        started = time.perf_counter()
        self.solver.group, self.solver.hosts = group, assignment.hosts
        try:
            if isinstance(assignment.work, Task):
                reply = self._perform(assignment.work)
            else:
                reply = self._evaluate(assignment.work, assignment.ranks)
            reply = replace(reply, remarks=list(self.campaign.hierarchy.model.remarks()))
        except SolveFailed as error:
            stuck = isinstance(error, GroupStuck)
            reply = Reply(fault=Fault(str(error), error.fidelity, error.index, stuck=stuck))
        except (Exception, SystemExit) as error:
            reply = Reply(fault=Fault(described(error)))
        return replace(reply, seconds=(time.perf_counter() - started) * assignment.ranks)

    def _perform(self, task: Task) -> Reply:
        started = time.perf_counter()
        model: Any = self.campaign.hierarchy.model
        workspace = Within(Workbench(self.products, self.campaign), task.region)
        product = model.perform(workspace.own(task), workspace)
        try:
            self.products.write(task, product, time.perf_counter() - started)
        except CampaignError as error:
            return Reply(fault=Fault(str(error), fatal=True))
        return Reply()

    def _evaluate(self, chunk: Chunk, ranks: int) -> Reply:
        term, position = chunk.term, chunk.start
        rule, stream = registered(RULES, term.rule), self.campaign.stream(term.stream)
        if stream.replicates and term.key not in self._numbers_per_sample:
            self.campaign.inputs.draw(stream, 0, stream.replicates)  # set-up is no sample's cost
        ledger, records = Ledger(), []
        while position < chunk.stop:
            count = dyadic_size(position, min(chunk.stop - position, self._batch_size(term)))
            started = time.perf_counter() - self.solver.preparing_seconds
            inputs = self.campaign.inputs.draw(stream, position, count)
            outcome = rule(
                self.solver, term, Samples(stream, np.arange(position, position + count), inputs)
            )
            self._numbers_per_sample[term.key] = sum(v[0].size for v in outcome.values.values())
            moments = {name: Moments.of(rows) for name, rows in averaged(outcome).items()}
            if stream.replicates:
                moments |= replicate_moments(outcome.values, position, stream.replicates)
            if ledger.blocks and shapes(moments) != shapes(ledger.blocks[0].moments):
                raise SolveFailed("the outputs differ in shape between samples", term.fidelities[0])
            records.append(self._records(outcome, ranks))
            elapsed = time.perf_counter() - self.solver.preparing_seconds - started
            block = Block(position, position + count, count, moments=moments)
            ledger.add(_timed(block, outcome, elapsed, ranks))
            position += count
        joined = {name: np.concatenate([part[name] for part in records]) for name in records[0]}
        return Reply(block=ledger.blocks[0], records=joined)

    def _batch_size(self, term: Term) -> int:
        """As many samples as keep the arrays small, once the outputs' size has been seen."""
        if self.solver.group and not self.campaign.hierarchy.batched:
            return 1  # the group agrees on success after every sample
        least = smallest_batch(self.campaign, term)
        inputs = sum(map(math.prod, self.campaign.inputs.shapes.values()))
        outputs = self._numbers_per_sample.get(term.key, NUMBERS_PER_BATCH // 16)
        return max(least, min(LONGEST_BATCH, NUMBERS_PER_BATCH // (inputs + outputs)))

    def _records(self, outcome: Outcome, ranks: int) -> Records:
        records = {"seconds": (outcome.seconds * ranks).astype(np.float32)}
        for name, values in outcome.values.items():
            short = values[0, 0].size <= SHORT_VECTOR and not self.campaign.hierarchy.field(name)
            if short or self.campaign.settings.store.keep_all:
                records[f"outputs/{name}"] = values
        return records | {f"tallies/{name}": values for name, values in outcome.tallies.items()}


def smallest_batch(campaign: Campaign, term: Term) -> int:
    levels = [fidelity.level for fidelity in term.fidelities if fidelity.size is None]
    return campaign.hierarchy.model.batch_size(levels[0]) if levels else 1


def shapes(moments: Any) -> dict[str, tuple[int, ...]]:
    return {name: np.shape(item.mean) for name, item in moments.items()}


def averaged(outcome: Outcome) -> dict[str, Array]:
    """The values whose moments a block keeps."""
    rows = {}
    for name, values in outcome.values.items():
        if values.shape[1] == 2:
            values = np.concatenate([values[:, :1] - values[:, 1:], values], axis=1)
        rows[f"outputs/{name}"] = values
    return rows | {f"tallies/{name}": own.astype(float) for name, own in outcome.tallies.items()}


def _timed(block: Block, outcome: Outcome, elapsed: float, ranks: int) -> Block:
    """The block with its cost: each sample's own solves, and an equal share of the rest."""
    own = outcome.seconds.sum(axis=1)
    each = (own + (elapsed - own.sum()) / block.count) * ranks
    squared, longest = float(np.square(each).sum()), float(each.max())
    return replace(block, seconds=elapsed * ranks, seconds_squared=squared, longest=longest)
