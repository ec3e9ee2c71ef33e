"""How large and how long a job should be, and whether one should go on to the next round.

A job gets as many ranks as it can keep busy. It is charged for the time that it uses, so it asks
for enough to finish the rounds that are forecast: a second wait in the queue costs more.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from hpcmlmc.errors import InputError, Stopped
from hpcmlmc.executors.pool import OUT_OF_BUDGET
from hpcmlmc.executors.work import Demand, Timing
from hpcmlmc.queueing.site import Site
from hpcmlmc.schedulers.scheduler import Shape, clock
from hpcmlmc.summary import duration

EFFICIENCY = 0.95
"""The share of a job's core-time that it is sized to spend on samples."""
EXPLORING_RANKS = 8
"""For work that has never been timed."""
SPARE_TIME = 3.0
SHORTEST_WALLTIME = 600.0
SHORTEST_WAIT = 600.0
"""The least that another wait in the queue is taken to cost."""


def flush_margin(walltime: float) -> float:
    """How long before its time limit a job stops working."""
    return min(max(0.03 * walltime, 3.0), 60.0)


def makespan(demands: Sequence[Demand], ranks: int) -> float:
    """The time that `ranks` need when long samples go first and short ones fill the gaps."""
    timed = [(d.timing.mean / d.ranks, d) for d in demands if d.timing and d.count]
    span = sum(demand.seconds for _, demand in timed) / ranks
    places = 0
    for each, demand in sorted(timed, key=lambda pair: -pair[0]):
        assert demand.timing
        places += demand.count * demand.ranks
        waves = math.ceil(places / (ranks - ranks % demand.ranks or 1))
        span = max(span, (waves - 1) * each + max(each, demand.timing.longest / demand.ranks))
    return span


def _later(demands: Sequence[Demand]) -> list[Demand]:
    return [replace(d, gaps=[(0, round(d.later))], later=0) for d in demands if round(d.later)]


def _pessimistic(demands: Sequence[Demand]) -> list[Demand]:
    return [replace(d, timing=replace(d.timing, mean=d.timing.upper)) for d in demands if d.timing]


def _seconds(demands: Sequence[Demand]) -> float:
    return sum(demand.seconds for demand in demands)


@dataclass(frozen=True)
class Sizer:
    site: Site
    startup: float = 3.0
    """From the start of a job's script to its first sample, as measured."""
    wait: float = 0.0
    """In the queue, as measured."""

    @property
    def usable(self) -> float:
        """The working time of the longest job."""
        return self.site.walltime - flush_margin(self.site.walltime) - self.startup

    def jobs(
        self, demands: Sequence[Demand], allowance: float = math.inf, longest: bool = False
    ) -> list[tuple[Shape, Sequence[Demand]]]:
        """The jobs for these demands, each with its share. Together they cannot be charged more
        than `allowance` core-seconds. With `longest`, each asks for all the time that it may."""
        for demand in demands:
            timing = demand.timing
            if timing and timing.count and timing.mean / demand.ranks > self.usable:
                raise self.too_long(f"a sample of {demand.label} takes", timing.mean / demand.ranks)
        needed = makespan(demands, self._offers(demands)[-1]) / max(self.usable, 1)
        count = min(self.site.jobs, math.ceil(needed), max(d.count for d in demands))
        shares = _split(demands, count) if count > 1 else [demands]
        return [(self._shape(s, allowance / len(shares), longest), s) for s in shares]

    def too_long(self, what: str, seconds: float) -> InputError:
        return InputError(
            f"site.walltime: {what} {duration(seconds)}, which does not fit the longest job of "
            f"{clock(self.site.walltime)}. Raise site.walltime, or use fewer levels; "
            "all other samples are kept."
        )

    def should_go_on(
        self, demands: Sequence[Demand], ranks: int, time_left: float, busy: float, elapsed: float
    ) -> bool:
        """Whether a job should take the next round itself. So far it has run `elapsed` seconds
        and spent `busy` core-seconds on samples."""
        if any(demand.ranks > ranks for demand in demands):
            return False
        best = self._ranks(demands)
        if not all(demand.timing for demand in demands):
            waves = sum(demand.count * demand.ranks for demand in demands) / ranks
            return (waves >= 0.5 or best >= ranks) and time_left > min(elapsed, self.usable / 2)
        span = makespan(demands, ranks)
        slowest = max(d.timing.worst / d.ranks for d in demands if d.timing)
        if span > time_left or slowest > time_left:
            # It cannot finish the round, but no other job would be larger.
            return ranks >= best and time_left > 2 * slowest
        if span > makespan(demands, best) + max(self.wait, SHORTEST_WAIT):
            return False
        work = _seconds(demands)
        return (
            best >= ranks
            or span <= 2 * self.startup
            or work >= 0.75 * ranks * span
            or busy + work >= 0.9 * ranks * (elapsed + span)
        )

    def _ranks(self, demands: Sequence[Demand]) -> int:
        """The most ranks that are used efficiently, or that are needed to end in time."""
        later = _later(demands)
        work = _seconds(demands) + _seconds(later)
        untimed = sum(d.count * d.ranks for d in demands if not d.timing)
        offers = self._offers(demands)
        best = max((n for n in offers if n <= min(untimed, EXPLORING_RANKS)), default=offers[0])
        best_span = makespan(demands, best)
        for ranks in offers[offers.index(best) + 1 :]:
            span = makespan(demands, ranks)
            efficient = work >= EFFICIENCY * ranks * (self.startup + span + makespan(later, ranks))
            if efficient or (best_span > self.usable and span < best_span):
                best, best_span = ranks, span
        return best

    def _offers(self, demands: Sequence[Demand]) -> list[int]:
        """The rank counts that the site can give and the largest group fits, about 2% apart."""
        most, widest = self.site.ranks, max(demand.ranks for demand in demands)
        counts = {round(1.02**k) for k in range(math.ceil(math.log(most, 1.02)))} | {most, widest}
        if per_node := self._ranks_per_node:
            # Beyond one node, nodes are filled alike.
            nodes = {n: math.ceil(n / per_node) for n in counts | {most - most % per_node or most}}
            full = self.site.whole_nodes
            counts = {k * (per_node if full else math.ceil(n / k)) for n, k in nodes.items()}
        return sorted(n for n in counts if widest <= n <= most) or [most]

    @property
    def _ranks_per_node(self) -> int:
        return (self.site.cores_per_node or 0) // self.site.cores_per_rank

    def _shape(self, demands: Sequence[Demand], allowance: float, longest: bool) -> Shape:
        best = self._ranks(demands)
        slowest = max((d.timing.mean / d.ranks for d in demands if d.timing), default=0.0)
        for ranks in reversed([n for n in self._offers(demands) if n <= best]):
            nodes = math.ceil(ranks / self._ranks_per_node) if self._ranks_per_node else None
            cores = ranks * self.site.cores_per_rank
            if self.site.whole_nodes and nodes and self.site.cores_per_node:
                cores = nodes * self.site.cores_per_node
            wanted = self.site.walltime if longest else self._walltime(demands, ranks)
            walltime = math.floor(min(wanted, allowance / cores))
            working = walltime - flush_margin(walltime) - self.startup
            last = ranks == self._offers(demands)[0]
            if walltime == wanted or working > (
                slowest if last else 2 * slowest + 4 * self.startup
            ):
                return Shape(ranks, nodes, walltime, cores)
        raise Stopped(OUT_OF_BUDGET)

    def _walltime(self, demands: Sequence[Demand], ranks: int) -> float:
        if not all(demand.timing for demand in demands):
            return self.site.walltime
        span = sum(makespan(_pessimistic(part), ranks) for part in (demands, _later(demands)))
        span = max(span, *(demand.slowest / demand.ranks for demand in demands))
        wanted = max(SPARE_TIME * span + self.startup, SHORTEST_WALLTIME)
        return min(60 * math.ceil((wanted + flush_margin(wanted)) / 60), self.site.walltime)


def _split(demands: Sequence[Demand], count: int) -> list[Sequence[Demand]]:
    """Equal shares of every demand; what does not divide goes to the lightest."""
    shares: list[list[Demand]] = [[] for _ in range(count)]
    for demand in sorted(demands, key=lambda d: -(d.timing or Timing(math.inf)).mean):
        each, extra = divmod(demand.count, count)
        first = 0
        for number, share in enumerate(sorted(shares, key=_seconds)):
            last = first + each + (number < extra)
            if last > first:
                share.append(replace(demand.part(first, last), later=demand.later / count))
            first = last
    return [share for share in shares if share]
