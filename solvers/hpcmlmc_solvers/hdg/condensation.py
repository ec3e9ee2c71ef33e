"""Static condensation: LDLᵀ elimination of each cell's own unknowns, on a packed stack.

The innermost loops run over cells, so they fill the vector lanes at any degree.
"""

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.compiling import inlined, kernel

_CHUNK = 96  # cells whose matrices fit the cache together


@inlined
def _place(row: int, column: int, size: int) -> int:
    return row * (2 * size - row - 1) // 2 + column


@inlined
def _subtract_product(target: Array, first: Array, second: Array) -> None:
    for cell in range(len(target)):
        target[cell] -= first[cell] * second[cell]


@kernel
def eliminate(stack: Array, size: int, own: int) -> None:
    """Overwrite the first `own` rows with D⁻¹ and Lᵀ, and the rest with the Schur complement."""
    for start in range(0, stack.shape[1], _CHUNK):
        cells = slice(start, start + _CHUNK)
        multiplier = stack[0, cells].copy()
        for pivot in range(own):
            inverse = stack[_place(pivot, pivot, size), cells]
            for cell in range(len(inverse)):
                inverse[cell] = 1 / inverse[cell]
            for row in range(pivot + 1, size):
                entry = stack[_place(pivot, row, size), cells]
                for cell in range(len(entry)):
                    multiplier[cell] = entry[cell] * inverse[cell]
                for column in range(row, size):
                    target = stack[_place(row, column, size), cells]
                    _subtract_product(target, multiplier, stack[_place(pivot, column, size), cells])
                for cell in range(len(entry)):
                    entry[cell] = multiplier[cell]


@kernel
def forward(stack: Array, vectors: Array, own: int) -> None:
    """Carry loads (unknowns, cells) from each cell's own unknowns to its traces, in place."""
    size = len(vectors)
    for pivot in range(own):
        for row in range(pivot + 1, size):
            _subtract_product(vectors[row], stack[_place(pivot, row, size)], vectors[pivot])


@kernel
def backward(stack: Array, vectors: Array, own: int) -> None:
    """Recover the cells' own unknowns, from what `forward` left in them and the solved traces."""
    size = len(vectors)
    for pivot in range(own - 1, -1, -1):
        for cell in range(vectors.shape[1]):
            vectors[pivot, cell] *= stack[_place(pivot, pivot, size), cell]
        for row in range(pivot + 1, size):
            _subtract_product(vectors[pivot], stack[_place(pivot, row, size)], vectors[row])
