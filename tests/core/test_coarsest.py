"""Leaving out coarse levels."""

import hpcmlmc
from core.campaigns import NORMAL, TRUTH, run, table

INPUTS = {"z": NORMAL, "junk": NORMAL}


def unresolved(level, x):
    return 3 * x["junk"] * (2 - level) if level < 2 else x["z"] * (1 + 0.25**level)


def test_levels_that_cost_more_than_they_save_are_dropped_and_stay_so(tmp_path):
    result = run(table(unresolved, inputs=INPUTS, tolerance=0.01), tmp_path)
    assert result.converged and abs(result.mean - TRUTH) < 4 * 0.01
    assert [term.label for term in result.terms[:3]] == ["L2", "L3 - L2", "L4 - L3"]
    assert "below 2 cost more" in "".join(result.remarks)
    before = {own.label: len(own) for own in hpcmlmc.load(tmp_path).samples}
    assert max(before["L0"], before["L1 - L0"]) <= 100
    assert run(table(unresolved, inputs=INPUTS, tolerance=0.005), tmp_path).details["coarsest"] == 2
    after = {own.label: len(own) for own in hpcmlmc.load(tmp_path).samples}
    assert after["L1 - L0"] == before["L1 - L0"] and after["L2"] > 2 * before["L2"]


def test_a_sound_hierarchy_keeps_its_levels_and_a_given_start_is_kept(tmp_path):
    assert run(table(tolerance=0.01), tmp_path / "a").terms[0].label == "L0"
    assert run(table(coarsest=2), tmp_path / "b").terms[0].label == "L2"
    assert run(table(unresolved, inputs=INPUTS, coarsest=0), tmp_path / "c").terms[0].label == "L0"
