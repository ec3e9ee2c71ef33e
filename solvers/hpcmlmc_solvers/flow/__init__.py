"""Flow problems for the DG solver: meshes, boundary conditions, probes and snapshots.

numba is imported only when a solver is made. The manual is docs/flow.md.
"""
