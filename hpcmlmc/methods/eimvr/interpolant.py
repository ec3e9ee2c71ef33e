"""An interpolant of one fidelity, with its functions' values on a fixed, large sample (3.7)."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.inputs.picks import picked
from hpcmlmc.inputs.streams import Stream
from hpcmlmc.methods.eimvr.interpolation import Basis, Greedy
from hpcmlmc.methods.eimvr.keys import LARGEST_TABLE
from hpcmlmc.methods.eimvr.solves import Solves
from hpcmlmc.methods.eimvr.space import Space
from hpcmlmc.sampling.terms import Fidelity, Request

TRAINING, PRECOMPUTED = "training", "precomputed"
LABEL = "interpolant"
ROWS = 2**14
USUAL_FUNCTIONS, USUAL_SHARE = 12, 0.01
"""What is expected of an interpolant before it is trained."""


@dataclass(eq=False)
class Interpolant:
    solves: Solves
    fidelity: Fidelity
    greedy: Greedy
    basis: Basis
    groups: list[Sequence[Array]]
    """The functions' designs: the greedy's, and then each that was added."""
    table: Array = field(default_factory=lambda: np.zeros((0, 1)))
    """(precomputed samples, functions)."""
    enrichments: int = 0

    @classmethod
    def trained(
        cls, solves: Solves, fidelity: Fidelity, box: Space, queries: float
    ) -> "Interpolant":
        """With as many functions as cost least over so many `queries` in the box."""
        keys = solves.keys
        designs = _training_designs(solves, box)
        values = _training_values(solves, fidelity, designs)
        greedy = Greedy.of(values, keys.functions or min(values.shape) * 3 // 4)
        count = len(greedy.chosen)
        if count and not keys.functions:
            uses = queries * solves.repeats(fidelity, gradient=True)
            count = min(range(1, count + 1), key=lambda k: effort(k, greedy.shares[k], uses))
        chosen = [designs[number] for number in greedy.chosen[:count]]
        return cls(solves, fidelity, greedy, greedy.basis.first(count), [chosen] if chosen else [])

    @property
    def size(self) -> int:
        """Its functions, apart from the constant."""
        return len(self.basis.nodes) - 1

    @property
    def share(self) -> float:
        """Of the output's variance, what it leaves at a usual design in its box."""
        return self.greedy.shares[self.size - self.enrichments]

    @property
    def capacity(self) -> int:
        return LARGEST_TABLE // (self.size + 1)

    @property
    def stored(self) -> int:
        """How many precomputed samples are left from earlier settings."""
        solves = self.solves
        terms = [solves.across(PRECOMPUTED, self.fidelity, designs) for designs in self.groups]
        return min(map(solves.session.carried, terms), default=0)

    def precompute(self, count: int) -> None:
        count = max(count, len(self.table))
        if not count or self.table.shape == (count, self.size + 1):
            return
        solves = self.solves
        terms = [solves.across(PRECOMPUTED, self.fidelity, designs) for designs in self.groups]
        answers = solves.complete([solves.request(term, count) for term in terms])
        columns = [solves.rows(answer, count)[:, :, 0] for answer in answers]
        solves.interpolants |= {answer.term.key: count * answer.seconds for answer in answers}
        self.table = np.hstack([np.ones((count, 1)), *columns])

    def enrich(self, design: Array) -> bool:
        """Make it exact at `design`; False if that would add nothing, or it is full."""
        if len(self.table) * (self.size + 2) > LARGEST_TABLE:
            return False
        (values,) = _training_values(self.solves, self.fidelity, [design])
        if basis := self.basis.enriched(values):
            self.basis, self.enrichments = basis, self.enrichments + 1
            self.groups.append([design])
            self.precompute(len(self.table))
        return basis is not None

    def nodes_request(self, design: Array, gradient: bool, times: float) -> Request:
        stream, label = picked(TRAINING, self.basis.nodes), f"{self.fidelity}, nodes"
        term = self.solves.at(stream, [self.fidelity], design, gradient, label)
        return self.solves.request(term, len(self.basis.nodes), times)

    def beside(self, pieces: Iterator[Array], coefficients: Array) -> Iterator[Array]:
        """The fidelity's values on the first precomputed samples, with the interpolant's."""
        start = 0
        for piece in pieces:
            own = self.table[start : (start := start + len(piece))] @ coefficients
            yield np.concatenate([piece, own[:, None]], axis=1)

    def after(self, start: int, coefficients: Array) -> Iterator[Array]:
        """Its values on the rest."""
        for first in range(start, len(self.table), ROWS):
            yield (self.table[first : first + ROWS] @ coefficients)[:, None]


def effort(functions: int, share: float, uses: float) -> float:
    """Σ sqrt(V t) of the interpolant's two terms, over that of the one term which they replace.
    The precomputed sample's cost is spread over its `uses`."""
    return math.sqrt(functions / uses) + math.sqrt(share)


def was_trained(solves: Solves, box: Space, fidelity: Fidelity) -> bool:
    """Under earlier settings."""
    term = solves.across(TRAINING, fidelity, _training_designs(solves, box))
    return solves.session.carried(term) > 0


def _training_designs(solves: Solves, box: Space) -> list[Array]:
    return box.scattered(solves.keys.training_designs, Stream(0, TRAINING))


def _training_values(solves: Solves, fidelity: Fidelity, designs: Sequence[Array]) -> Array:
    count = solves.keys.training_samples
    (answer,) = solves.complete([solves.request(solves.across(TRAINING, fidelity, designs), count)])
    solves.interpolants[answer.term.key] = count * answer.seconds
    return solves.rows(answer, count)[:, :, 0].T
