"""Coefficients that are constant in each region of the mesh."""

from collections.abc import Mapping

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc_solvers.coefficients.base import Coefficient, Sites


class Piecewise(Coefficient):
    """A value for each named region: a number, or the name of an input.

    An input and an index, such as `("y", 3)`, pick one entry of an input that has a size.
    Cells in none of the regions take `elsewhere`; without it they are an error.
    """

    def __init__(
        self,
        values: Mapping[str, complex | str | tuple[str, int]],
        elsewhere: complex | None = None,
    ) -> None:
        self._values = {key: (v, 0) if isinstance(v, str) else v for key, v in values.items()}
        self._elsewhere = elsewhere
        sizes: dict[str, int] = {}
        for name, index in (v for v in self._values.values() if isinstance(v, tuple)):
            if index < 0:
                raise ValueError(f"the index into the input {name!r} is negative")
            sizes[name] = max(sizes.get(name, 0), index + 1)
        self.sizes = sizes

    def terms(self, sites: Sites) -> Array:
        mesh = sites.mesh
        entries = [(name, index) for name, size in self.sizes.items() for index in range(size)]
        numbers = [v for v in self._values.values() if not isinstance(v, tuple)]
        elsewhere = self._elsewhere or 0.0
        terms = np.zeros((1 + self.size, len(mesh.cells)), np.result_type(1.0, elsewhere, *numbers))
        covered = np.zeros(len(mesh.cells), bool)
        for region, value in self._values.items():
            cells = mesh.region(region)
            if covered[cells].any():
                raise mesh.fault(f"the region {region!r} overlaps another that also has a value")
            covered[cells] = True
            if isinstance(value, tuple):
                terms[1 + entries.index(value), cells] = 1
            else:
                terms[0, cells] = value
        if self._elsewhere is None and not covered[sites.cells].all():
            missed = [
                repr(name) for name, cells in mesh.regions.items() if not covered[cells].all()
            ]
            raise mesh.fault(f"no value is given for {', '.join(missed) or 'cells in no region'}")
        terms[0, ~covered] = elsewhere
        return np.repeat(terms[:, sites.cells, None], sites.points.shape[1], axis=2)
