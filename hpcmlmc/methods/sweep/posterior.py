"""The table `[method.posterior]`: what was observed, and how likely that is for each sample."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from hpcmlmc.arrays import Array
from hpcmlmc.campaign import Campaign
from hpcmlmc.errors import CampaignError, suggestion
from hpcmlmc.inputs.distribution import Matrix
from hpcmlmc.inputs.swept import Values
from hpcmlmc.models.python import found
from hpcmlmc.sampling.solver import described
from hpcmlmc.settings.tables import BadKey, Count, OneOrMore, Table, under

Named = Mapping[str, Array]


class Posterior(Table):
    observations: Matrix = None
    noise: Matrix = None
    observed: str | None = None
    log_likelihood: Any = None
    parameters: dict[str, Matrix] = {}  # noqa: RUF012 (pydantic copies defaults)
    of: Annotated[list[str], OneOrMore, Field(min_length=1)] | None = None
    patience: Annotated[Count, Field(ge=1000)] = 100_000

    @property
    def sweepable(self) -> list[str]:
        return [] if self.is_in_model else ["observations", "noise", *self.parameters]

    @property
    def is_in_model(self) -> bool:
        """Whether one of the model's outputs is the log-likelihood."""
        return isinstance(self.log_likelihood, str) and ":" not in self.log_likelihood

    def likelihood(self, campaign: Campaign, values: Values) -> "Likelihood":
        """Raises BadKey for all that can be seen before a solve."""
        given = {"observations": self.observations, "noise": self.noise, **self.parameters}
        fixed = {name: value.astype(float) for name, value in given.items() if value is not None}
        swept = {k: values.columns[k].astype(float) for k in self.sweepable if k in values.columns}
        for name in (fixed | swept).keys() & campaign.inputs.shapes.keys():
            raise BadKey(self._key(name), "an input has this name too; rename that input")
        function = None
        if self.log_likelihood is None:
            self._check_gaussian(fixed | swept)
        elif self.observed or (self.is_in_model and fixed):
            key = "observed" if self.observed else self._key(next(iter(fixed)))
            raise BadKey(key, "is of no use with this `log_likelihood`; remove one of them")
        elif not self.is_in_model:
            with under("log_likelihood"):
                function = found(self.log_likelihood, campaign.source.base)[0]
        return Likelihood(self, fixed, swept, function, campaign.source.name)

    def _key(self, name: str) -> str:
        return f"parameters.{name}" if name in self.parameters else name

    def _check_gaussian(self, parameters: Named) -> None:
        if self.parameters:
            raise BadKey("parameters", "are for your own `log_likelihood`, and none is given")
        for name in ("observations", "noise"):
            if name not in parameters:
                raise BadKey(name, "is required, here or in `over`, or else a `log_likelihood`")
        if (parameters["noise"] <= 0).any():
            least = parameters["noise"].min()
            raise BadKey("noise", f"a standard deviation should be above 0; got {least:g}")


@dataclass(frozen=True, eq=False)
class Likelihood:
    keys: Posterior
    fixed: Named
    swept: Named
    """With a leading axis over the values."""
    function: Callable[..., Any] | None
    source: str

    def parameters(self, value: int) -> dict[str, Array]:
        return {**self.fixed, **{name: column[value] for name, column in self.swept.items()}}

    def check_outputs(self, shapes: Mapping[str, tuple[int, ...]]) -> None:
        """Raise BadKey unless the keys fit the outputs, which show only once one is solved."""
        if self.function:
            return
        key = "log_likelihood" if self.keys.is_in_model else "observed"
        name = getattr(self.keys, key)
        if name is None and len(shapes) > 1:
            raise BadKey(key, f"name the output that was measured: {', '.join(shapes)}")
        if name is not None and name not in shapes:
            own = ". Your own function is named as in 'file.py:name'" * self.keys.is_in_model
            raise BadKey(key, f"the model has no output '{name}'; {suggestion(name, shapes)}{own}")
        shape, parameters = shapes[name or next(iter(shapes))], self.parameters(0)
        if self.keys.is_in_model:
            return
        seen, noise = parameters["observations"].shape, parameters["noise"].shape
        if shape not in (seen, seen[1:]) and (seen, shape) != ((), (1,)):
            cause = f"have the shape {seen}, but the output has {shape}"
            raise BadKey("observations", f"{cause}; repeated measurements make a list of those")
        if noise not in ((), shape, seen):
            cause = f"should be one number, or one for each observation; has the shape {noise}"
            raise BadKey("noise", f"{cause}. Several levels of noise go in `over`")

    def log(self, outputs: Named, inputs: Callable[[], Named], parameters: Named) -> Array:
        """One number for each row of the outputs."""
        rows = len(next(iter(outputs.values())))
        if self.function:
            return self._own(outputs, {**inputs(), **parameters}, rows)
        if self.keys.is_in_model:
            return outputs[self.keys.log_likelihood].reshape(rows, -1).sum(axis=1)
        predicted = outputs[self.keys.observed or next(iter(outputs))].reshape(rows, -1)
        seen, noise = np.broadcast_arrays(parameters["observations"], parameters["noise"])
        seen, noise = seen.reshape(-1, predicted.shape[1]), noise.reshape(-1, predicted.shape[1])
        # Repeated measurements come down to their weighted mean.
        precision = np.sum(noise**-2, axis=0)
        centre = np.sum(seen * noise**-2, axis=0) / precision
        constant = np.sum(((seen - centre) / noise) ** 2 + np.log(2 * math.pi * noise**2))
        with np.errstate(over="ignore"):
            return -(np.square(predicted - centre) @ precision + constant) / 2

    def _own(self, outputs: Named, x: Named, rows: int) -> Array:
        assert self.function
        where = f"{self.source}: method.posterior.log_likelihood"
        copies = {name: values.copy() for name, values in outputs.items()}
        x = {name: value.item() if not value.ndim else value.copy() for name, value in x.items()}
        try:
            with np.errstate(divide="ignore"):
                answer = self.function(copies["value"] if [*copies] == ["value"] else copies, x)
            logs = np.asarray(answer, float)
        except Exception as error:
            raise CampaignError(
                f"{where}: called as (output, x) for {rows:,} samples at once, it raised "
                f"{described(error)}"
            ) from None
        if logs.shape != (rows,):
            raise CampaignError(f"{where}: gave the shape {logs.shape} for {rows:,} samples")
        if not (logs < math.inf).all():
            raise CampaignError(f"{where}: gave NaN or +inf; a likelihood of 0 is written -inf")
        return logs
