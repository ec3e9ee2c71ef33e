"""Each way of breaking a hierarchy is named, and nothing else is."""

import numpy as np
import pytest

import hpcmlmc
from check import models
from check.checking import campaign, checked, kinds
from hpcmlmc.check.text import described


@pytest.mark.parametrize(
    ("model", "kind", "words"),
    [
        (models.uncoupled, "not-coupled", "Problem: The levels are not coupled"),
        (models.partly_coupled, "variance-not-falling", "randomness is not coupled"),
        (models.drifting, "not-converging", "Problem: The levels do not converge"),
        (models.oscillating, "not-converging", "Problem: The levels do not converge"),
        (models.useless_coarsest, "coarsest-not-worth-using", "coarsest level is not worth using"),
        (models.with_memory(), "not-telescoping", "Problem: The sum does not telescope"),
        (models.ignoring_level, "same-levels", "Note: Every level gave the same values"),
    ],
)
def test_a_fault_is_named_in_plain_words(tmp_path, model, kind, words):
    outcome = checked(campaign(model, levels=5), tmp_path)
    assert kinds(outcome)[0] == kind
    if kind != "not-telescoping":  # whose offset is also a mean that does not fall
        assert [f["kind"] for f in outcome["findings"] if f["problem"]] in ([kind], [])
    assert words in " ".join(described(outcome).split())


@pytest.mark.parametrize(
    ("model", "notes"),
    [
        (models.sound, []),
        (models.crossing_zero, []),
        (models.exact_from_level_1, []),
        (models.slow, ["slow-convergence", "too-few-levels"]),
        (models.rare_jumps, ["heavy-tails"]),
    ],
)
def test_odd_but_sound_hierarchies_are_not_blamed(tmp_path, model, notes):
    outcome = checked(campaign(model, levels=5), tmp_path)
    assert kinds(outcome) == notes
    assert described(outcome).endswith("No problem was found.")


def test_a_coarsest_level_that_is_hardly_cheaper_is_not_worth_using(tmp_path):
    def model(level, x):
        return models.sound(level + 3, x) + 0.8 * (level == 0) * x["noise"][:, 5]

    outcome = checked(campaign(model, 3, {"costs": [0.9, 1, 2]}), tmp_path / "dear")
    assert kinds(outcome) == ["coarsest-not-worth-using"]
    # With the next term's 0.02: 1 - (1.02 / (√(1.64 × 0.9) + √(0.64 × 1.9) + 0.02))² = 0.81.
    saving = float(outcome["findings"][0]["text"].split("about ")[1].split("%")[0])
    assert saving == pytest.approx(81, abs=4)
    cheap = checked(campaign(model, 3, {"costs": [1e-4, 1, 2]}), tmp_path / "cheap")
    assert kinds(cheap) == []


def test_error_bounds_that_do_not_hold(tmp_path):
    def bounded(scale):
        bounds = {"error_bounds": [scale * 2.0**-level for level in range(4)]}
        table = campaign(models.sound, 4, bounds, name="failure", threshold=0.0, tolerance=0.05)
        return checked(table, tmp_path / str(scale))

    assert kinds(bounded(0.1)) == ["bounds-exceeded"]
    outcome = bounded(2.0)
    assert kinds(outcome) == []
    # The forecast is for the indicator, whose variance on level 3 is p (1 - p) with p = 0.144.
    forecast = outcome["outputs"]["value"]["forecast"]
    budget = (0.95 * 0.05) ** 2 - forecast["bias"] ** 2
    assert forecast["plain_samples"] == pytest.approx(0.123 / budget, rel=0.3)


def test_too_few_levels(tmp_path):
    assert "two-levels" in kinds(checked(campaign(models.sound, 2), tmp_path / "two"))
    outcome = checked(campaign(models.sound, 3, tolerance=0.01), tmp_path / "three")
    assert "too-few-levels" in kinds(outcome)
    assert outcome["outputs"]["value"]["forecast"]["bias"] == pytest.approx(0.125, rel=0.15)


def test_the_faulty_output_is_named(tmp_path):
    def model(level, x):
        good, bad = models.sound(level, x), models.uncoupled(level, x)
        return {"lift": good, "drag": np.stack([bad, 2 * bad], axis=1), "spare": bad}

    outcome = checked(campaign(model, 4, tolerance={"lift": 0.2, "drag": 0.2}), tmp_path)
    assert [(f["output"], f["kind"]) for f in outcome["findings"]] == [("drag", "not-coupled")]
    assert "Problem: (drag) The levels are not coupled" in described(outcome)


class Steps(hpcmlmc.Field):
    def grid(self, level):
        cells = 2**level
        return hpcmlmc.Grid((np.arange(cells) + 0.5) / cells, np.full(cells, 1 / cells))

    def transfer(self, values, source, target):
        return np.repeat(values, 2 ** (target - source), axis=-1)


class Ramp(hpcmlmc.Model):
    levels, batched, field = 5, True, Steps()

    def evaluate(self, level, x):
        return x["x"][:, None] * self.field.grid(level).points[:, 0]


def test_a_field_whose_grid_changes_with_the_level(tmp_path):
    outcome = checked(campaign(Ramp, 5), tmp_path)
    assert kinds(outcome) == []
    rates = outcome["outputs"]["value"]["rates"]
    assert (rates["bias"], rates["variance"]) == pytest.approx((1, 2), abs=0.15)
