"""Expectations at many values of constant inputs, with a reduced basis of control variates.

S. Boyaval, A fast Monte-Carlo method with a reduced basis of control variates applied to
uncertainty propagation and Bayesian estimation, Comput. Methods Appl. Mech. Engrg. 241 (2012).

| word | meaning |
|---|---|
| value | one row of the sweep: constant inputs, and perhaps observations or hyperparameters |
| point | the model's constants at a value; values that differ only in the likelihood share one |
| entry | one component of one output at one value: a number to be estimated |
| layer | one term of the telescoping sum over fidelities; each has its own control variates |
| cohort | some points that share the count of the small sample |
| control | a point whose output, less its mean, is a control variate |
| tier | the first so many controls, on a large sample of their own |
"""

from hpcmlmc.methods.sweep.method import Sweep

__all__ = ["Sweep"]
