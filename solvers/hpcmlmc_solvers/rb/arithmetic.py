"""Arithmetic on vector lanes, where a number is the tuple (real,) or (real, imaginary)."""

from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.compiling import inlined
from hpcmlmc_solvers.dg.lanes import Lanes, spread


def _real() -> tuple[Any, ...]:
    @inlined
    def zero() -> Any:
        return (spread(0.0),)

    @inlined
    def plus_term(total: Any, weight: Lanes, table: Array, start: Any, entry: int) -> Any:
        return (total[0] + weight * table[start + np.uint64(entry)],)

    @inlined
    def minus_product(total: Any, a: Any, b: Any) -> Any:
        return (total[0] - a[0] * b[0],)

    @inlined
    def product(a: Any, b: Any) -> Any:
        return (a[0] * b[0],)

    @inlined
    def reciprocal(a: Any) -> Any:
        return (1.0 / a[0],)

    @inlined
    def constant(table: Array, index: int) -> Any:
        return (spread(table[np.uint64(index)]),)

    @inlined
    def conjugate(a: Any) -> Any:
        return a

    return zero, plus_term, minus_product, product, reciprocal, constant, conjugate


def _complex() -> tuple[Any, ...]:
    @inlined
    def zero() -> Any:
        return spread(0.0), spread(0.0)

    @inlined
    def plus_term(total: Any, weight: Lanes, table: Array, start: Any, entry: int) -> Any:
        real, imaginary = start + np.uint64(2 * entry), start + np.uint64(2 * entry + 1)
        return total[0] + weight * table[real], total[1] + weight * table[imaginary]

    @inlined
    def minus_product(total: Any, a: Any, b: Any) -> Any:
        return total[0] - a[0] * b[0] + a[1] * b[1], total[1] - a[0] * b[1] - a[1] * b[0]

    @inlined
    def product(a: Any, b: Any) -> Any:
        return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]

    @inlined
    def reciprocal(a: Any) -> Any:
        scale = 1.0 / (a[0] * a[0] + a[1] * a[1])
        return a[0] * scale, -a[1] * scale

    @inlined
    def constant(table: Array, index: int) -> Any:
        return spread(table[np.uint64(2 * index)]), spread(table[np.uint64(2 * index + 1)])

    @inlined
    def conjugate(a: Any) -> Any:
        return a[0], -a[1]

    return zero, plus_term, minus_product, product, reciprocal, constant, conjugate


REAL, COMPLEX = _real(), _complex()
