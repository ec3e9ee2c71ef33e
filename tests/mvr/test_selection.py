from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcmlmc.methods.mvr.selection import Graph
from mvr.models import campaign, close, ladder, rough, useless, with_errors
from rehearsal import Rehearsal


@given(st.integers(0, 10**6), st.integers(1, 6))
def test_shortest_paths_are_the_best_tuples(seed, count):
    rng = np.random.default_rng(seed)
    variances, costs = 10 ** rng.uniform(-6, 0, (count, count)), 10 ** rng.uniform(0, 4, count)
    graph = Graph(variances, costs, 0.0, range(count))

    def cost(path):
        """Equation (36) of the paper, with the weights (39)."""
        parts = [variances[a, b] * (costs[a] + costs[b]) for a, b in pairwise(path)]
        parts = np.array([*parts, variances[path[-1], path[-1]] * costs[path[-1]]])
        return sum(parts / (np.sqrt(parts) / np.sqrt(parts).sum()))

    paths = graph.shortest_paths()
    assert [len(path) for path in paths] == list(range(1, count + 1))
    for surrogates, path in enumerate(paths):
        least = min(cost((0, *rest)) for rest in combinations(range(1, count), surrogates))
        assert graph.cost(path) == pytest.approx(least)


@pytest.mark.parametrize(
    ("errors", "costs", "sizes"),
    [
        ((rough, close), [1, 30, 3000], [0, 1]),
        ((close, rough), [30, 1, 3000], [1, 0]),
        ((useless, rough, useless, close), [0.1, 1, 5, 30, 3000], [1, 3]),
        ((close, rough), [1, 30, 3000], [0]),
        ((close,), [100, 100], []),
        ((useless,), [1, 100], []),
        ((), [1], []),
    ],
)
def test_only_levels_that_pay_are_used(errors, costs, sizes, tmp_path):
    estimate = Rehearsal(campaign(with_errors(*errors), costs, 0.02), tmp_path).run(1)
    assert estimate.details["sizes"] == sizes
    assert any("plain Monte Carlo" in remark for remark in estimate.remarks) == (not sizes)
    assert estimate.outputs["value"].mean == pytest.approx(1, abs=4 * 0.02)


@pytest.mark.parametrize(
    ("keys", "labels"),
    [
        ({"sizes": 0}, ["L0", "L2 - L0"]),
        ({"sizes": []}, ["L2"]),
        ({"surrogates": 1}, ["L1", "L2 - L1"]),
    ],
)
def test_the_user_may_choose(keys, labels, tmp_path):
    estimate = Rehearsal(campaign(ladder, [1, 3, 3000], 0.05, **keys), tmp_path).run(1)
    assert [term.label for term in estimate.terms] == labels


def test_the_cost_is_near_the_optimum(tmp_path):
    """The guards and margins may take half as much again."""
    estimate = Rehearsal(campaign(ladder, [1, 30, 3000], 1e-3), tmp_path).run(1)
    lengths = np.sqrt([(1 + 0.15**2 + 0.01**2) * 1, 0.15**2 * 31, 0.01**2 * 3030])
    spent = sum(term.samples * term.cost for term in estimate.terms)
    assert 1 < spent / (lengths.sum() / 1e-3) ** 2 < 1.5
    assert estimate.saving == pytest.approx(3000 / lengths.sum() ** 2, rel=0.25)
    # Each deviation comes from 32 samples, so it is known to about an eighth.
    assert estimate.details["weights"] == pytest.approx(lengths / lengths.sum(), rel=0.5)
