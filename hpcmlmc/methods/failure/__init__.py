"""Failure probabilities by multilevel Monte Carlo with selective refinement."""

from hpcmlmc.methods.failure.method import FailureProbability

__all__ = ["FailureProbability"]
