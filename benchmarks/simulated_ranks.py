"""A SIMULATION of a campaign on 10,000 ranks, with samples from 1 ms to 10 minutes.

Usage: python benchmarks/simulated_ranks.py [--json]. It takes about three minutes.

The real job sizing and the real dispatcher run against a simulated clock. Rank 0's time for a
message and for a stored byte is measured first, with the real pool, MPI and store; a job's
start-up is assumed.
"""

import heapq
import json
import math
import sys
import tempfile
import time
from collections import deque
from dataclasses import replace
from pathlib import Path

import numpy as np
from mpi4py import MPI

from hpcmlmc.campaign import Campaign, Source
from hpcmlmc.executors.dispatch import Dispatcher
from hpcmlmc.executors.pool import Pool
from hpcmlmc.executors.ranks import BUSY_DISPATCHER
from hpcmlmc.executors.work import Demand, Timing, Work
from hpcmlmc.queueing.site import Site
from hpcmlmc.queueing.sizing import Sizer, flush_margin
from hpcmlmc.sampling.blocks import Block
from hpcmlmc.sampling.evaluator import Assignment, Chunk, Evaluator, Reply
from hpcmlmc.sampling.terms import level_term
from hpcmlmc.store.samples import Store

SECONDS = np.geomspace(1e-3, 600, 7)
SCATTER = 0.1
"""Of a sample's time, relative to its level's mean."""
ROUNDS = (0.7, 0.25, 0.05)
"""The share of the samples that each round after the warm-up asks for."""
RANKS = 10_000
HOURS_PER_RANK = 2
STARTUP = 30.0
SAMPLE_BYTES = 24


class Echo:
    """Workers that answer at once, through real MPI messages, with a reply of the right size."""

    def __init__(self, reply: Reply, size: int) -> None:
        self.size, self._reply, self._orders = size, reply, deque()

    @property
    def idle(self) -> int:
        return self.size - len(self._orders)

    def prepared(self, work: Work, faults: object) -> Work:
        return work

    def start(self, assignment: Assignment) -> None:
        MPI.COMM_SELF.sendrecv(assignment, 0)
        self._orders.append(assignment)

    def wait(self, seconds: float) -> list:
        self._orders.rotate(7)  # replies come out of order
        assignment = self._orders.popleft()
        chunk, reply = assignment.work, self._reply
        block = replace(reply.block, start=chunk.start, stop=chunk.stop, seconds=1e6)
        return [(assignment, MPI.COMM_SELF.sendrecv(replace(reply, block=block), 0))]


def seconds_per_chunk(samples: int, chunks: int) -> float:
    table = {"model": {"use": lambda level, x: x["u"], "levels": 2, "batched": True}}
    table["inputs"] = {"u": {"distribution": "uniform", "low": 0, "high": 1}}
    campaign, term = Campaign(Source(table, Path.cwd(), "benchmark")), level_term(1)
    with tempfile.TemporaryDirectory() as name:
        store = Store(Path(name), print)
        reply = Evaluator(campaign, store.products).answer(Assignment(Chunk(term, 0, samples)))
        gaps = [(k * samples, (k + 1) * samples) for k in range(chunks)]
        demand = Demand(term, gaps, Timing(1e3, count=10**9), batch=samples)
        echo = Echo(reply, 1000 if samples == 1 else 1)
        began = time.perf_counter()
        Pool(echo, campaign, store, lambda: None).run(Work(1, [demand]))
        return (time.perf_counter() - began) / chunks


def simulated_round(demands, ranks, time_left, costs, generator):
    """Its length, the core-seconds in the model, rank 0's busy time, and what is left."""
    message, byte = costs
    dispatcher, running = Dispatcher(Work(1, demands), ranks), []
    now = in_model = dispatching = 0.0
    idle, done = ranks, dict.fromkeys((d.key for d in demands), 0)
    while True:
        while idle and (assignment := dispatcher.next(idle, time_left - now)):
            count, each = len(assignment.work), SECONDS[assignment.work.term.fidelities[0].level]
            seconds = each * (count + SCATTER * math.sqrt(count) * generator.standard_normal())
            now, idle = now + message / 2, idle - 1
            heapq.heappush(running, (now + seconds, id(assignment), assignment, seconds))
        if not running:
            left = [d.part(done[d.key], d.count) for d in demands if done[d.key] < d.count]
            return now, in_model, dispatching, left
        end, _, assignment, seconds = heapq.heappop(running)
        count = len(assignment.work)
        now = max(now, end) + message / 2 + count * SAMPLE_BYTES * byte
        dispatching += message + count * SAMPLE_BYTES * byte
        block = Block(0, count, count, seconds, longest=seconds / count)
        records = {"all": np.broadcast_to(np.uint8(0), (count, SAMPLE_BYTES))}
        dispatcher.learn(assignment, Reply(seconds, block, records))
        idle, in_model = idle + 1, in_model + seconds
        done[assignment.key] += count


def simulated_campaign(most: int, costs: tuple[float, float]) -> dict:
    """Every level gets the same share of the work, as when variance falls as fast as cost grows."""
    site = Site(scheduler="slurm", ranks=most, walltime="24:00:00", jobs=1)
    sizer, generator = Sizer(site, STARTUP), np.random.default_rng(1)
    totals = most * HOURS_PER_RANK * 3600 / len(SECONDS) / SECONDS
    jobs, job = [], None
    for number, share in enumerate(ROUNDS):
        later = sum(ROUNDS[number + 1 :])
        demands = [
            Demand(
                level_term(level),
                [(0, round(share * total))],
                Timing(each, SCATTER * each, (1 + 3 * SCATTER) * each, round(0.01 * total)),
                later=later * total,
            )
            for level, (each, total) in enumerate(zip(SECONDS, totals, strict=True))
        ]
        while demands:
            if not job or not sizer.should_go_on(
                demands, job["ranks"], job["end"] - job["seconds"], job["in_model"], job["seconds"]
            ):
                ((shape, _),) = sizer.jobs(demands)
                end = shape.walltime - flush_margin(shape.walltime)
                job = {"ranks": shape.ranks, "end": end, "seconds": STARTUP}
                job |= {"in_model": 0.0, "dispatching": 0.0}
                jobs.append(job)
            time_left = job["end"] - job["seconds"]
            *spent, demands = simulated_round(
                demands,
                job["ranks"] - (job["ranks"] >= BUSY_DISPATCHER),
                time_left,
                costs,
                generator,
            )
            for key, amount in zip(("seconds", "in_model", "dispatching"), spent, strict=True):
                job[key] += amount
    allocated = sum(job["ranks"] * job["seconds"] for job in jobs)
    return {
        "jobs": [(job["ranks"], round(job["seconds"])) for job in jobs],
        "allocated_time_in_model": sum(job["in_model"] for job in jobs) / allocated,
        "rank_0_busy": jobs[0]["dispatching"] / jobs[0]["seconds"],
    }


def main() -> None:
    message = seconds_per_chunk(1, 5000)
    byte = (seconds_per_chunk(2**12, 2000) - message) / (2**12 * SAMPLE_BYTES)
    figures = {
        "measured_message_seconds": message,
        "measured_megabytes_per_second": 1e-6 / byte,
        "ranks_that_saturate_rank_0": {
            f"{each:g} s samples": round(each / (SAMPLE_BYTES * byte)) for each in (1e-5, 1e-3)
        },
        "simulated": simulated_campaign(RANKS, (message, byte)),
    }
    print(json.dumps(figures, indent=None if "--json" in sys.argv else 1))


if __name__ == "__main__":
    main()
