"""The keys of `[method]` that `eimvr` and `optimize` share."""

from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from hpcmlmc.arrays import Array
from hpcmlmc.campaign import Campaign
from hpcmlmc.methods.eimvr.evaluation import Target
from hpcmlmc.methods.eimvr.space import Space
from hpcmlmc.methods.method import Method
from hpcmlmc.offline import ReducibleModel
from hpcmlmc.settings.tables import BadKey, Count, Index, OneOrMore, Positive, under

LARGEST_TABLE = 2**24
"""The most numbers in an interpolant's precomputed sample, which the controller holds."""


class Keys(Method):
    design: dict[str, Any] | None = None
    output: str | None = None
    level: Index | None = None
    differences: bool = False
    step: Annotated[Positive, Field(ge=1e-10, le=0.25)] = 1e-3
    pilot: Annotated[Count, Field(ge=8, le=10_000)] = 32
    sizes: Annotated[list[Index], OneOrMore] | None = None
    interpolate: bool = True
    functions: Annotated[Count, Field(le=500)] | None = None
    training_designs: Annotated[Count, Field(ge=4, le=1000)] = 64
    training_samples: Annotated[Count, Field(ge=8, le=2**14)] = 256
    precomputed: Annotated[Count, Field(le=LARGEST_TABLE // 2)] | None = None

    def check(self, campaign: Campaign) -> None:
        super().check(campaign)
        if isinstance(self.tolerance, dict):
            raise BadKey("tolerance", "give one number, and name the output in method.output")
        if self.functions and self.functions >= min(self.training_designs, self.training_samples):
            raise BadKey("functions", "should be fewer than training_designs and training_samples")
        self._check_fidelities(campaign)
        region = self.space(campaign).region
        bounds = {name: tuple(np.array(ends)) for name, ends in region.items()}
        with under("design"):
            campaign.hierarchy.model.validate(campaign.inputs.ranges() | bounds)

    def space(self, campaign: Campaign) -> Space:
        table = campaign.hierarchy.model.design if self.design is None else self.design
        with under("design"):
            if not table or not isinstance(table, Mapping):
                raise ValueError(
                    "name the design inputs and their bounds, as in "
                    "design = { width = { low = 0.1, high = 0.5 } }"
                )
            return Space.of(table, campaign.inputs)

    def first_design(self, campaign: Campaign, key: str) -> Array:
        """The constants of `[inputs]`, but for those that are given under `key`."""
        space, given = self.space(campaign), getattr(self, key)
        try:
            return space.vector({k: campaign.inputs.constants[k] for k in space.shapes} | given)
        except BadKey as error:
            if error.key.partition(".")[0] in given:
                raise BadKey(f"{key}.{error.key}", error.cause) from None
            raise BadKey(f"design.{error.key}", f"its value in [inputs], {error.cause}") from None

    def target(self, campaign: Campaign, gamma: float) -> Target:
        return Target(gamma, self.tolerance, self.relative, self.confidence, is_random(campaign))

    def may_interpolate(self, campaign: Campaign) -> bool:
        """An interpolant needs every one of its samples."""
        return self.interpolate and is_random(campaign) and not campaign.settings.failures.drop

    def _check_fidelities(self, campaign: Campaign) -> None:
        sizes, finest = self.sizes or [], campaign.hierarchy.finest
        level = finest if self.level is None else self.level
        if level > finest:
            raise BadKey("level", f"the finest is {finest}; got {level}")
        if len(set(sizes)) < len(sizes):
            raise BadKey("sizes", f"should differ from each other; got {sizes}")
        if not is_reducible(campaign) and max(sizes, default=-1) >= level:
            raise BadKey("sizes", f"should be levels below {level}; got {sizes}")


def is_reducible(campaign: Campaign) -> bool:
    return isinstance(campaign.hierarchy.model, ReducibleModel)


def is_random(campaign: Campaign) -> bool:
    return bool(campaign.inputs.random or campaign.hierarchy.extras & {"rng", "seed"})
