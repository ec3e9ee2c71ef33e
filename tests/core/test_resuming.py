"""Resuming reuses every sample, or is refused."""

import shutil

import pytest

import hpcmlmc
from core.campaigns import CONVERGING, Watched, converging, essence, files, run, solves_in, table


def test_a_finished_campaign_is_answered_from_the_store(tmp_path):
    model = Watched()
    first = run(table(model, cost="time"), tmp_path)
    again = run(table(model, cost="time"), tmp_path)
    assert model.solves() == solves_in(first)
    assert essence(again) == essence(first)
    assert (again.rounds, again.cpu_seconds) == (first.rounds, first.cpu_seconds)


def test_changes_of_the_method_and_the_levels_reuse_every_sample(tmp_path):
    model = Watched()
    steps = [
        table(model, 1, name="mc"),
        table(model, 3),
        table(model, 3, tolerance=0.01),
        table(model, 8, tolerance=0.01),
        table(model, 8, tolerance=0.5, confidence=0.9),
        table(model, 8, tolerance=0.008, warmup=[200, 20]),
        table(model, 8),
    ]
    results = []
    for step in steps:
        results.append(run(step, tmp_path))
        assert model.solves() == solves_in(results[-1]) and not model.repeats()
    assert [result.converged for result in results] == [True, True, False, True, True, True, True]
    assert results[4].mean == results[3].mean
    fewer = run(table(model, 3), tmp_path)
    assert [t.samples for t in fewer.terms] == [t.samples for t in results[-1].terms[:3]]
    assert run(steps[-1], tmp_path).mean == results[-1].mean and not model.repeats()


@pytest.mark.parametrize("calls", [0, 2, 5, 9, 14, 20])
def test_an_interrupted_campaign_ends_as_an_uninterrupted_one(tmp_path, calls):
    countdown = [calls]

    def interrupt(level, z):
        countdown[0] -= 1
        if countdown[0] == -1:
            raise KeyboardInterrupt

    model = Watched(interrupt)
    with pytest.raises(KeyboardInterrupt):
        run(table(model, tolerance=0.02), tmp_path / "cut")
    resumed = run(table(model, tolerance=0.02), tmp_path / "cut", accept=True)
    assert essence(resumed) == essence(run(table(tolerance=0.02), tmp_path / "whole"))


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 2}, "seed was 1, and is now 2"),
        ({"inputs__z__std": 2}, "inputs.z.std"),
        ({"inputs__z": 1.0}, "inputs.z"),
        ({"inputs__w": 1.0}, "inputs.w"),
        ({"model__options__factor": 2}, "model.options.factor"),
    ],
)
def test_another_campaign_is_refused(tmp_path, change, named):
    file = files(tmp_path)
    first = run(file)
    for place in (file, first.directory):
        with pytest.raises(hpcmlmc.InputError, match=named):
            run(place, accept=True, **change)
    assert essence(run(first.directory)) == essence(first)


def test_a_directory_without_a_sample_is_taken_over(tmp_path):
    with pytest.raises(hpcmlmc.SampleError):
        run(table(inputs={"Z": 1}), tmp_path / "again")
    again, fresh = run(table(), tmp_path / "again"), run(table(), tmp_path / "fresh")
    assert essence(again) == essence(fresh) and again.rounds == fresh.rounds


def test_the_same_campaign_in_other_words_is_accepted(tmp_path):
    first = run(file := files(tmp_path))
    z = {"std": "1", "mean": 1, "distribution": "Normal"}
    again = run(file, inputs__z=z, seed=1.0, model__options__factor="1")
    assert (again.mean, again.rounds) == (first.mean, first.rounds)


@pytest.mark.parametrize("edited", ["model.py", "helper.py"])
def test_an_edited_model_needs_the_flag_once(tmp_path, edited):
    file = files(tmp_path, "from helper import solve\n")
    (tmp_path / "helper.py").write_text(CONVERGING)
    first = run(file)
    with (tmp_path / edited).open("a") as code:
        code.write("# mended\n")
    with pytest.raises(hpcmlmc.InputError, match=f"{edited} changed.*--accept-model-change"):
        run(file)
    assert run(file, accept=True).mean == run(file).mean == first.mean


def test_a_function_that_is_defined_anew_is_refused(tmp_path):
    def scaled(factor):
        return lambda level, x: factor * converging(level, x)

    assert run(table(scaled(1)), tmp_path).mean == run(table(scaled(1)), tmp_path).mean
    with pytest.raises(hpcmlmc.InputError, match="changed"):
        run(table(scaled(2)), tmp_path)
    with pytest.raises(hpcmlmc.InputError, match="Python object"):
        run(tmp_path)


@pytest.mark.parametrize("moved", ["project", "project/campaign.out"])
def test_a_directory_can_be_moved(tmp_path, moved):
    first = run(files(tmp_path / "project"))
    shutil.move(tmp_path / moved, tmp_path / "a new place é")
    (directory,) = (path.parent for path in tmp_path.rglob("campaign.json"))
    assert essence(run(directory)) == essence(first)
    assert run(directory, method__tolerance=0.03).error.total <= 0.03


def test_deleting_the_manifest_does_not_let_another_campaign_in(tmp_path):
    first = run(table(), tmp_path)
    (tmp_path / "campaign.json").unlink()
    with pytest.raises(hpcmlmc.InputError, match="seed was 1"):
        run(table(seed=2), tmp_path)
    assert essence(run(table(), tmp_path)) == essence(first)


def test_files_of_the_users_own_are_not_overwritten(tmp_path):
    (tmp_path / "samples.h5").write_text("mine")
    with pytest.raises(hpcmlmc.InputError, match=r"samples\.h5"):
        run(table(), tmp_path)
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["samples.h5"]
