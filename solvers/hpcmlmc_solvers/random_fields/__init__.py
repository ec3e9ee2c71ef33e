"""Stationary Gaussian random fields on nested grids."""
