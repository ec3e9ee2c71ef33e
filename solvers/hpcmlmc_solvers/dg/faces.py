"""The two passes over the faces. Each reads the traces of both sides and overwrites them."""

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.compiling import inlined
from hpcmlmc_solvers.dg.equations import Meeting, meet, roe_flux
from hpcmlmc_solvers.dg.gas import Gas
from hpcmlmc_solvers.dg.layout import VARIABLES, Faces
from hpcmlmc_solvers.dg.rows import add_scaled, gather, load, scaled, scatter, store


@inlined
def couple_states(gas: Gas, faces: Faces, traces: Array) -> None:
    """States in, their mean flow out (BR1). The advective flux is kept for `couple_fluxes`."""
    if len(faces.left) == 0:
        return
    # Each entry is started one turn early, so that its divisions overlap with other work.
    meeting = _average_flow(faces, traces, 0)
    for entry in range(1, len(faces.left)):
        previous, meeting = meeting, _average_flow(faces, traces, entry)
        _keep_advective_flux(gas, faces, previous, entry - 1)
    _keep_advective_flux(gas, faces, meeting, len(faces.left) - 1)


@inlined
def _average_flow(faces: Faces, traces: Array, entry: int) -> Meeting:
    left = gather(traces, faces.left, entry, VARIABLES)
    right = gather(traces, faces.right, entry, VARIABLES)
    meeting = meet(left, right)
    mean = scaled(0.5, add_scaled(meeting[0], 1.0, meeting[1]))
    scatter(traces, faces.left, entry, mean)
    scatter(traces, faces.right, entry, mean)
    return meeting


@inlined
def _keep_advective_flux(gas: Gas, faces: Faces, meeting: Meeting, entry: int) -> None:
    nx, ny, length = load(faces.normals, 3 * entry, 3, 1)
    store(faces.fluxes, VARIABLES * entry, 1, scaled(length, roe_flux(gas, meeting, nx, ny)))


@inlined
def couple_fluxes(faces: Faces, traces: Array) -> None:
    """Each side's outward viscous flux in, the total flux into it out; viscous fluxes by BR1."""
    for entry in range(len(faces.left)):
        left, right = gather(traces, faces.left, entry, 3), gather(traces, faces.right, entry, 3)
        advective = load(faces.fluxes, VARIABLES * entry, VARIABLES, 1)
        flux = advective[:1] + add_scaled(advective[1:], -0.5, add_scaled(left, -1.0, right))
        scatter(traces, faces.left, entry, scaled(-1.0, flux))
        scatter(traces, faces.right, entry, flux)
