"""A check keeps to its budget, and leaves a campaign as it found it."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hpcmlmc
from check import models
from check.checking import campaign, checked, kinds
from hpcmlmc.check import running
from hpcmlmc.check.pace import Pace
from hpcmlmc.check.text import described
from hpcmlmc.cli.check import budget_seconds


@given(
    st.lists(st.tuples(st.integers(1, 2000), st.floats(1e-7, 1e4)), min_size=1, max_size=6),
    st.floats(-10, 1e4),
)
def test_no_round_is_planned_beyond_what_is_left(terms, left):
    counts, seconds = zip(*terms, strict=True)
    pace = Pace(counts, seconds, [1000] * len(terms), left)
    for planned in filter(None, (pace.first_look(), pace.onwards())):
        added = [new - old for new, old in zip(planned, counts, strict=True)]
        assert min(added) >= 0 < max(added)
        assert sum(n * each for n, each in zip(added, seconds, strict=True)) <= left


def test_a_level_beyond_the_budget_is_never_started(tmp_path):
    seconds = [0.001, 0.05, 3600]
    table = campaign(models.sleeping(seconds), 3, {"costs": seconds}, cost="time")
    outcome = checked(table, tmp_path, seconds=3)
    assert len(outcome["outputs"]["value"]["levels"]) == 2
    assert not outcome["stopped"] and "small-budget" in kinds(outcome)
    advice = outcome["findings"][-1]["text"].split("--budget ")[1].removesuffix(".")
    assert budget_seconds(advice, None) > 8 * 3600


def test_a_level_that_is_far_dearer_than_it_seemed_is_cut_off(tmp_path, monkeypatch):
    def model(level, x):
        import time

        if level == 2:
            time.sleep(3600)
        return x["x"] + 2.0**-level

    class Impatient(running._Capped):
        """Starting a worker may take long on a busy machine, so only the third level is hurried."""

        def run(self, work):
            hurried = work.demands[-1].label == "L2 - L1"
            monkeypatch.setattr(running, "STARTING_SECONDS", 0 if hurried else 300)
            super().run(work)

    monkeypatch.setattr(running, "_Capped", Impatient)
    outcome = checked(campaign(model, 4), tmp_path, seconds=3, workers=1)
    assert "outlasted the budget" in outcome["stopped"]
    assert len(outcome["outputs"]["value"]["levels"]) == 2
    assert "It stopped early" in described(outcome)


@pytest.mark.parametrize(
    ("text", "cap", "seconds"),
    [("90s", None, 90), (" 1.5 H", 1, 5400), ("10min", None, 600), (None, 5, 60), (None, 0.1, 36)],
)
def test_budgets(text, cap, seconds):
    assert budget_seconds(text, cap) == pytest.approx(seconds)


@pytest.mark.parametrize("text", ["10", "1,5h", "1:30", "0s", "-1s", "5 parsecs", "1e999h"])
def test_an_unclear_budget_is_refused(text):
    with pytest.raises(hpcmlmc.InputError, match=r"--budget: .* unit"):
        budget_seconds(text, None)


def test_a_finished_campaign_keeps_its_result_status_and_settings(tmp_path):
    result = hpcmlmc.run(campaign(models.sound), tmp_path, workers=0)
    names = ("result.json", "result.h5", "status.json", "campaign.json")
    before = [(tmp_path / name).read_bytes() for name in names]
    checked(campaign(models.sound, tolerance=0.1), tmp_path)
    assert [(tmp_path / name).read_bytes() for name in names] == before
    assert hpcmlmc.load(tmp_path).result.to_json() == result.to_json()


def test_checking_again_spends_nothing(tmp_path):
    first = checked(campaign(models.sound), tmp_path)
    again = checked(campaign(models.sound), tmp_path)
    assert again["cpu_seconds"] == 0 and again["outputs"] == first["outputs"]


def test_dropped_samples_do_not_end_a_check(tmp_path):
    def model(level, x):
        if (x["x"] > 2.5).any():
            raise ValueError("diverged")
        return models.sound(level, x)

    outcome = checked({**campaign(model, 4), "failures": {"drop": 99}}, tmp_path, samples=40)
    counts = [level["samples"] for level in outcome["outputs"]["value"]["levels"]]
    assert len(counts) == 4 and sum(counts) == 160 - len(hpcmlmc.load(tmp_path).failures) < 160
