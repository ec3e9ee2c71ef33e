import numpy as np
import pytest
from scipy import optimize

from hpcmlmc.inputs.picks import picked, stream_named
from hpcmlmc.inputs.streams import Stream
from hpcmlmc.methods.eimvr.interpolation import Greedy
from hpcmlmc.methods.eimvr.parts import Part
from hpcmlmc.methods.eimvr.selection import shared_counts
from hpcmlmc.methods.spread import Spread

Y = np.random.default_rng(0).uniform(-1, 1, 200)


def snapshots(designs):
    return 1 / (1 + np.square(np.subtract.outer(designs, Y)))


def test_the_greedy_stops_at_the_rank_and_is_then_exact_at_any_design():
    def cubic(designs):
        return 1e3 + np.subtract.outer(designs, Y) ** 3

    greedy = Greedy.of(cubic(np.linspace(0, 1, 20)), 10)
    assert len(greedy.chosen) == 3
    assert np.abs(greedy.basis.residuals(cubic(np.array([-2.0, 0.123])))).max() < 1e-8


def test_the_indicator_falls_exponentially_and_tells_the_error_at_new_designs():
    greedy = Greedy.of(snapshots(np.linspace(-1, 1, 60)), 14)
    assert greedy.errors[14] < 1e-3 * greedy.errors[4] < 1e-3 * greedy.errors[0]
    unseen = snapshots(np.random.default_rng(1).uniform(-1, 1, 500))
    for count in (3, 7, 11):
        residuals = greedy.basis.first(count).residuals(unseen)
        assert np.abs(residuals[:, greedy.basis.nodes[: count + 1]]).max() < 1e-12
        assert greedy.errors[count] == pytest.approx(np.abs(residuals).mean(), rel=0.3)


def test_enrichment_makes_the_interpolant_exact_at_a_design_and_good_near_it():
    basis = Greedy.of(snapshots(np.linspace(-1, 0, 30)), 4).basis
    far, near = snapshots(np.array([0.9, 0.905]))
    richer = basis.enriched(far)
    assert np.abs(richer.residuals(far[None])).max() < 1e-13
    assert richer.residuals(near[None]).var() < 1e-3 * basis.residuals(near[None]).var()
    assert richer.enriched(far) is None


def test_picked_samples_are_those_of_their_source():
    source, picks = Stream(3, "training"), stream_named(3, picked("training", [7, 2, 40]))
    assert (picks.uniforms(1, 2, 5) == source.uniforms(0, 41, 5)[[2, 40]]).all()
    assert picks.solver_seed(0) == source.solver_seed(7)
    assert picks.generator(2).random() == source.generator(40).random()


def test_a_part_has_the_moments_of_its_samples_in_any_pieces():
    rows = 1e6 + np.random.default_rng(2).lognormal(size=(500, 2, 3))
    part = Part(lambda: np.array_split(rows, 7), "", "", 1.0, 0.0)
    fine, coarse = (np.cov(rows[:, k].T)[0] * [1, 2, 2] for k in range(2))
    assert part.means == pytest.approx((rows[:, 0] - rows[:, 1]).mean(axis=0), abs=1e-8)
    assert part.variances == pytest.approx(fine - coarse)
    offsets = rows - rows.mean(axis=0)
    slopes = 2 * offsets[:, :, 0] * offsets[:, :, 2] @ [1, -1]
    assert part.spread(0, 1, 2).variance == pytest.approx(slopes.var(ddof=1))


def test_sharing_the_precomputed_sample_is_all_but_optimal():
    variances, costs, precomputed, budget = np.array([1, 0.01, 0.002]), [1, 10, 500], 30_000, 1e-4
    spreads = [
        Spread(n, 0.0, v, 3.0, cost)
        for n, v, cost in zip((precomputed - 32, 32, 32), variances, costs, strict=True)
    ]
    _, second, third = shared_counts(spreads, budget)
    assert variances @ (1 / np.array([precomputed - second, second, third])) == pytest.approx(
        budget
    )

    def cost(taken):
        left = budget - variances[0] / (precomputed - taken) - variances[1] / taken
        return costs[1] * taken + costs[2] * variances[2] / left

    best = optimize.minimize_scalar(cost, bounds=(200, 5000)).fun
    assert best <= costs[1] * second + costs[2] * third < 1.001 * best
