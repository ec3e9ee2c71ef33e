"""A discontinuous Galerkin spectral element method for 2D compressible Navier-Stokes.

`basis`, `field`, `gas`, `mesh`, `partition` and `runge_kutta` need only NumPy; the other modules
import numba. The vocabulary is in docs/dg.md.
"""
