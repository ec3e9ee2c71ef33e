"""The groups' samples, as weighted sums and as a chain of differences."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.mlblue.combination import Combination
from hpcmlmc.methods.mlblue.planning import Outline
from hpcmlmc.methods.rows import first_rows
from hpcmlmc.sampling.moments import Moments
from hpcmlmc.sampling.statistics import Statistics
from hpcmlmc.session import Session


@dataclass
class Sampled:
    session: Session
    outline: Outline
    answers: Sequence[Statistics] = ()
    """The latest, in the order of the requests."""
    _combinations: dict[tuple[str, bool], Combination] = field(default_factory=dict)
    _moments: dict[tuple[str, int, str, bool], Moments] = field(default_factory=dict)

    @property
    def numbers(self) -> list[int]:
        """Of each answer's group in the design."""
        terms = self.outline.terms
        return [terms.index(answer.term) for answer in self.answers]

    def combination(self, name: str, squared: bool = False) -> Combination:
        if (name, squared) not in self._combinations:
            pilots, design = self.outline.pilots, self.outline.design
            self._combinations[name, squared] = Combination.fitted(pilots, name, squared, design)
        return self._combinations[name, squared]

    def unused(self, name: str) -> list[int]:
        """The levels that have next to no weight, and were solved only for the pilots."""
        outline, sizes = self.outline, np.abs(self.combination(name).weights).max(axis=0)
        deviations = np.sqrt(np.diag(outline.design.groups.covariance))
        later = outline.design.groups.members[len(outline.pilots.members) :].any(axis=0)
        is_idle = (sizes * deviations < 0.05 * deviations[0]) & ~later
        return sorted(outline.models[k].level for k in np.flatnonzero(is_idle).tolist())

    def sums(self, names: Sequence[str], squared: bool = False) -> list[Statistics]:
        """Each group as a term whose values are its weighted sums: of the models' values, or of
        their squared distances to their means, in the pilots' unit."""
        return [
            _with(answer, {name: self._summed(answer, number, name, squared) for name in names})
            for answer, number in zip(self.answers, self.numbers, strict=True)
        ]

    def chain(self, name: str) -> list[Array]:
        """A telescoping sum from these samples, for the distribution: weights that suit a mean do
        not suit an indicator. Each model is first shifted and scaled to resemble the target."""
        values = self.outline.pilots.values(name)[0]
        deviations = np.where(values.std(axis=0), values.std(axis=0), 1.0)
        standard = (values - values.mean(axis=0)) / deviations
        signs = np.where(standard[:, 0] @ standard < 0, -1, 1)
        standard, members = standard * signs, self.outline.design.groups.members[self.numbers]

        @cache
        def best(model: int, least: int) -> tuple[float, list[tuple[int, list[int]]]]:
            """The variance of an indicator's mean, roughly, and the groups and models for it."""
            ways: list[tuple[float, list[tuple[int, list[int]]]]] = [(np.inf, [])]
            for k in np.flatnonzero(members[:, model]).tolist():
                if (count := self.answers[k].count) > least:
                    ways.append((0.25 / count, [(k, [model])]))
                    for other in set(np.flatnonzero(members[k]).tolist()) - {model}:
                        crossings = 0.4 * np.abs(standard[:, model] - standard[:, other]).mean()
                        variance, way = best(other, count)
                        ways.append((variance + crossings / count, [*way, (k, [model, other])]))
            return min(ways, key=lambda way: way[0])

        factors = signs * deviations[0] / deviations
        offsets = values[:, 0].mean() - factors * values.mean(axis=0)
        chain = []
        for k, models in best(0, 0)[1]:
            rows = self._values(self.answers[k], name)[0][:, np.cumsum(members[k])[models] - 1]
            chain.append(rows if _has_ties(values) else rows * factors[models] + offsets[models])
        return chain

    def _values(self, answer: Statistics, name: str) -> tuple[Array, Moments]:
        """The group's first rows, (samples, models, ...), and the moments of them all."""
        record = f"tallies/values/{name}" if answer.term.rule == "pilot" else f"outputs/{name}"
        return first_rows(self.session, answer, record), answer.block.moments[record]

    def _summed(self, answer: Statistics, number: int, name: str, squared: bool) -> Moments:
        if (key := (answer.term.key, answer.count, name, squared)) in self._moments:
            return self._moments[key]
        combination, unit = self.combination(name, squared), self.outline.pilots.unit(name)
        if len(answer.term.fidelities) == 1:
            own = answer.block.moments[f"outputs/{name}"][0]
            own = _of_squares(own, unit) if squared else own
            weight, powers = combination.weights[number].sum(), (own.mean, own.m2, own.m3, own.m4)
            moments = Moments(own.count, *(weight**k * part for k, part in enumerate(powers, 1)))
        else:
            rows, of_all = self._values(answer, name)
            rows = np.square(rows - of_all.mean) / unit if squared else rows
            means = of_all.variance / unit if squared else of_all.mean
            moments = combination.moments(number, rows, means, answer.count)
        return self._moments.setdefault(key, moments)


def _has_ties(values: Array) -> bool:
    """Values that have a probability of their own must stay where they are."""
    return len(np.unique(values[:, 0])) < len(values)


def _with(term: Statistics, outputs: Mapping[str, Moments]) -> Statistics:
    rows = {f"outputs/{k}": Moments(m.count, *m.stacked()[:, None]) for k, m in outputs.items()}
    return replace(term, block=replace(term.block, moments=rows))


def _of_squares(own: Moments, unit: float) -> Moments:
    """Their kurtosis is taken as that of a normal variable's square."""
    with np.errstate(all="ignore"):
        kurtosis = np.nan_to_num(own.count * own.m4 / own.m2 / own.m2, nan=3.0, posinf=3.0)
        m2 = (own.m2 / unit) ** 2 / own.count * np.maximum(kurtosis - 1, 0)
        return Moments(own.count, own.variance / unit, m2, 0 * m2, 15 * m2**2 / own.count)
