"""The samples of terms that share a stream, side by side and piece by piece."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.campaign import Campaign
from hpcmlmc.methods.sweep.layer import Batch, Points
from hpcmlmc.sampling.statistics import Statistics
from hpcmlmc.session import Session

NUMBERS_PER_PIECE = 2**19
Shapes = Mapping[str, tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class Piece:
    indices: Array
    columns: Array
    """By point, its place along the outputs' second axis; -1 if it has no samples here."""
    outputs: Mapping[str, Array]
    """By name: (samples, points, fidelities, ...)."""
    stream: str
    points: Points
    campaign: Campaign

    def __len__(self) -> int:
        return len(self.indices)

    @property
    def width(self) -> int:
        return next(iter(self.outputs.values())).shape[2]

    @cached_property
    def drawn(self) -> dict[str, Array]:
        """The inputs, with the constants as under `[inputs]`."""
        start, stream = int(self.indices[0]), self.campaign.stream(self.stream)
        inputs = self.campaign.inputs.draw(stream, start, int(self.indices[-1]) + 1 - start)
        return {name: values[self.indices - start] for name, values in inputs.items()}

    def inputs(self, points: Array) -> dict[str, Array]:
        """With one row for each sample, point and fidelity, in that order."""
        inputs, width = {}, self.width
        for name, values in self.drawn.items():
            if name in self.campaign.inputs.constants:
                each = [self.points.all[point].get(name, values[0]) for point in points]
                inputs[name] = np.concatenate([np.repeat(each, width, axis=0)] * len(self))
            else:
                inputs[name] = np.repeat(values, len(points) * width, axis=0)
        return inputs


def output_shapes(statistics: Statistics) -> Shapes:
    moments = statistics.block.moments
    return {name: np.shape(moments[f"outputs/{name}"].mean)[1:] for name in statistics.outputs}


def omitted_outputs(batch: Batch) -> list[str]:
    names, prefix = batch.statistics.block.moments if batch.statistics else (), "tallies/omitted/"
    return sorted(name.removeprefix(prefix) for name in names if name.startswith(prefix))


def pieces(
    session: Session,
    batches: Sequence[Batch],
    points: Points,
    shapes: Shapes,
    start: int = 0,
    stop: float = math.inf,
    whole: bool = False,
) -> Iterator[Piece]:
    """A piece has the terms that reach its end, and the samples that none of them dropped."""
    feeds = {batch: _Feed(session, batch, shapes) for batch in dict.fromkeys(batches)}
    numbers = sum(map(math.prod, shapes.values()))
    position = 0
    while position < stop and (active := [batch for batch in feeds if batch.drawn > position]):
        width = numbers * sum(len(batch.term.fidelities) for batch in active)
        size = math.inf if whole else NUMBERS_PER_PIECE // width + 1
        end = int(min(position + size, stop, *(batch.drawn for batch in active)))
        taken = [feeds[batch].until(end) for batch in active]
        gappy = (indices for indices, _ in taken if len(indices) < end - position)
        kept = reduce(np.intersect1d, gappy, np.arange(position, end))
        position, kept = end, kept[kept >= start]
        if not len(kept):
            continue
        rows = [slice(None) if len(i) == len(kept) else np.isin(i, kept) for i, _ in taken]
        outputs = {
            name: np.concatenate([own[name][r] for (_, own), r in zip(taken, rows, strict=True)], 1)
            for name in shapes
        }
        present = [point for batch in active for point in batch.points]
        columns = np.full(len(points.all), -1)
        columns[present] = range(len(present))
        yield Piece(kept, columns, outputs, active[0].term.stream, points, session.campaign)


class _Feed:
    """One term's records, handed out up to an index."""

    def __init__(self, session: Session, batch: Batch, shapes: Shapes) -> None:
        assert batch.statistics
        self._indices = _Rows(session.records(batch.statistics, "tallies/index"))
        self._values = {
            name: _Rows(session.records(batch.statistics, f"tallies/values/{name}"))
            for name in shapes
        }
        self._is_whole, self._position = batch.statistics.count == batch.drawn, 0

    def until(self, end: int) -> tuple[Array, dict[str, Array]]:
        if self._is_whole:
            indices = np.arange(self._position, end)
        else:
            ahead = self._indices.peek(end - self._position)
            indices = self._indices.take(int(np.searchsorted(ahead, end))).astype(int)
        self._position = end
        return indices, {name: rows.take(len(indices)) for name, rows in self._values.items()}


class _Rows:
    def __init__(self, parts: Iterator[Array]) -> None:
        self._parts, self._held = parts, np.zeros(0)

    def peek(self, count: int) -> Array:
        parts, size = [self._held] if len(self._held) else [], len(self._held)
        while size < count and (part := next(self._parts, None)) is not None:
            parts.append(part)
            size += len(part)
        if parts:
            self._held = np.concatenate(parts) if parts[1:] else parts[0]
        return self._held[:count]

    def take(self, count: int) -> Array:
        taken = self.peek(count)
        self._held = self._held[count:]
        return taken
