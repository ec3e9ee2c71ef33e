"""Steering the offline stage: a greedy search that takes many snapshots a round."""

from collections.abc import Callable, Sequence

import numpy as np

from hpcmlmc.offline import Offline, Product, Surrogates, Task

_FIRST_SNAPSHOTS = 16
_GROWTH = 3
_LARGEST_BATCH = 96
_SNAPSHOTS_A_TASK = 4
_PROJECTION_TASKS = 6
_STABILITY_TASKS = 4


def build_basis(
    offline: Offline,
    term_count: int,
    largest: int,
    tolerance: float,
    cost: Callable[[int, bool], float],
) -> Surrogates:
    """Add snapshots where the error bound is largest, until there are `largest` of them or the
    bound is below `tolerance` times the output's root mean square all over the training set.

    `cost` is that of a sample, given the size and whether the arithmetic is complex.
    """
    count = min(_FIRST_SNAPSHOTS, largest)
    snapshots = _snapshot_tasks(0, count, None)
    training = offline.perform([Task("training", "training"), *snapshots])[0]
    coercive = bool(training["coercive"][0])
    stability = [
        Task(f"stability-{part}", "stability", {"part": part, "parts": _STABILITY_TASKS})
        for part in range(0 if coercive else _STABILITY_TASKS)
    ]
    rank = 0
    while True:
        projections = _projection_tasks(count, term_count, snapshots)
        offline.perform([*projections, *(() if rank else stability)])
        batch = min((_GROWTH - 1) * count, _LARGEST_BATCH, largest - count)
        sources = {"projections": _names(projections), "stability": _names(stability)}
        search = Task(f"search-{count}", "search", {**sources, "batch": batch})
        (found,) = offline.perform([search])
        previous, rank = rank, int(found["rank"][0])
        if batch == 0 or rank <= previous or found["worst"][0] <= tolerance:
            break
        added = _snapshot_tasks(count, len(found["chosen"]), search.name)
        offline.perform(added)
        snapshots, count = snapshots + added, count + len(found["chosen"])
    arguments = {**sources, "snapshots": _names(snapshots), "search": search.name}
    final = Task(f"basis-{count}", "basis", arguments)
    (basis,) = offline.perform([final])
    sizes = _sizes_up_to(int(basis["size"][0]))
    costs = [cost(size, bool(basis["complex"][0])) for size in sizes]
    return Surrogates(final.name, sizes, costs, coercive, _remarks(basis, count, coercive))


def _snapshot_tasks(start: int, count: int, search: str | None) -> list[Task]:
    """Solves at the choices of `search` or, before there is one, at the first training inputs."""
    return [
        Task(
            f"snapshots-{start + first}",
            "snapshots",
            {"search": search, "start": first, "count": min(_SNAPSHOTS_A_TASK, count - first)},
        )
        for first in range(0, count, _SNAPSHOTS_A_TASK)
    ]


def _projection_tasks(count: int, term_count: int, snapshots: Sequence[Task]) -> list[Task]:
    # The term after the last stands for the inner product.
    groups = np.array_split(np.arange(term_count + 1), min(_PROJECTION_TASKS, term_count + 1))
    return [
        Task(
            f"projection-{count}-{group[0]}",
            f"projection-{count}",
            {"snapshots": _names(snapshots), "terms": group.tolist()},
        )
        for group in groups
    ]


def _names(tasks: Sequence[Task]) -> list[str]:
    return [task.name for task in tasks]


def _sizes_up_to(largest: int) -> list[int]:
    """Every size to 16, then four to each doubling."""
    sizes = [
        size for size in range(1, largest) if size <= 16 or size % 2 ** (size.bit_length() - 3) == 0
    ]
    return [*sizes, largest]


def _remarks(basis: Product, count: int, coercive: bool) -> list[str]:
    built = f"The reduced basis has up to {basis['size'][0]} functions, from {count} full solves."
    if coercive:
        return [built, "The problem is coercive, and the reduced basis's error bounds are proved."]
    cause = "output is a sum of squares" if "parts" in basis else "problem is not coercive"
    return [
        built,
        f"The {cause}, so the reduced basis's error bounds are estimates. It is "
        "proved that the error is bounded by products of the primal and dual residual norms over "
        "the inf-sup constant. Those norms are estimated by a random sketch, and the constant is "
        f"taken as {basis['inf_sup'][0]:.2g}, half the least value found at a few training inputs.",
    ]
