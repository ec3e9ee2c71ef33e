"""Under mpirun -n 3: solve alone, on two ranks and on three, and print the differences."""

import json
import sys
from contextlib import closing

import numpy as np
from mpi4py import MPI

from cavity.known import HERE, RING_WALLS, gas, ring
from hpcmlmc_solvers import Block, FlowSolver, Sponge, block_mesh, read_gmsh_quads


def swirl(x, y):
    # The speed of sound differs from place to place, and so would each rank's own step.
    return 1 + 0.2 * np.sin(np.pi * x / 2), -0.2 * y, 0.2 * x, 1 + 0.5 * np.cos(np.pi * x / 4) ** 2


def solved(mesh, boundaries, comm):
    with closing(FlowSolver(mesh, 4, gas(0.01), comm=comm)) as solver:
        solver.start(swirl, boundaries, Sponge(lambda x, y: 30 * (y > 1), (1, 0, 0, 1)))
        values = solver.record(mesh.grid(2).points, [0, 0.02, 0.04])
        if comm is MPI.COMM_WORLD:
            solver.write_vtu(f"{sys.argv[1]}/{len(mesh)}.vtu")
        steps = solver.steps
        # Only the ranks in the east hold the fault, and all must hear of it.
        solver.start(lambda x, y: (1, 0, 0, np.where(x > 1.9, 1e300, 1)), boundaries)
        try:
            solver.advance(1)
        except FloatingPointError:
            return values, steps
    raise AssertionError("it should have blown up")


world = MPI.COMM_WORLD
square = Block(np.linspace(-2, 2, 6), range(4), west="w", east="e", south="s", north="n")
cases = [
    (read_gmsh_quads(HERE / "ring-4.msh"), RING_WALLS),
    (ring(2), RING_WALLS),
    (block_mesh([square], periodic=[("w", "e"), ("s", "n")]), {}),
]
rows = []
for case in cases:
    alone, steps = solved(*case, None)
    for comm in world.Split(world.rank > 0), world:
        values, shared_steps = solved(*case, comm)
        change, difference = np.abs(alone[-1] - alone[0]).max(), np.abs(values - alone).max()
        rows.append([comm.size, shared_steps - steps, change, difference])
rows = world.reduce(rows)
if world.rank == 0:
    print(json.dumps(rows))
