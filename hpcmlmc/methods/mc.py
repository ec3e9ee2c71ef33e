"""Plain Monte Carlo on one level."""

from typing import Annotated

from pydantic import Field

from hpcmlmc.campaign import Campaign
from hpcmlmc.inputs.streams import MAIN_STREAM
from hpcmlmc.methods.telescoping import Telescoping
from hpcmlmc.sampling.terms import Fidelity, Request, Term
from hpcmlmc.session import Session
from hpcmlmc.settings.tables import BadKey, Count, Index, OneOrMore

Warmup = Annotated[list[Annotated[Count, Field(ge=2, le=10**9)]], OneOrMore, Field(min_length=1)]


class MonteCarlo(Telescoping):
    level: Index | None = None
    warmup: Warmup = [100]  # noqa: RUF012 (pydantic copies defaults)

    def check(self, campaign: Campaign) -> None:
        super().check(campaign)
        if (self.level or 0) > campaign.hierarchy.finest:
            raise BadKey("level", f"the finest is {campaign.hierarchy.finest}; got {self.level}")

    def first_requests(self, session: Session) -> list[Request]:
        level = session.campaign.hierarchy.finest if self.level is None else self.level
        return [Request(Term(MAIN_STREAM, (Fidelity(level),)), self.warmup[0])]
