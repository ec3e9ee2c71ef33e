"""Repeated assembly into one sparsity pattern.

Small symmetric matrices are kept in packed stacks: a row for each entry on or above the diagonal,
in the order of `numpy.triu_indices`, and a column for each cell or facet.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from hpcmlmc.arrays import Array


def summed(index: Array, values: Array, size: int) -> Array:
    """The sum of the `values` that have each index below `size`."""
    if np.iscomplexobj(values):
        return summed(index, values.real, size) + 1j * summed(index, values.imag, size)
    return np.bincount(index.ravel(), values.ravel(), size)[:size]


def packed_products(left: Array, right: Array) -> Array:
    """Entry (i, j) of the packed stack holds left[k, i] right[k, j] in column k."""
    rows, columns = np.triu_indices(left.shape[1])
    return (left[:, rows] * right[:, columns]).T


class Pattern:
    """The CSR pattern of a sum of small symmetric matrices, without unknowns from `size` on.

    Each of `groups` lists the unknowns of one stack, (matrices, unknowns).
    """

    def __init__(self, groups: Sequence[Array], size: int) -> None:
        keys = []
        for group in groups:
            first, second = (group.T[index] for index in np.triu_indices(group.shape[1]))
            rows, columns = np.minimum(first, second), np.maximum(first, second)
            keys.append(np.where(columns < size, rows * size + columns, size * size).ravel())
        entries, slots = np.unique(np.concatenate([*keys, [size * size]]), return_inverse=True)
        self._slots = np.split(slots, np.cumsum([len(key) for key in keys]))[:-1]
        self._count = len(entries)  # the last one gathers what is left out
        where = np.divmod(entries[:-1], max(size, 1))
        upper = sparse.csr_array((np.arange(1, len(entries)), where), (size, size))
        self._layout = sparse.csr_array(upper.maximum(upper.T))
        self._layout.sort_indices()
        self._mirror = self._layout.data - 1

    def matrix(self, stacks: Sequence[Array]) -> sparse.csr_array:
        """The sum, given one packed stack for each group."""
        upper = summed(self._slots[0], stacks[0], self._count)
        upper = upper.astype(np.result_type(*stacks), copy=False)
        for slots, stack in zip(self._slots[1:], stacks[1:], strict=True):
            np.add.at(upper, slots, stack.ravel())
        layout = self._layout
        return sparse.csr_array(
            (upper.take(self._mirror), layout.indices, layout.indptr), layout.shape
        )
