"""Reduced bases for an output Σ |l·u + d|², of several linear functionals."""
