"""A campaign's jobs: how long they waited and ran."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from hpcmlmc.report.chart import BLUE, YELLOW, Chart, canvas, legend
from hpcmlmc.summary import counted, duration

Jobs = Sequence[Mapping[str, Any]]


def job_totals(jobs: Jobs) -> str:
    waited, hours = (sum(job[key] or 0 for job in jobs) for key in ("wait_seconds", "core_hours"))
    return (
        f"{counted(len(jobs), 'job')} waited {duration(waited)} in all, and held "
        f"{float(f'{hours:.3g}'):,g} core-hours."
    )


def job_rows(jobs: Jobs) -> Iterator[tuple[str, ...]]:
    yield "job", "state", "round", "nodes", "ranks", "asked for", "waited", "ran", "core-hours"
    for job in jobs:
        times = (job[key] for key in ("walltime", "wait_seconds", "run_seconds"))
        yield (
            str(job["id"] or job["name"]),
            *(str(job[key]) for key in ("state", "round", "nodes", "ranks")),
            *(duration(time) if isinstance(time, int | float) else time or "-" for time in times),
            "-" if job["core_hours"] is None else f"{job['core_hours']:.3g}",
        )


def job_charts(jobs: Jobs) -> Iterator[Chart]:
    if not jobs:
        return
    waits, runs = (np.array([j[k] or 0 for j in jobs]) for k in ("wait_seconds", "run_seconds"))
    longest = (waits + runs).max()
    unit, size = (
        ("hours", 3600) if longest > 7200 else ("minutes", 60) if longest > 120 else ("seconds", 1)
    )
    figure, axes = canvas()
    places = range(1, len(jobs) + 1)
    axes.bar(places, waits / size, 0.7, color=YELLOW, label="in the queue")
    axes.bar(places, runs / size, 0.7, waits / size, color=BLUE, label="running")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel="job", ylabel=unit, xlim=(0.4, len(jobs) + 0.6))
    axes.grid(False, axis="x")
    legend(axes)
    yield Chart("jobs", "Waiting and running", "In the order in which they were submitted.", figure)
