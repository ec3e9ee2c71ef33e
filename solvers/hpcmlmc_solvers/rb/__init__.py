"""Reduced bases, with error bounds, for linear problems that are affine in their parameters."""
