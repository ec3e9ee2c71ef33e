"""What a writer has not flushed yet."""

from collections import defaultdict

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.sampling.blocks import Block, Records
from hpcmlmc.sampling.ledger import Ledger
from hpcmlmc.store.columns import Column, coalesced
from hpcmlmc.store.journal import Journal


class Buffer:
    def __init__(self) -> None:
        self.journal = Journal()
        self.ledgers: dict[str, Ledger] = {}
        self.records: dict[tuple[str, str], dict[int, Array]] = defaultdict(dict)
        self.bytes = 0

    def add(self, key: str, block: Block, records: Records, boundaries: list[int]) -> None:
        self.ledgers.setdefault(key, Ledger()).boundaries = boundaries
        self.ledgers[key].add(block)
        for name, values in records.items():
            self.records[key, name][block.start] = values
            self.bytes += values.nbytes

    def columns(self) -> dict[tuple[str, str], Column]:
        columns = {}
        for name, by_start in self.records.items():
            starts = sorted(by_start)
            ranges = coalesced((s, s + len(by_start[s])) for s in starts)
            columns[name] = Column(ranges, [np.concatenate([by_start[s] for s in starts])])
        return columns
