"""The greedy search as a series of tasks."""

import numpy as np
import pytest

from hdg.problems import model_of, square, uniform
from hpcmlmc_solvers import Dirichlet, Problem, interval
from hpcmlmc_solvers.models.heat import Heat
from rb.in_memory import InMemory, draw, reduced
from rb.test_bounds import field


@pytest.fixture(scope="module")
def built():
    model = field()
    return model, *reduced(model)


def test_a_replay_does_no_work(built):
    _, surrogates, offline = built
    replay = InMemory(None, offline.products)
    assert field().build_surrogates(replay) == surrogates
    assert not any(replay.rounds)


def test_another_worker_finishes_the_same_basis(built):
    _, surrogates, offline = built
    names = [name for names in offline.rounds for name in names]
    resumed = InMemory(model := field(), {name: offline.products[name] for name in names[:8]})
    assert model.build_surrogates(resumed) == surrogates
    for key, array in offline.product(surrogates.product).items():
        assert np.array_equal(resumed.product(surrogates.product)[key], array)


def test_the_search_takes_the_worst_samples_and_lowers_the_bound(built):
    _, _, offline = built
    first, second = offline.product("search-16"), offline.product("search-24")
    assert second["worst"] < first["worst"] / 3
    assert len(set(first["chosen"])) == 8
    assert first["chosen"].min() >= 16  # the first 16 are snapshots already


def test_the_search_stops_at_the_tolerance():
    _, offline = reduced(Heat(snapshots=100))
    assert sum(name.startswith("search") for name in offline.products) == 1


def test_a_finished_basis_needs_no_solver(built):
    model, surrogates, offline = built
    online, x = field(), draw(model, "test", 0, 5)
    online.prepare_surrogate(offline.product(surrogates.product), 7)
    assert np.array_equal(
        online.evaluate_surrogate(7, x, True).value, model.evaluate_surrogate(7, x, False)
    )
    assert not online.remarks()
    assert (np.diff(surrogates.costs) > 0).all()


def test_what_is_stored_for_the_online_stage_does_not_grow_with_the_mesh():
    def shapes(levels):
        surrogates, offline = reduced(Heat(hierarchy="h", levels=levels))
        return {key: value.shape for key, value in offline.product(surrogates.product).items()}

    assert shapes(3) == shapes(8)


def test_a_problem_with_nothing_random_has_one_function():
    model = model_of(
        Problem(square(2), source=1.0, boundaries={"left": Dirichlet()}), {"z": uniform(0, 1)}
    )
    assert list(reduced(model)[0].sizes) == [1]
    assert model.evaluate_surrogate(1, {"z": np.zeros(3)}, False) == pytest.approx([1 / 3] * 3)


def test_a_problem_without_a_load_is_reported():
    problem = Problem(interval(0, 1, 2), "k", boundaries={"left": Dirichlet()})
    with pytest.raises(ValueError, match="nothing to reduce"):
        reduced(model_of(problem, {"k": uniform(1, 2)}))
