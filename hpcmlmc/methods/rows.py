"""A term's records as arrays, in memory that does not grow with its samples."""

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.sampling.statistics import Statistics
from hpcmlmc.session import Session

MOST_NUMBERS = 2**20
LEAST_ROWS = 1024


def first_rows(session: Session, term: Statistics, record: str, most: int = 2**18) -> Array:
    """Fewer than `most` if the rows are long, and none if the record is not kept."""
    pieces, count = [], 0
    for piece in session.records(term, record):
        most = min(most, max(MOST_NUMBERS // piece[0].size, LEAST_ROWS))
        pieces.append(piece[: most - count])
        if (count := count + len(piece)) >= most:
            break
    return np.concatenate(pieces) if pieces else np.zeros((0, 2))
