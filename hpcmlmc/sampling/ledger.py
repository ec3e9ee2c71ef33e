"""Which of a term's samples are done, in memory that does not grow with their number."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable
from functools import reduce
from itertools import pairwise

from hpcmlmc.sampling.blocks import Block, Range, are_siblings


def _start(block: Block) -> int:
    return block.start


def _stop(block: Block) -> int:
    return block.stop


class Ledger:
    """Disjoint blocks in order, merged as far as the boundaries allow.

    A boundary is a count that some round asked for. Resuming replays each round, so no block may
    span one.
    """

    def __init__(self, boundaries: Iterable[int] = ()) -> None:
        self.blocks: list[Block] = []
        self.boundaries = sorted({0, *boundaries})
        self.done = 0
        self._summary = Block(0, 0)

    def add_boundary(self, count: int) -> None:
        if count not in self.boundaries:
            insort(self.boundaries, count)
            self.blocks = [block for block in self.blocks if not block.start < count < block.stop]
            self.done = sum(block.stop - block.start for block in self.blocks)
            if count < self._summary.stop:
                self._summary = Block(0, 0)

    def add(self, block: Block) -> None:
        """Count the block's samples, unless they are counted already."""
        first = bisect_right(self.blocks, block.start, key=_stop)
        last = bisect_left(self.blocks, block.stop, key=_start)
        overlapped = self.blocks[first:last]
        known = sum(other.stop - other.start for other in overlapped)
        sticks_out = overlapped and (
            overlapped[0].start < block.start or overlapped[-1].stop > block.stop
        )
        if sticks_out or known == block.stop - block.start or self._spans_boundary(block, block):
            return
        self.blocks[first:last] = [block]
        self.done += block.stop - block.start - known
        self._merge_siblings(first)
        self._fold_segment(block.start)

    def gaps(self, count: int) -> list[Range]:
        """The ranges below `count` that are still to do. None spans a boundary."""
        gaps: list[Range] = []
        position = 0
        for block in [*self.blocks, Block(count, count)]:
            if position < (stop := min(block.start, count)):
                cuts = [cut for cut in self.boundaries if position < cut < stop]
                gaps += pairwise([position, *cuts, stop])
            position = max(position, block.stop)
        return gaps

    def summary(self, count: int) -> Block:
        """All samples from 0 up to `count` or the first gap, as one block."""
        summary = self._summary if self._summary.stop <= count else Block(0, 0)
        for block in self.blocks[bisect_left(self.blocks, summary.stop, key=_start) :]:
            if block.start != summary.stop or block.stop > count:
                break
            summary = summary.followed_by(block)
            if summary.stop in self.boundaries:
                self._summary = summary
        return summary

    @property
    def extent(self) -> int:
        return self.blocks[-1].stop if self.blocks else 0

    def _spans_boundary(self, left: Block, right: Block) -> bool:
        return bisect_right(self.boundaries, left.start) < bisect_left(self.boundaries, right.stop)

    def _merge_siblings(self, position: int) -> None:
        for first in (position - 1, position):
            pair = self.blocks[first : first + 2] if first >= 0 else []
            if len(pair) == 2 and are_siblings(*pair) and not self._spans_boundary(*pair):
                self.blocks[first : first + 2] = [pair[0].followed_by(pair[1])]
                self._merge_siblings(first)
                return

    def _fold_segment(self, index: int) -> None:
        """Make one block of the range between the boundaries around `index`, once it is whole."""
        after = bisect_right(self.boundaries, index)
        if after == len(self.boundaries):
            return
        start, stop = self.boundaries[after - 1 : after + 1]
        first = bisect_left(self.blocks, start, key=_start)
        last = bisect_left(self.blocks, stop, key=_start)
        if last - first > 2 * stop.bit_length():  # more than a whole range ever needs
            return
        blocks = self.blocks[first:last]
        if sum(block.stop - block.start for block in blocks) == stop - start:
            self.blocks[first:last] = [reduce(Block.followed_by, blocks)]
