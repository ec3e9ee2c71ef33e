"""A model's surrogates as fidelities, for the methods that use them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hpcmlmc.offline import ReducibleModel
from hpcmlmc.regions import Within
from hpcmlmc.sampling.terms import Fidelity
from hpcmlmc.session import Session
from hpcmlmc.settings.tables import BadKey, in_file


@dataclass(frozen=True)
class Offer:
    costs: Mapping[Fidelity, float]
    """The stated cost of each surrogate, the finest first."""
    remarks: Sequence[str] = ()
    rigorous: bool = False

    @classmethod
    def of(
        cls, session: Session, bounded: bool = False, region: Mapping[str, Any] | None = None
    ) -> "Offer":
        """Those that the model builds, in the offline stage, or else its coarser levels. They are
        for the campaign's constants, or for the designs in `region`."""
        hierarchy = session.campaign.hierarchy
        if not isinstance(hierarchy.model, ReducibleModel):
            levels = reversed(range(hierarchy.finest))
            return cls({Fidelity(level): hierarchy.cost(level) or 0.0 for level in levels})
        offline = Within(session, region or {})
        built = hierarchy.model.build_surrogates(offline)
        product = offline.prefix + built.product
        costs = {
            Fidelity(hierarchy.finest, int(size), product, bounded): float(cost)
            for size, cost in reversed(list(zip(built.sizes, built.costs, strict=True)))
        }
        return cls(costs, built.remarks, built.rigorous)

    def named(self, session: Session, key: str, sizes: Iterable[int]) -> list[Fidelity]:
        """Those that the user has chosen under `key`."""
        offered = {size_of(fidelity): fidelity for fidelity in self.costs}
        with in_file(session.campaign.source.name):
            for size in set(sizes) - offered.keys():
                choice = ", ".join(map(str, sorted(offered)))
                raise BadKey(f"method.{key}", f"the sizes on offer are {choice}; got {size}")
        return [offered[size] for size in sizes]


def size_of(fidelity: Fidelity) -> int:
    """A level stands for its own size."""
    return fidelity.level if fidelity.size is None else fidelity.size
