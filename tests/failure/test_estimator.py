"""What the estimator claims, where little or nothing is seen."""

import numpy as np
import pytest

from failure.in_memory import InMemory, main_output, total_cost
from failure.models import CASES, HALVES, Case, exact_everywhere, halving, second_order, shifted


def estimated(case, seed=0, **keys):
    return InMemory(**case.tables(**keys), seed=seed).run()


def said(estimate):
    return " ".join(estimate.remarks)


@pytest.mark.parametrize("bounds", [HALVES, None])
@pytest.mark.parametrize("above", [True, False])
def test_no_failure_gives_an_upper_bound_and_no_success_a_lower_one(above, bounds):
    estimate = estimated(Case(halving, 14, 1e-3, 30.0, bounds), above=above)
    output, samples = main_output(estimate), sum(term.samples for term in estimate.terms)
    assert estimate.converged and output.mean == (not above)
    assert output.mean in output.interval
    assert 3 / samples < np.ptp(output.interval) < 4e-3
    assert output.error.statistical > 0 and output.error.bias > 0
    assert ("No failure was seen" if above else "samples failed") in said(estimate)


def test_a_relative_tolerance_gives_up_on_a_negligible_probability():
    case = Case(halving, 14, 0.1, -30.0, HALVES)
    estimate = estimated(case, relative=True, smallest=1e-4)
    assert not estimate.converged and "method.smallest" in estimate.reason
    assert 1e-4 / 20 < main_output(estimate).interval[1] < 1e-4


@pytest.mark.parametrize("tolerance", [1e-2, 1e-7])
@pytest.mark.parametrize("levels", [1, 3])
def test_too_many_undecided_samples_end_it_early_and_honestly(levels, tolerance):
    case = Case(shifted(HALVES), levels, tolerance, bounds=HALVES)
    estimate = estimated(case)
    low, high = main_output(estimate).interval
    assert not estimate.converged and "undecided" in estimate.reason
    assert low < case.exact < high
    assert sum(term.samples for term in estimate.terms) < 1e5


def test_an_atom_at_the_threshold_is_never_resolved():
    def model(level, x):
        return np.where(x["u"] < 0.05, 0.8, x["z"]) + HALVES[level]

    assert not estimated(Case(model, 10, bounds=HALVES)).converged


def test_pessimistic_bounds_can_be_left_out_of_the_bias():
    case = Case(lambda level, x: halving(level + 7, x), 4, bounds=HALVES)
    assert "bias_from" in estimated(case).reason
    assert estimated(case, bias_from="differences").converged


def test_two_levels_without_bounds_need_a_rate():
    case = Case(second_order, 2, 0.05)
    assert "method.rate" in estimated(case).reason
    assert estimated(case, rate=2).converged


def test_one_level_without_bounds_is_plain_monte_carlo():
    estimate = estimated(Case(exact_everywhere, 1, 0.01))
    assert estimate.converged and not main_output(estimate).error.includes_discretisation
    assert "discretisation error is not included" in said(estimate)


def test_levels_that_never_differ_still_have_a_variance_and_a_bias():
    estimate = estimated(CASES["estimated, all exact"])
    first, last = estimate.terms[0], estimate.terms[-1]
    error = main_output(estimate).error
    assert last.variance == 0 and error.bias >= 1 / (last.samples + 1)
    assert error.statistical**2 > first.variance / first.samples + 0.9 / last.samples**2


@pytest.mark.parametrize(
    ("name", "source", "words"),
    [
        ("one-sided errors", "level", "bounds by level. A finer solve exceeded 0 of"),
        ("bounds by sample", "sample", "bounds by sample. A finer solve exceeded 0 of"),
        ("estimated, random", "estimated", "estimated from successive levels"),
        ("false bounds", "level", "do not always hold"),
    ],
)
def test_the_result_says_where_the_errors_come_from(name, source, words):
    estimate = estimated(CASES[name], tolerance=0.02)
    assert estimate.details["error_source"] == source and words in said(estimate)


def test_too_small_an_estimate_is_counted_and_corrected():
    case = CASES["estimated, second order"]
    estimate = estimated(case, safety=0.3)
    details, (low, high) = estimate.details, main_output(estimate).interval
    assert details["exceeded"] > details["tested"] / 10 and details["width"] > 1
    assert f"exceeded {details['exceeded']:,} of {details['tested']:,}" in said(estimate)
    assert estimate.converged and low < case.exact < high


def test_a_sum_outside_the_unit_interval_is_reported_as_it_is():
    case = Case(shifted([-2.0, 0.0]), 2, 0.02, -3.5, [2.0, 0.0])
    estimate = min((estimated(case, seed) for seed in range(10)), key=lambda e: main_output(e).mean)
    output = main_output(estimate)
    assert output.mean == pytest.approx(sum(term.mean for term in estimate.terms))
    assert output.mean < 0 == output.interval[0] < case.exact < output.interval[1]
    assert "outside [0, 1]" in said(estimate)


def test_the_table_accounts_for_every_sample_and_all_of_the_cost():
    spent = []

    def model(level, x):
        spent.append(len(x["z"]) * 4.0**level)
        return halving(level, x)

    estimate = estimated(Case(model, 14, 0.01))
    assert np.sum(estimate.details["refined"], 1).tolist() == [t.samples for t in estimate.terms]
    assert total_cost(estimate) == pytest.approx(sum(spent))


def test_switching_it_off_refines_every_sample_at_a_higher_cost():
    case = Case(halving, 14, 0.01, bounds=HALVES)
    plain = estimated(case, selective=False)
    assert np.array_equal(plain.details["refined"], np.diag([t.samples for t in plain.terms]))
    assert [term.cost for term in plain.terms[:3]] == [1, 5, 20]
    assert total_cost(plain) > 5 * total_cost(estimated(case))


def test_the_estimates_on_the_way_have_true_intervals_too():
    case, reported = Case(shifted(HALVES), 14, 0.01), []
    session = InMemory(**case.tables())
    session.report, session.estimate = reported.append, None
    session.run()
    assert len(reported[0].terms) == 1 and not reported[0].converged
    for estimate in reported:
        error = main_output(estimate).error
        assert abs(main_output(estimate).mean - case.exact) < error.bias + 3.5 * error.statistical
