"""The check as a method, so that it runs on every executor and its samples are kept."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import takewhile
from typing import Annotated

from pydantic import Field

from hpcmlmc.campaign import Campaign
from hpcmlmc.check import DEFAULT_SAMPLES, DEFAULT_SECONDS
from hpcmlmc.check.choice import choice
from hpcmlmc.check.diagnosis import Diagnosis
from hpcmlmc.check.findings import Finding
from hpcmlmc.check.forecast import Outlook
from hpcmlmc.check.levels import levels_of
from hpcmlmc.check.pace import FEWEST, LEVELS_SHARE, PLANNED_SHARE, Pace
from hpcmlmc.inputs.streams import MAIN_STREAM
from hpcmlmc.methods.mc import MonteCarlo
from hpcmlmc.methods.method import Method
from hpcmlmc.methods.mlmc import Multilevel
from hpcmlmc.result import Estimate
from hpcmlmc.sampling.statistics import Statistics
from hpcmlmc.sampling.terms import Fidelity, Request, Term, level_term
from hpcmlmc.session import Session
from hpcmlmc.settings.tables import Count, Index, Number, Positive
from hpcmlmc.summary import duration

FEWEST_LEVELS = 4
"""Three differences show a trend. Finer levels are tried only if the tolerance needs them, since
a later run keeps every level that has samples."""
TELLING_COUNT = 30


class Check(Multilevel):
    name: str = "check"
    of_method: str = "mlmc"
    """The name of the campaign's own method."""
    seconds: Positive = DEFAULT_SECONDS
    """The budget: the core-seconds of its samples."""
    samples: Annotated[Count, Field(ge=FEWEST)] = DEFAULT_SAMPLES
    """The most on one level."""
    level: Index | None = None
    """Of an `mc` campaign."""
    threshold: Number | None = None
    """Of a `failure` campaign, whose tolerance is of a probability."""
    above: bool = False

    @classmethod
    def of(cls, campaign: Campaign, method: Method, seconds: float, samples: int) -> "Check":
        shared = {*Method.model_fields, "statistic", "split", "threshold", "above"} - {"name"}
        table = {key: value for key, value in method if key in shared and value is not None}
        if isinstance(method, Multilevel):
            table["rate"] = method.rate
        if output := getattr(method, "output", None):
            table["tolerance"] = {output: method.tolerance}
        if getattr(method, "posterior", None) and isinstance(method.tolerance, dict):
            table["tolerance"] = min(method.tolerance.values())  # it may be an input's
        if isinstance(method, MonteCarlo):
            table["level"] = campaign.hierarchy.finest if method.level is None else method.level
        return cls(**table, of_method=method.name, seconds=seconds, samples=samples)

    def run(self, session: Session) -> None:
        requests = [_probe(session, level_term(0), None)]
        while requests:
            answers = session.need(requests)
            sampled = [a for a in answers if a.term == level_term(a.term.fidelities[0].level)]
            plain = next((answer for answer in answers if answer not in sampled), None)
            diagnoses = self._diagnoses(session, sampled, plain)
            any_output = levels_of(session, sampled, sampled[0].outputs[0])
            timed = Outlook(any_output, session.campaign.hierarchy)
            newcomer = self._next_level(session, timed, diagnoses)
            if not newcomer and not plain and self.level:
                own = Term(MAIN_STREAM, (Fidelity(self.level),))
                newcomer = _probe(session, own, timed.solve_seconds(self.level))
            found = [finding for diagnosis in diagnoses for finding in diagnosis.findings()]
            found += self._shortage(session, sampled, newcomer, diagnoses)
            outputs = {diagnosis.name: diagnosis.to_json() for diagnosis in diagnoses}
            details = {"outputs": outputs, "findings": [*map(asdict, found)]}
            session.report(Estimate(details=details))
            requests = self._requests(session, answers, newcomer)
        if diagnoses:
            left = PLANNED_SHARE * self.seconds - _spent(session, answers)
            session.report(Estimate(details=details | choice(diagnoses, left)))

    def _diagnoses(
        self, session: Session, sampled: Sequence[Statistics], plain: Statistics | None
    ) -> list[Diagnosis]:
        """Of each output that has a tolerance, on the levels that have a variance."""
        terms = list(takewhile(lambda term: term.count > 1, sampled))
        names = [*filter(self.tolerance_of, self.ordered_outputs(session, sampled[0].outputs))]
        return [Diagnosis(self, session, terms, plain, name, len(names)) for name in names if terms]

    def _next_level(
        self, session: Session, timed: Outlook, diagnoses: Sequence[Diagnosis]
    ) -> Request | None:
        """The next level worth trying, whatever it costs."""
        level = len(timed.levels)
        if level == session.campaign.hierarchy.levels:
            return None
        needed = any(diagnosis.needs_level(level) for diagnosis in diagnoses)
        if level >= FEWEST_LEVELS and not needed and not session.carried(level_term(level)):
            return None
        seconds = timed.solve_seconds(level) + timed.solve_seconds(level - 1)
        return _probe(session, level_term(level), seconds)

    def _requests(
        self, session: Session, answers: Sequence[Statistics], newcomer: Request | None
    ) -> list[Request]:
        seconds = [max(answer.seconds, 1e-9) for answer in answers]
        left = LEVELS_SHARE * self.seconds - _spent(session, answers)
        counts = [answer.drawn for answer in answers]
        pace = Pace(counts, seconds, [self._full_count(a.term) for a in answers], left)
        new, more = [], pace.first_look()
        if not more and newcomer:
            stored = session.carried(newcomer.term)
            if stored or pace.affords(newcomer.seconds or 0):
                new, more = [newcomer], counts
        more = more or pace.onwards()
        return [Request(a.term, count) for a, count in zip(answers, more, strict=False)] + new

    def _full_count(self, term: Term) -> int:
        """It halves with each further level, where a run would take few samples."""
        further = term.fidelities[0].level + 1 - FEWEST_LEVELS if len(term.fidelities) > 1 else 0
        return max(self.samples >> max(further, 0), min(self.samples, TELLING_COUNT))

    def _shortage(
        self,
        session: Session,
        sampled: Sequence[Statistics],
        newcomer: Request | None,
        diagnoses: Sequence[Diagnosis],
    ) -> Iterator[Finding]:
        first, enough = sampled[:FEWEST_LEVELS], min(TELLING_COUNT, self.samples)
        scarce = next((term for term in first if term.count < enough), None)
        seconds = [term.seconds for term in first]
        if len(first) < min(FEWEST_LEVELS, session.campaign.hierarchy.levels) and newcomer:
            seconds.append(newcomer.seconds or 0.0)
            lack = f"did not reach level {len(first)}"
        elif scarce:
            lack = f"left level {first.index(scarce)} with fewer than {enough} samples"
        else:
            return
        wanted = max(2 * enough * sum(seconds), 2 * self.seconds)
        runs = [own.forecast.core_hours * 3600 for own in diagnoses if own.forecast]
        if len(sampled) > 2 and runs and max(runs) < wanted:
            return  # the campaign itself is the cheaper way to learn more
        option = re.sub("[ ,]", "", duration(float(f"{max(wanted, 1):.2g}")))
        yield Finding(
            "small-budget",
            f"The budget {lack}, so faults may have gone unseen and the forecast is rough. For a "
            f"better look, go on with --budget {option}.",
            problem=False,
        )


def _spent(session: Session, answers: Sequence[Statistics]) -> float:
    return sum(max(a.drawn - session.carried(a.term), 0) * a.seconds for a in answers)


def _probe(session: Session, term: Term, seconds: float | None) -> Request:
    """One sample, to time the term; more if some may be dropped."""
    droppable = min(session.campaign.settings.failures.drop, 2)
    return Request(term, 2 + droppable if droppable else 1, seconds=seconds)
