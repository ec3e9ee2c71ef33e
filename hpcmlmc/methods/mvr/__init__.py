"""Model and variance reduction: multilevel control variates from surrogates of the full model.

F. Vidal-Codina, N. C. Nguyen, M. B. Giles and J. Peraire, A model and variance reduction method for
computing statistical outputs of stochastic elliptic partial differential equations, J. Comput.
Phys. 297 (2015).
"""

from hpcmlmc.methods.mvr.method import VarianceReduction

__all__ = ["VarianceReduction"]
