"""Heat conduction along a rod of ten random materials.

Vidal-Codina, Nguyen, Giles and Peraire, J. Comput. Phys. 297 (2015), section 5.1.
"""

from types import MappingProxyType

from hpcmlmc_solvers import Dirichlet, HDGModel, Piecewise, Problem, interval

_PARTS = 10


class Heat(HDGModel):
    """-(κ u')' = 1 on (0, 1), with u(0) = 0 and u'(1) = 0. The output is the mean temperature.

    The solution is piecewise quadratic, so every degree from 2 on is exact.
    """

    inputs = MappingProxyType(
        {"y": {"distribution": "uniform", "low": 0.1, "high": 1.0, "size": _PARTS}}
    )

    def describe(self) -> Problem:
        return Problem(
            interval(0, 1, cells=_PARTS, regions=_PARTS),
            diffusion=Piecewise({str(part): ("y", part) for part in range(_PARTS)}),
            source=1.0,
            boundaries={"left": Dirichlet()},
        )
