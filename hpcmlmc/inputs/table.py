"""The `[inputs]` table: constants and distributions by name."""

import difflib
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.errors import suggestion
from hpcmlmc.inputs.distribution import LARGEST_SIZE, Distribution, numbers
from hpcmlmc.inputs.streams import Stream
from hpcmlmc.registry import registered
from hpcmlmc.settings.tables import BadKey, checked, under

DISTRIBUTIONS = {
    "normal": "hpcmlmc.inputs.families:Normal",
    "lognormal": "hpcmlmc.inputs.families:Lognormal",
    "uniform": "hpcmlmc.inputs.families:Uniform",
    "truncated-normal": "hpcmlmc.inputs.families:TruncatedNormal",
    "beta": "hpcmlmc.inputs.families:Beta",
    "gamma": "hpcmlmc.inputs.families:Gamma",
    "weibull": "hpcmlmc.inputs.families:Weibull",
    "measured": "hpcmlmc.inputs.measured:Measured",
}


class Inputs:
    """Random inputs take the uniforms of a row in the order of their names. In a Sobol stream
    the smaller ones come first, as the first dimensions are the best."""

    def __init__(self, table: Mapping[str, Any], base: Path) -> None:
        self.constants: dict[str, Array] = {}
        self.random: dict[str, Distribution] = {}
        self.names = list(table)
        for name in sorted(table):
            with under(name):
                if isinstance(table[name], Mapping):
                    self.random[name] = _distribution(table[name]).loaded(base)
                elif hasattr(table[name], "ppf"):
                    raise ValueError('name a distribution, as in {"distribution": "t", "df": 5}')
                else:
                    self.constants[name] = numbers(table[name])
        self.shapes = {name: law.components for name, law in self.random.items()}
        self.dimension = sum(map(math.prod, self.shapes.values()))
        if self.dimension > LARGEST_SIZE:
            raise BadKey("", f"{self.dimension:,} random numbers; the limit is {LARGEST_SIZE:,}")
        self.shapes |= {name: value.shape for name, value in self.constants.items()}

    def draw(self, stream: Stream, start: int, count: int) -> dict[str, Array]:
        """Every input for `count` samples, with a leading sample axis."""
        uniforms = stream.uniforms(start, count, self.dimension)
        values = {
            name: np.broadcast_to(value, (count, *value.shape))
            for name, value in self.constants.items()
        }
        first, order = 0, list(self.random.items())
        if stream.replicates:
            order.sort(key=lambda item: math.prod(self.shapes[item[0]]))
        for name, law in order:
            last = first + math.prod(self.shapes[name])
            values[name] = law.quantile(uniforms[:, first:last]).reshape(count, *self.shapes[name])
            first = last
        return {name: values[name] for name in self.names}

    def ranges(self) -> dict[str, tuple[Any, Any]]:
        """Each input's lowest and highest values, in its own shape."""
        ends = {name: (value, value) for name, value in self.constants.items()}
        ends |= {name: law.support() for name, law in self.random.items()}
        return {
            name: (np.full(self.shapes[name], low, float), np.full(self.shapes[name], high, float))
            for name, (low, high) in ends.items()
        }

    def identity(self) -> dict[str, Any]:
        laws = {
            name: {"distribution": type(law).__name__.lower(), **law.identity()}
            for name, law in self.random.items()
        }
        return laws | {name: value.tolist() for name, value in self.constants.items()}


def _distribution(table: Mapping[str, Any]) -> Distribution:
    parameters = dict(table)
    name = parameters.pop("distribution", None)
    if not isinstance(name, str):
        for key in parameters:
            if "'distribution'" in (hint := suggestion(key, ["distribution"])):
                raise BadKey(key, f"unknown key; {hint}")
        raise BadKey("distribution", f"a name is required, such as {', '.join(DISTRIBUTIONS)}")
    return checked(_family(name.strip().lower()), parameters)


def _family(name: str) -> type[Distribution]:
    for known in DISTRIBUTIONS:
        if re.sub("[-_ ]", "", name) == known.replace("-", ""):
            return registered(DISTRIBUTIONS, known)
    # scipy.stats takes a second to import, so only the campaigns that name it wait for it.
    from hpcmlmc.inputs.scipy_families import scipy_family, scipy_names

    if name in scipy_names():
        return scipy_family(name)
    hint = suggestion(name, DISTRIBUTIONS)
    if not difflib.get_close_matches(name, DISTRIBUTIONS, cutoff=0.7) and "gauss" not in name:
        other = suggestion(name, scipy_names())
        hint = other if other.startswith("did") else hint
    if name in scipy_names(discrete=True):
        raise BadKey("distribution", f"'{name}' is discrete; only continuous ones are offered")
    raise BadKey("distribution", f"unknown distribution '{name}'; {hint}")
