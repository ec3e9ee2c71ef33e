"""The keys of a sweep under `[method]`."""

import hashlib
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from hpcmlmc.campaign import Campaign
from hpcmlmc.inputs.distribution import numbers
from hpcmlmc.inputs.swept import Values, read_values
from hpcmlmc.methods.method import Method
from hpcmlmc.methods.sweep.greedy import MOST_CONTROLS
from hpcmlmc.methods.sweep.posterior import Likelihood, Posterior
from hpcmlmc.models.hierarchy import UNNAMED_OUTPUT
from hpcmlmc.offline import ReducibleModel
from hpcmlmc.settings.tables import AnyCase, BadKey, Index, Positive, plain, under

_OWNERS = {"level": "mc", "rate": "mlmc", "coarsest": "mlmc"}


class Keys(Method):
    over: Any = None
    decimal: Literal[".", ","] | None = None
    means: Annotated[Literal["mc", "mlmc", "mvr"], AnyCase] | None = None
    level: Index | None = None
    coarsest: Index | None = None
    rate: Annotated[Positive, Field(ge=0.05)] | None = None
    controls: Annotated[Index, Field(le=MOST_CONTROLS)] | None = None
    posterior: Posterior | None = None

    _values: Values
    _likelihood: Likelihood | None = None

    def check(self, campaign: Campaign) -> None:
        super().check(campaign)
        hierarchy, means = campaign.hierarchy, self.means_for(campaign)
        for key in ("level", "coarsest"):
            if (getattr(self, key) or 0) > hierarchy.finest:
                raise BadKey(key, f"the finest is {hierarchy.finest}; got {getattr(self, key)}")
        for key, owner in _OWNERS.items():
            if getattr(self, key) is not None and means != owner:
                raise BadKey(key, f'goes with means = "{owner}", and not with "{means}"')
        if hierarchy.field(UNNAMED_OUTPUT) and len(hierarchy.field_names) == 1:
            raise BadKey("name", "a sweep needs a number or a short vector, and not a field")
        if self.over is None and not self.posterior:
            raise BadKey("over", "this key is required, as in over = { span = [1.0, 1.5, 2.0] }")
        self._values = Values({}, is_single=True)
        if self.over is not None:
            self._values = self._checked_values(campaign)
        if self.posterior:
            with under("posterior"):
                self._likelihood = self.posterior.likelihood(campaign, self._values)

    def means_for(self, campaign: Campaign) -> str:
        if self.means:
            return self.means
        for key, owner in _OWNERS.items():
            if getattr(self, key) is not None:
                return owner
        if isinstance(campaign.hierarchy.model, ReducibleModel):
            return "mvr"
        return "mlmc" if campaign.hierarchy.finest else "mc"

    def is_one_value(self, campaign: Campaign, name: str, given: Any) -> bool:
        """As opposed to a list of them."""
        known = dict(campaign.inputs.constants)
        if self._likelihood:
            known |= self._likelihood.parameters(0)
        with suppress(ValueError):
            return numbers(given).ndim == np.ndim(known.get(name, 0))
        return False

    def drop_value_axis(self) -> None:
        self._values = replace(self._values, is_single=True)

    def steering(self) -> dict[str, Any]:
        """With the values themselves, since a file may be edited."""
        columns = plain(self._values.columns)
        own: dict[str, Any] = {"over": hashlib.sha256(repr(columns).encode()).hexdigest()}
        if self._likelihood:
            function = self._likelihood.function
            own["posterior"] = dict(self._likelihood.keys)
            if function:
                own["posterior"]["log_likelihood"] = getattr(function, "__name__", "")
        return super().steering() | own

    def _checked_values(self, campaign: Campaign) -> Values:
        free = self.posterior.sweepable if self.posterior else []
        with under("over"):
            values = read_values(self.over, self.decimal, campaign, free)
            campaign.hierarchy.model.validate(campaign.inputs.ranges() | values.box(campaign))
        return values
