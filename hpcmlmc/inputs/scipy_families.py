"""Any continuous distribution of scipy.stats, by SciPy's names for it and its parameters."""

from functools import cache
from typing import Any

import numpy as np
from pydantic import create_model
from scipy import stats

from hpcmlmc.arrays import Array
from hpcmlmc.inputs.distribution import Distribution, Parameter, PositiveParameter
from hpcmlmc.settings.tables import BadKey


def scipy_names(discrete: bool = False) -> list[str]:
    kind = stats.rv_discrete if discrete else stats.rv_continuous
    return [name for name, law in vars(stats).items() if isinstance(law, kind)]


@cache
def scipy_family(name: str) -> type[Distribution]:
    law = getattr(stats, name)
    shapes = (law.shapes or "").replace(",", " ").split()

    class Family(Distribution):
        loc: Parameter = 0.0
        scale: PositiveParameter = 1.0

        def parameters(self) -> dict[str, Any]:
            return {key: value for key, value in self if key != "size"}

        def check(self) -> None:
            if np.isnan(self.support()).any():
                raise BadKey("", f"scipy.stats.{name} is not defined for these parameters")

        def quantile(self, uniforms: Array) -> Array:
            return law.ppf(uniforms, **self.parameters())

        def support(self) -> tuple[Any, Any]:
            return law.support(**self.parameters())

    fields: dict[str, Any] = dict.fromkeys(shapes, (Parameter, ...))
    return create_model(name, __base__=Family, **fields)
