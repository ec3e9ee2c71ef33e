"""The rule: Algorithm 1, and what it tallies."""

from dataclasses import asdict, replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from failure.in_memory import InMemory
from failure.normal_law import THRESHOLD, law
from hpcmlmc.methods import load_method
from hpcmlmc.methods.failure.ladder import Ladder, Stage
from hpcmlmc.sampling.refinement import Refinement, refine_selectively
from hpcmlmc.sampling.solver import Solution
from hpcmlmc.sampling.terms import Fidelity, Term

DEFAULT = Refinement("L", 0.0, False, None, True, [], None, [], 1, None, None)


def refined(paths, **parameters):
    """The outcome for samples whose values by level are given, and the solves that it took."""
    paths, solves = np.array(paths, float), []

    def solve(fidelity, rows):
        solves.extend((row, fidelity.level) for row in rows.tolist())
        return Solution({"value": paths[rows, fidelity.level]}, {}, np.ones(len(rows)))

    fidelities = tuple(map(Fidelity, reversed(range(paths.shape[1]))))
    term = Term("s", fidelities, "selective", asdict(replace(DEFAULT, **parameters)))
    return refine_selectively(SimpleNamespace(solve=solve), term, np.arange(len(paths))), solves


def last_level(path, bounds):
    level = 0
    while level < len(bounds) - 1 and -bounds[level] < path[level] <= bounds[level]:
        level += 1
    return level


EIGHTHS = st.integers(-8, 8).map(lambda n: n / 8)


@given(
    paths=st.lists(st.lists(EIGHTHS, min_size=4, max_size=4), min_size=1, max_size=6),
    bounds=st.lists(EIGHTHS.map(abs), min_size=4, max_size=4),
    coarse=st.integers(0, 3),
    width=st.sampled_from([1, 2]),
    above=st.booleans(),
)
def test_both_indicators_come_from_one_path(paths, bounds, coarse, width, above):
    keys = {"width": width, "coarse": coarse, "coarse_width": 1, "above": above}
    outcome, solves = refined(paths, bounds=bounds, **keys)
    for row, path in enumerate(paths):
        ends = last_level(path, width * np.array(bounds)), last_level(path, bounds[: coarse + 1])
        assert outcome.values["value"][row].tolist() == [(path[k] <= 0) != above for k in ends]
        assert [level for own, level in solves if own == row] == list(range(ends[0] + 1))
        assert outcome.tallies["value"][row] == path[ends[0]]
        assert outcome.seconds[row].sum() == ends[0] + 1


def test_switched_off_it_solves_every_level():
    _, solves = refined([[5, 5], [-5, -5]], bounds=[1, 1], selective=False)
    assert len(solves) == 4


def test_a_bound_is_exceeded_only_if_the_finer_bound_cannot_explain_the_step():
    outcome, _ = refined([[0.5, -1.0], [0.5, -1.1], [2.0, 9.0]], bounds=[1.0, 0.5])
    assert outcome.tallies["exceeded"].tolist() == [0, 1, 0]


def test_rounding_does_not_disprove_a_sharp_bound():
    exact = -0.3 + np.linspace(-1e-9, 1e-9, 101)
    outcome, _ = refined(np.column_stack([exact + 0.1 + 0.2, exact]), bounds=[0.3, 0.0])
    assert outcome.tallies["solved"].all() and not outcome.tallies["exceeded"].any()


def test_a_large_step_raises_the_next_estimate_and_a_small_one_does_not_lower_it():
    keys = {"bounds": [None] * 3, "estimates": [2.0, 0.4, None], "steps": [None, 0.2, None]}
    outcome, _ = refined([[0.6, 0.5, 0], [1.0, 0.5, 0], [0.3, 0.3, 0]], **keys)
    assert outcome.tallies["solved"][:, 1].tolist() == [False, True, True]


def test_the_excess_measures_how_many_decisions_are_wrong():
    rng = np.random.default_rng(0)
    coarse = rng.uniform(-8, 8, 400_000)
    fine = coarse + rng.normal(size=len(coarse))
    keys = {"bounds": [None] * 2, "estimates": [1.5, None], "steps": [None] * 2}
    outcome, _ = refined(np.column_stack([coarse, fine]), **keys)
    excess = outcome.tallies["excess"].sum(axis=1)
    wrong = 2 / 16 * (stats.norm.pdf(1.5) - 1.5 * stats.norm.sf(1.5))
    assert abs(excess.mean() - wrong) < 3.3 * stats.sem(excess)


@pytest.mark.parametrize(("fine", "coarse"), [(0, None), (1, 0), (6, 3)])
def test_paths_of_the_normal_problem_follow_their_exact_law(fine, coarse):
    session = InMemory({"use": "normal-failure"}, {"threshold": THRESHOLD, "tolerance": 0.1})
    ladder = Ladder(session, load_method(session.campaign, print))
    term = ladder.term(Stage(fine), None if coarse is None else Stage(coarse))

    def kinds(outcome):
        counted = [v for k, v in outcome.tallies.items() if k in ("solved", "undecided", "changes")]
        columns = np.column_stack([outcome.values["value"], *counted]).astype(int) + 1
        return columns @ 3 ** np.arange(columns.shape[1])

    count, (outcome, chances) = 2**18, law(term)
    known, places = np.unique(kinds(outcome), return_inverse=True)
    seen = (kinds(session.outcome(term, 0, count)) == known[:, None]).sum(axis=1)
    expected = np.bincount(places, chances) * count
    assert seen.sum() == count and not seen[expected < 1e-6].any()
    assert stats.chisquare(seen[expected > 1e-6], expected[expected > 1e-6]).pvalue > 1e-3
