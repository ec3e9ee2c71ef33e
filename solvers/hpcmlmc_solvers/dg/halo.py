"""The traces of cut faces, exchanged through a ghosted vector of PETSc.

The time loop calls PETSc's C functions itself, so that ranks run the very kernel that a lone
process runs, and no stage passes through Python.
"""

import ctypes
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import types

from hpcmlmc.arrays import Array
from hpcmlmc_solvers import petsc
from hpcmlmc_solvers.compiling import inlined
from hpcmlmc_solvers.dg.lanes import WIDTH, intrinsic
from hpcmlmc_solvers.dg.layout import VARIABLES
from hpcmlmc_solvers.dg.partition import Share

INSERT_VALUES, SCATTER_FORWARD = 1, 0


class Halo(NamedTuple):
    places: Array  # in the traces: of the `sent` numbers that leave, then of those that arrive
    numbers: Array  # the ghosted vector's memory, in the same order
    rates: Array  # this rank's entry of a vector (it may be complex), then room for its maximum
    error: Array  # PETSc's last error code
    sent: int = 0
    # PETSc's vectors and functions, by address; 0 for a lone process.
    ghosted: int = 0
    rate_vector: int = 0
    begin_update: int = 0
    end_update: int = 0
    maximum: int = 0


def lone_halo() -> Halo:
    return Halo(np.zeros(0, int), np.zeros(0), np.zeros(3), np.zeros(1, int))


def shared_halo(share: Share, places: Array, degree: int, comm: Any) -> tuple[Halo, list[Any]]:
    """The halo, and the PETSc objects that must live as long. All ranks call this together."""
    library = petsc.start()
    if library is None or np.dtype(library.RealType) != np.float64:
        raise ValueError("a solve on several ranks needs petsc4py, with PETSc in double precision")
    rows = np.arange((degree + 1) * VARIABLES)
    moved = (places[np.concatenate([share.sent, share.ghosts]), None] + WIDTH * rows).ravel()
    halo = lone_halo()._replace(places=moved, numbers=np.zeros(len(moved)))

    # Numbers are only copied, so a complex PETSc can carry them two at a time.
    scalars = halo.numbers.view(library.ScalarType)
    per_side = 8 * len(rows) // scalars.itemsize
    order = np.argsort(share.cut)
    sources = order[np.searchsorted(share.cut, share.ghosts, sorter=order)]
    ghosts = (per_side * sources[:, None] + np.arange(per_side)).ravel().astype(library.IntType)
    size = per_side * len(share.sent), per_side * len(share.cut)
    ghosted = library.Vec().createGhostWithArray(ghosts, scalars, size, comm=comm)
    entry = halo.rates[:2].view(library.ScalarType)[:1]
    rates = library.Vec().createWithArray(entry, (1, comm.size), comm=comm)

    def address(name: str) -> Any:
        return ctypes.cast(ctypes.CDLL(library.__file__)[name], ctypes.c_void_p).value

    return halo._replace(
        sent=len(share.sent) * len(rows),
        ghosted=ghosted.handle,
        rate_vector=rates.handle,
        begin_update=address("VecGhostUpdateBegin"),
        end_update=address("VecGhostUpdateEnd"),
        maximum=address("VecMax"),
    ), [ghosted, rates]


@inlined
def exchange(halo: Halo, traces: Array) -> None:
    """Bring the ghost sides' traces from their owners."""
    if halo.ghosted:
        for k in range(halo.sent):
            halo.numbers[k] = traces[halo.places[k] // WIDTH, halo.places[k] % WIDTH]
        _call(halo, halo.begin_update, halo.ghosted, INSERT_VALUES, SCATTER_FORWARD)
        _call(halo, halo.end_update, halo.ghosted, INSERT_VALUES, SCATTER_FORWARD)
        for k in range(halo.sent, len(halo.places)):
            traces[halo.places[k] // WIDTH, halo.places[k] % WIDTH] = halo.numbers[k]


@inlined
def highest_of_ranks(halo: Halo, rate: float) -> float:
    """Infinite after an error in PETSc, which ends the time loop."""
    if not halo.ghosted:
        return rate
    halo.rates[0] = rate
    _call(halo, halo.maximum, halo.rate_vector, 0, halo.rates.ctypes.data + 16)
    return np.inf if halo.error[0] else halo.rates[2]


@inlined
def _call(halo: Halo, function: int, vector: int, second: int, third: int) -> None:
    code = _c_function(function, vector, second, third)
    if code:
        halo.error[0] = code


@intrinsic
def _c_function(typing: Any, address: Any, first: Any, second: Any, third: Any) -> Any:
    """Call a C function of three pointers or integers that returns an int."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(32), [value.type for value in values[1:]])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), values[1:])

    return types.int32(*[types.intp] * 4), emit
