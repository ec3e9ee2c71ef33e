"""The cap on CPU time, and tolerances that nobody could have meant."""

import pytest

import hpcmlmc
from contract.cases import campaign_of
from hpcmlmc import budget
from paced import campaign_in, essence, uninterrupted
from support import cli


def test_the_cap_stops_with_a_true_error_and_loses_nothing(tmp_path, monkeypatch):
    campaign = campaign_in(tmp_path)
    monkeypatch.setenv("PAUSE", "0.002")
    result = hpcmlmc.run(campaign, workers=0, overrides={"budget.core_hours": 2 / 3600})
    assert not result.converged and "core_hours" in result.reason
    longest_chunk = 0.5
    assert 1.0 < result.cpu_seconds < 2 + longest_chunk
    assert result.error.total > 0.04
    assert abs(result.mean - 1) < 4 * result.error.total
    monkeypatch.delenv("PAUSE")
    assert essence(hpcmlmc.run(campaign, workers=0)) == uninterrupted(campaign)


def test_a_spent_cap_starts_nothing(tmp_path):
    campaign, cap = campaign_in(tmp_path), {"budget.core_hours": 1e-9}
    first = hpcmlmc.run(campaign, workers=0, overrides=cap)
    again = hpcmlmc.run(campaign, workers=0, overrides=cap)
    assert not again.converged and again.cpu_seconds == first.cpu_seconds


def test_an_absurd_tolerance_asks_for_a_cap_and_a_sane_one_goes_on(tmp_path):
    campaign = campaign_in(tmp_path)
    message = cli(
        "run", campaign, "--workers", 0, "--set", "method.tolerance=1e-9", status=2
    ).stderr
    assert "campaign.toml: method.tolerance" in message and "budget.core_hours" in message
    capped = {"method.tolerance": 1e-9, "budget.core_hours": 0.3 / 3600}
    assert not hpcmlmc.run(campaign, workers=0, overrides=capped).converged
    assert hpcmlmc.run(campaign, workers=0).converged


def test_a_slow_first_call_does_not_make_the_forecast_absurd(tmp_path, monkeypatch):
    model = """
        import time

        def solve(level, x, warm=[]):
            if not warm:
                warm.append(time.sleep(0.5))
            return x["a"]
    """
    monkeypatch.setattr(budget, "LONGEST_UNCAPPED_SECONDS", 100)
    settings = {
        "method.name": "mc",
        "method.tolerance": 0.004,
    }  # 70,000 samples, at first 5 ms each
    assert hpcmlmc.run(campaign_in(tmp_path, model), workers=0, overrides=settings).converged


def test_a_forecast_of_days_is_refused_after_a_short_trial(tmp_path, monkeypatch):
    monkeypatch.setenv("PAUSE", "0.005")
    monkeypatch.setattr(budget, "TRIAL_SECONDS", 1.0)
    settings = {"method.name": "mc", "method.level": 0, "method.tolerance": 2e-4}
    with pytest.raises(hpcmlmc.InputError, match=r"core-hours \(.* days"):
        hpcmlmc.run(campaign_in(tmp_path), workers=0, overrides=settings)


def test_an_estimate_stands_until_the_same_question_has_a_better_one(tmp_path):
    campaign, spent = campaign_of("eimvr", tmp_path), {"budget.core_hours": 1e-9}
    first = hpcmlmc.run(campaign, workers=0)
    tighter = hpcmlmc.run(campaign, workers=0, overrides=spent | {"method.tolerance": 1e-4})
    assert not tighter.converged and (tighter.mean, tighter.error) == (first.mean, first.error)
    elsewhere = hpcmlmc.run(campaign, workers=0, overrides=spent | {"method.at.theta": 0.123})
    assert not elsewhere.converged and elsewhere.mean is None
