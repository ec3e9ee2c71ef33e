"""Every sample of a term must give outputs of the same names and shapes."""

import time
from collections import Counter
from collections.abc import Iterator
from itertools import islice

import numpy as np

from hpcmlmc.sampling.blocks import Block
from hpcmlmc.sampling.evaluator import Assignment, Fault, Reply
from hpcmlmc.store.samples import Store

Shapes = tuple[tuple[str, tuple[int, ...]], ...]
Answer = tuple[Assignment, Reply]

VOTES = 8
LONGEST_HOLD_SECONDS = 2.0


class ShapeCheck:
    """The first sample to arrive may be the odd one out, so a new term's first replies are held
    back until there are enough for a majority."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._held: dict[str, list[Answer]] = {}
        self._since: dict[str, float] = {}
        self._settled: dict[str, Shapes] = {}

    def hold(self, assignment: Assignment, reply: Reply) -> None:
        self._held.setdefault(assignment.key, []).append((assignment, reply))
        self._since.setdefault(assignment.key, time.monotonic())

    def release(self, everything: bool = False) -> Iterator[Answer]:
        """The replies that can be judged now; an odd one has become a fault."""
        for key in list(self._held):
            overdue = time.monotonic() - self._since[key] > LONGEST_HOLD_SECONDS
            if usual := self._usual(key, everything or overdue):
                for assignment, reply in self._held.pop(key):
                    if (own := _shapes(reply.block)) != usual:
                        cause = f"it gives {_listed(own)}, but other samples give {_listed(usual)}"
                        reply = Reply(fault=Fault(cause))
                    yield assignment, reply

    def _usual(self, key: str, hurry: bool) -> Shapes | None:
        if key not in self._settled:
            stored = list(islice((b for b in self._store.ledgers[key].blocks if b.count), VOTES))
            votes: Counter[Shapes] = Counter()
            for block in stored or [reply.block for _, reply in self._held[key] if reply.block]:
                votes[_shapes(block)] += block.count
            if stored or hurry or votes.total() >= VOTES:
                self._settled[key] = votes.most_common(1)[0][0]
        return self._settled.get(key)


def _shapes(block: Block | None) -> Shapes:
    assert block
    return tuple(sorted((name, np.shape(item.mean)) for name, item in block.moments.items()))


def _listed(shapes: Shapes) -> str:
    return ", ".join(
        f"'{name.removeprefix('outputs/')}' of shape {shape[1:]}"
        for name, shape in shapes
        if name.startswith("outputs/")
    )
