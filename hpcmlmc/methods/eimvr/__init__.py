"""Empirical interpolation with model and variance reduction.

Vidal-Codina, Nguyen, Giles and Peraire, "An empirical interpolation and model-variance reduction
method for computing statistical outputs of parametrized stochastic partial differential
equations", SIAM/ASA Journal on Uncertainty Quantification 4 (2016).
"""
