"""The samples from which the covariance is estimated: the pilot of all models, and larger ones of
the cheapest few."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.mlblue.covariance import covariance_of
from hpcmlmc.methods.pilot import pilot_term
from hpcmlmc.methods.rows import first_rows
from hpcmlmc.sampling.statistics import Statistics
from hpcmlmc.sampling.terms import Fidelity, Term
from hpcmlmc.session import Session

FOLDS = 10
MOST_FITTED = 2**14


def group_term(models: Sequence[Fidelity], members: Array) -> Term:
    own = tuple(model for model, used in zip(models, members, strict=True) if used)
    if members.all():
        return pilot_term(own)
    stream = "group-" + "-".join(str(model.level) for model in own)
    if len(own) == 1:
        return Term(stream, own)
    return Term(stream, own, "pilot", {"label": " & ".join(map(str, own))})


@dataclass(frozen=True, eq=False)
class Pilots:
    session: Session
    order: Array
    """The models, from the cheapest to the target."""
    members: Sequence[Array]
    statistics: Sequence[Statistics]
    """Of each pilot; the first has all models."""
    _values: dict[str, list[Array]] = field(default_factory=dict)

    def values(self, name: str, squared: bool = False) -> list[Array]:
        """By pilot, (samples, its models, ...), in whole folds."""
        if name not in self._values:
            record = f"tallies/values/{name}"
            rows = (first_rows(self.session, own, record, MOST_FITTED) for own in self.statistics)
            self._values[name] = [own[: len(own) // FOLDS * FOLDS or None] for own in rows]
        values = self._values[name]
        if squared:
            return [np.square(own - own.mean(axis=0)) / self.unit(name) for own in values]
        return values

    def unit(self, name: str) -> float:
        """Of squares. In it they are of the values' size, and their error is the deviation's."""
        return 2 * self.statistics[0].output(name).variance ** 0.5 or 1.0

    def covariance(self, name: str, squared: bool, without: int | None = None) -> Array:
        """In the output's norm; perhaps `without` one fold."""
        samples, output_field = [], self.session.campaign.hierarchy.field(name)
        target = self.statistics[0].term.fidelities[0].level
        parts = zip(self.members, self.statistics, self.values(name, squared), strict=True)
        for members, statistics, values in parts:
            columns = (np.cumsum(members) - 1)[self.order[: members.sum()]]
            values = values[np.arange(len(values)) % FOLDS != without][:, columns]
            if output_field:
                if (level := statistics.term.fidelities[0].level) != target:
                    values = output_field.transfer(values, level, target)
                values = values * np.sqrt(output_field.grid(target).weights)
            samples.append(values.reshape(*values.shape[:2], -1))
        return covariance_of(samples, self.order)
