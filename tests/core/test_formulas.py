"""The formulas of Beck et al. 2020, against arithmetic that shares nothing with the product's."""

import math
from collections import Counter

import numpy as np
import pytest
from scipy import optimize, stats

from hpcmlmc.methods.allocation import Schedule, lower_counts, optimal_counts
from hpcmlmc.methods.decay import Decay, long_tail, with_variance_floor
from hpcmlmc.methods.goal import Bias, Goal
from hpcmlmc.methods.spread import Spread, caution, student_factor, with_unseen_jumps

SPREADS = [
    Spread(100, 1, 4.0, 3, 1, 0.1),
    Spread(20, 0.1, 0.3, 5, 6, 1),
    Spread(3, 0, 0.01, 1.5, 40, 30),
]


def spread_of(values):
    return Spread(len(values), 0, values.var(ddof=1), stats.kurtosis(values, fisher=False), 1)


def exactly(*means):
    return [Spread(10**9, abs(mean), mean**2, 3, 1) for mean in (1, *means)]


def test_the_optimal_counts_solve_the_minimisation():
    variances, costs = np.array([(s.variance, s.cost) for s in SPREADS]).T
    found = optimize.minimize(
        lambda logs: np.log(costs @ np.exp(logs)),
        np.full(3, 8.0),
        constraints={"type": "eq", "fun": lambda logs: np.log(variances @ np.exp(-logs) / 1e-3)},
        tol=1e-14,
    )
    assert optimal_counts(SPREADS, 1e-3) == pytest.approx(np.exp(found.x), rel=1e-4)


def test_the_degrees_of_freedom_are_the_papers():
    values, n = np.random.default_rng(0).exponential(size=50), 50
    excess = stats.kurtosis(values, bias=False)
    assert spread_of(values).freedom() == pytest.approx(2 * n / (excess + 2 * n / (n - 1)))


@pytest.mark.parametrize("values", [[0, 1], [0, 1, 5], [0, 0, 1, 1], [-1, 1] * 20])
def test_few_samples_and_light_tails_get_a_normal_laws_freedom(values):
    assert spread_of(np.array(values)).freedom() == pytest.approx(len(values) - 1)


def test_the_variance_bounds_cover():
    samples = np.random.default_rng(1).standard_normal((1000, 20))
    bounds = np.array([spread_of(values).variance_bounds(0.1) for values in samples])
    misses = np.sum((bounds[:, 0] > 1) | (bounds[:, 1] < 1))
    assert stats.binom.ppf(0.001, 1000, 0.05) < misses <= stats.binom.ppf(0.999, 1000, 0.1)


def test_the_lower_counts_take_the_unfavourable_end_of_every_interval():
    miss = 0.025 / (4 * 3)
    freedoms = np.array([s.freedom() for s in SPREADS])
    variances, costs, errors = np.array([(s.variance, s.cost, s.cost_error) for s in SPREADS]).T
    sigmas = np.sqrt(freedoms * variances / stats.chi2.isf(miss, freedoms))
    low, high = costs - stats.norm.isf(miss) * errors, costs + stats.norm.isf(miss) * errors
    assert low[2] < 0
    expected = sigmas / np.sqrt(high) * (sigmas @ np.sqrt(low.clip(0))) / 1e-3
    assert lower_counts(SPREADS, 1e-3) == pytest.approx(expected)


def test_the_schedule_goes_from_the_lower_bound_to_the_estimate():
    schedule = Schedule(Counter())
    assert [schedule.chosen("a", 10, 100, 1000) for _ in range(4)] == [100, 575, 1050, 1050]
    assert schedule.chosen("lower bound met", 200, 100, 1000) == 1050
    assert schedule.chosen("estimate met", 2000, 100, 1000) == 2000


def test_the_student_factor_is_welchs():
    rng = np.random.default_rng(2)
    a, b = rng.random(12), 3 * rng.random(3)
    freedom = stats.ttest_ind(a, b, equal_var=False).df
    assert spread_of(a).freedom() == pytest.approx(11)
    assert student_factor([spread_of(a), spread_of(b)], 0.9) == pytest.approx(
        stats.t.ppf(0.95, freedom)
    )


def test_only_heavy_tails_call_for_caution():
    assert caution([Spread(10, 0, 1, 2, 1)]) == 1
    assert caution([Spread(10**4, 0, 1, 103, 1)]) == pytest.approx(1 + 0.8 * 0.1, abs=1e-3)
    assert caution([Spread(100, 0, 1, 900, 1)]) == 2
    long_tail, jumps = (Spread(10**4, 0, 1, kurtosis, 1, skewness=11) for kurtosis in (300, 122))
    assert caution([long_tail]) == pytest.approx(2, abs=0.01) and caution([jumps]) < 1.1


def test_equal_samples_get_the_variance_of_one_jump():
    guarded = with_unseen_jumps([Spread(100, 0, 0.5, 8, 1), Spread(10, 0, 0, 3, 1)], 99)
    assert [(s.variance, s.assumed) for s in guarded] == [(0.5, False), (0.4, True)]


def test_a_sudden_fall_of_the_variance_is_believed_only_from_many_samples():
    def last(count):
        spreads = [Spread(count, 0, variance, 3, 1) for variance in (1, 1, 0.25, 1e-12)]
        return with_variance_floor(spreads)[-1].variance

    assert last(3) == pytest.approx(0.25 / 9, rel=1e-3)
    assert last(10**6) < 1e-5


@pytest.mark.parametrize("ratio", [1e-5, 0.01, 0.25, 0.5, 0.7, 0.9])
@pytest.mark.parametrize("levels", [2, 3, 7])
def test_the_bias_of_a_geometric_series_is_its_tail(ratio, levels):
    spreads = exactly(*(ratio**level for level in range(levels)))
    tail = ratio**levels / (1 - ratio)
    assert Decay.of(spreads, None).bias(spreads) == pytest.approx(tail, rel=1e-3)
    assert Decay.of(spreads, -math.log2(ratio)).bias(spreads) == pytest.approx(tail)


def test_a_steady_ratio_is_believed_although_the_deviations_do_not_fall():
    spreads = [Spread(100, 0.1**level, 1e-20, 3, 1) for level in range(4)]
    assert Decay.of(spreads, None).bias(spreads) == pytest.approx(1e-3 / 9, rel=1e-4)


def shaped(law, count=10**6):
    skewness, excess = map(float, law.stats("sk"))
    return Spread(count, 0, 1, excess + 3, 1, skewness=skewness)


def test_only_a_one_sided_tail_of_many_values_is_long():
    normal, skewed = shaped(stats.norm()), shaped(stats.expon())
    assert long_tail([normal, skewed]) == pytest.approx(2, abs=0.01)
    assert long_tail([normal, shaped(stats.laplace_asymmetric(0.8))]) == 0
    assert long_tail([normal, shaped(stats.bernoulli(0.01))]) == pytest.approx(0, abs=1e-6)
    assert long_tail([shaped(stats.bernoulli(0.4)), skewed]) == 0


@pytest.mark.parametrize(
    ("count", "deviation", "factor"), [(10**8, 1, 1), (100, 1, 1.2), (4, 0.5, 2), (4, 100, 2.5)]
)
def test_a_long_tail_raises_the_bias_of_few_samples_within_a_limit(count, deviation, factor):
    spreads = [Spread(count, 2.0**-k, (deviation * 2.0**-k) ** 2, 50, 1) for k in range(4)]
    assert Decay.of(spreads, 1).bias(spreads, tail=5) == pytest.approx(factor / 8)


def test_levels_before_the_asymptotic_range_are_left_out_of_the_bias():
    spreads = exactly(0.01, 1, 1 / 4, 1 / 16)
    assert Decay.of(spreads, None).bias(spreads) == pytest.approx(1 / 48)
    assert not Decay.of(spreads[:-1], None).is_stalled


@pytest.mark.parametrize("student", [2.0, 2.6, 5.0])
@pytest.mark.parametrize("reducible", [False, True])
@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_a_budget_that_is_kept_keeps_the_tolerance(student, reducible, linear, share):
    for is_half_width in (False, True):
        goal = Goal(0.1, is_half_width, linear)
        size = share * goal.allowed_bias(Bias(reducible=reducible))
        error = math.sqrt(goal.variance_budget(Bias(size, True, reducible), student))
        total = student * error + size if is_half_width else math.hypot(error, size)
        assert 0.049 < total <= 0.1 + 1e-15
