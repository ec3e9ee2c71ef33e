"""Blocks: the statistics of a range of a term's samples.

Workers evaluate dyadic ranges, [k 2^j, (k + 1) 2^j). Two of those are nested or disjoint, so work
that ran twice is easy to count once, and they merge along one tree, whatever their sizes were.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hpcmlmc.arrays import Array
from hpcmlmc.sampling.moments import Moments

Range = tuple[int, int]
Records = Mapping[str, Array]
"""Values by sample: `seconds`, `outputs/NAME` and `tallies/NAME`, with a leading sample axis."""


@dataclass(frozen=True, eq=False)
class Block:
    start: int
    stop: int
    count: int = 0
    """Samples in the moments: all but those that failed and were dropped."""
    seconds: float = 0.0
    """The core-seconds of all its samples."""
    seconds_squared: float = 0.0
    longest: float = 0.0
    """The core-seconds of its slowest sample."""
    moments: Mapping[str, Moments] = field(default_factory=dict)
    """Under `outputs/NAME`, a row for the term's value and, if that is a difference, one each
    for the fine and the coarse value. Under `tallies/NAME`, whatever the rule counts."""

    def followed_by(self, other: "Block") -> "Block":
        moments = self.moments or other.moments
        if self.moments and other.moments:
            moments = {name: own.merged(other.moments[name]) for name, own in moments.items()}
        return Block(
            self.start,
            other.stop,
            self.count + other.count,
            self.seconds + other.seconds,
            self.seconds_squared + other.seconds_squared,
            max(self.longest, other.longest),
            moments,
        )


def dyadic_size(start: int, most: float) -> int:
    """The size of the longest dyadic range from `start` with at most `most` samples, or 1."""
    size = 1 << (max(int(most), 1).bit_length() - 1)
    return min(size, start & -start) if start else size


def are_siblings(left: Block, right: Block) -> bool:
    size = left.stop - left.start
    return (
        right.start == left.stop
        and right.stop - right.start == size
        and dyadic_size(left.start, 2 * size) == 2 * size
    )
