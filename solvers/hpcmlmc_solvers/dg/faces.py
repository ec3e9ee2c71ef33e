"""The two passes over the faces. Each reads the traces of both sides and overwrites them."""

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.compiling import inlined
from hpcmlmc_solvers.dg.equations import Gas, flow_of, roe_flux
from hpcmlmc_solvers.dg.layout import VARIABLES, Faces
from hpcmlmc_solvers.dg.rows import add_scaled, gather, load, scaled, scatter, store


@inlined
def couple_states(gas: Gas, faces: Faces, traces: Array) -> None:
    """States in, their mean flow out (BR1). The advective flux is kept for `couple_fluxes`."""
    for entry in range(len(faces.left)):
        left = gather(traces, faces.left, entry, VARIABLES)
        right = gather(traces, faces.right, entry, VARIABLES)
        nx, ny, length = load(faces.normals, 3 * entry, 3, 1)
        mean = scaled(0.5, add_scaled(flow_of(left), 1.0, flow_of(right)))
        flux = scaled(length, roe_flux(gas, left, right, nx, ny))
        store(faces.fluxes, VARIABLES * entry, 1, flux)
        scatter(traces, faces.left, entry, mean)
        scatter(traces, faces.right, entry, mean)


@inlined
def couple_fluxes(faces: Faces, traces: Array) -> None:
    """Each side's outward viscous flux in, the total flux into it out; viscous fluxes by BR1."""
    for entry in range(len(faces.left)):
        left, right = gather(traces, faces.left, entry, 3), gather(traces, faces.right, entry, 3)
        advective = load(faces.fluxes, VARIABLES * entry, VARIABLES, 1)
        flux = advective[:1] + add_scaled(advective[1:], -0.5, add_scaled(left, -1.0, right))
        scatter(traces, faces.left, entry, scaled(-1.0, flux))
        scatter(traces, faces.right, entry, flux)
