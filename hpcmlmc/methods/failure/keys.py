"""The keys of `[method]` for a failure probability."""

from typing import Annotated, Literal

from pydantic import Field

from hpcmlmc.campaign import Campaign
from hpcmlmc.methods.sum_of_terms import SumOfTerms
from hpcmlmc.offline import ReducibleModel
from hpcmlmc.settings.tables import AnyCase, BadKey, Count, Fraction, Number, OneOrMore, Positive


class Keys(SumOfTerms):
    threshold: Number
    above: bool = False
    """Estimate P(X > threshold), and not P(X ≤ threshold)."""
    output: str | None = None
    selective: bool = True
    span: Count | None = None
    """The most levels that one term bridges. The paper has 1."""
    bias_from: Annotated[Literal["bounds", "differences"], AnyCase] = "bounds"
    rate: Positive | None = None
    safety: Positive = 4.0
    prior: Positive = 1.0
    """The paper's k: the events that are added to every count."""
    smallest: Fraction = 1e-6
    """Under a relative tolerance, sampling stops once the probability is shown to be below this."""
    reduced: bool = True
    sizes: Annotated[list[Count], OneOrMore, Field(min_length=1)] | None = None

    def check(self, campaign: Campaign) -> None:
        super().check(campaign)
        if isinstance(self.tolerance, dict):
            raise BadKey("tolerance", "give one number, and name the output in method.output")
        if self.tolerance >= 1:
            raise BadKey(
                "tolerance", f"should be below 1 for a probability; got {self.tolerance:g}"
            )
        if self.sizes and not is_reducible(campaign):
            raise BadKey("sizes", "the model has no reduced basis of its finest level")


def is_reducible(campaign: Campaign) -> bool:
    model = campaign.hierarchy.model
    return isinstance(model, ReducibleModel) and campaign.hierarchy.levels == model.levels
