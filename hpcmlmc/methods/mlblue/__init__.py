"""The multilevel best linear unbiased estimator.

D. Schaden and E. Ullmann, On multilevel best linear unbiased estimators, SIAM/ASA J. Uncertain.
Quantif. 8 (2020).
"""

from hpcmlmc.methods.mlblue.method import BestLinear

__all__ = ["BestLinear"]
