"""What every method has: the common keys of `[method]`, and a `run`."""

from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, PlainValidator, TypeAdapter

from hpcmlmc.campaign import Campaign
from hpcmlmc.errors import suggestion
from hpcmlmc.sampling.statistics import Statistics
from hpcmlmc.sampling.terms import Fidelity
from hpcmlmc.session import Session
from hpcmlmc.settings.tables import AnyCase, BadKey, Number, Positive, Table, in_file, under

DEFAULT_CONFIDENCE = 0.95


def _sized(tolerance: float) -> float:
    if not 1e-100 <= tolerance <= 1e100:  # its square is needed
        raise ValueError(f"should be from 1e-100 to 1e100; got {tolerance:g}")
    return tolerance


def _confidence(value: float) -> float:
    if not 0.5 <= value <= 0.999999:
        raise ValueError(f"should be from 0.5 to 0.999999, such as 0.95 for 95%; got {value:g}")
    return value


Tolerance = Annotated[Positive, AfterValidator(_sized)]


def _tolerance(value: Any) -> Any:
    """One number for all outputs, or a table of them by name."""
    if value == {}:
        raise ValueError("name at least one output")
    with under(""):
        kind = dict[str, Tolerance] if isinstance(value, dict) else Tolerance
        return TypeAdapter(kind, config={"allow_inf_nan": False}).validate_python(value)


class Method(Table):
    """A deterministic function of the samples. It knows no MPI, file or clock."""

    answers_later: ClassVar[bool] = False
    """Whether its result can be asked for more, which takes the model again."""

    name: str
    tolerance: Annotated[Any, PlainValidator(_tolerance)]
    relative: bool = False
    confidence: Annotated[Number, AfterValidator(_confidence)] | None = None
    cost: Annotated[Literal["time", "model"], AnyCase] = "time"

    def run(self, session: Session) -> None:
        """Call `session.need` until the tolerance is met, and `session.report` after each round."""
        raise NotImplementedError

    def check(self, campaign: Campaign) -> None:
        """Raise BadKey if the method cannot work with this model."""
        hierarchy = campaign.hierarchy
        if self.cost == "model" and not all(map(hierarchy.cost, range(hierarchy.levels))):
            raise BadKey("cost", "the model states no costs; give `costs` under [model]")
        tolerances = self.tolerance if isinstance(self.tolerance, dict) else {"": self.tolerance}
        if self.relative and max(tolerances.values()) >= 1:
            raise BadKey("tolerance", "a relative one is a fraction below 1, such as 0.05 for 5%")

    def steering(self) -> dict[str, Any]:
        """The settings that decide what is requested. Defaults are left out, so that a method can
        gain keys without its unfinished campaigns being planned anew."""
        fields = type(self).model_fields
        return {key: value for key, value in self if value != fields[key].default}

    def tolerance_of(self, output: str) -> float | None:
        return self.tolerance.get(output) if isinstance(self.tolerance, dict) else self.tolerance

    def ordered_outputs(self, session: Session, outputs: Sequence[str]) -> list[str]:
        """Those with a tolerance first; the very first is the main output."""
        if not isinstance(self.tolerance, dict):
            return list(outputs)
        with in_file(session.campaign.source.name):
            for name in self.tolerance.keys() - set(outputs):
                cause = f"the model has no such output; {suggestion(name, outputs)}"
                raise BadKey(f"method.tolerance.{name}", cause)
        return list(dict.fromkeys([*self.tolerance, *outputs]))

    def fidelity_cost(self, session: Session, fidelity: Fidelity) -> float:
        """The stated cost of one solve."""
        return session.campaign.hierarchy.cost(fidelity.level) or 0.0

    def sample_cost(self, session: Session, statistics: Statistics) -> tuple[float, float]:
        """The mean cost of a term's sample, and that mean's standard error."""
        if self.cost == "time":
            return statistics.seconds, statistics.seconds_error
        if tally := statistics.tally("cost"):
            return float(tally.mean), float(tally.variance / tally.count) ** 0.5
        return sum(self.fidelity_cost(session, f) for f in statistics.term.fidelities), 0.0
