"""What every method promises on every executor."""

from contextlib import closing
from functools import cache

import pytest

import hpcmlmc
from contract.cases import CASES, campaign_of, error_of, essence, is_new, is_true, taken
from contract.executors import Here, Jobs, Ranks
from hpcmlmc.cli.status import campaign_status
from hpcmlmc.methods import METHODS
from hpcmlmc.report.page import page
from hpcmlmc.summary import summary
from paced import is_alive, started
from support import mpirun, wait_until


@pytest.fixture(params=["in-process", "workers", "mpirun", "slurm"])
def executor(request, tmp_path):
    if request.param == "slurm":
        yield Jobs(request.getfixturevalue("slurm"))
    elif request.param == "mpirun":
        with closing(Ranks(mpirun(2), tmp_path)) as ranks:
            yield ranks
    else:
        yield Here(1, 2, 1) if request.param == "workers" else Here(0)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    @cache
    def of(name):
        folder = tmp_path_factory.mktemp(name)
        campaign, log = campaign_of(name, folder), folder / "solves"
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("SOLVES", str(log))
            first = Here(0).run(campaign, {})
            size, solves = log.stat().st_size, taken(log)
            return first, size, solves, Here(0).run(campaign, tighter(name, 2)), taken(log)

    return of


def tighter(name, factor):
    return {"method.tolerance": CASES[name].tolerance / factor}


def test_every_method_has_a_case():
    assert CASES.keys() == METHODS.keys()


@pytest.mark.parametrize("name", CASES)
def test_the_life_of_a_campaign(name, executor, undisturbed, tmp_path, monkeypatch):
    first, size, solves, second, further_solves = undisturbed(name)
    campaign, out = campaign_of(name, tmp_path), tmp_path / "campaign.out"
    log, held = tmp_path / "solves", tmp_path / "held"
    monkeypatch.setenv("SOLVES", str(log))

    # Killed near its end, it can be read, and resumes to the same result to the last bit.
    arguments = ("run", campaign, *executor.arguments)
    with started(*arguments, ranks=executor.ranks, HOLD_AFTER_BYTES=0.9 * size) as process:
        solver = wait_until(lambda: held.exists() and held.read_text().strip())
        executor.kill(process, out)
        process.wait(60)
    wait_until(lambda: not is_alive(solver))
    assert not hpcmlmc.load(out).result.converged
    before = taken(log)
    resumed = executor.run(campaign, {})
    assert resumed["converged"] and is_true(resumed, name)
    assert essence(resumed) == essence(first)
    after = taken(log)
    assert (before | after).keys() == solves.keys()
    assert after.total() < solves.total(), "nothing was kept"

    # Tightened, it solves only what is new.
    tightened = executor.run(campaign, tighter(name, 2))
    assert tightened["converged"] and is_true(tightened, name)
    assert error_of(tightened) <= CASES[name].tolerance / 2
    assert essence(tightened) == essence(second)
    assert taken(log) == further_solves and is_new(further_solves, solves, name)

    # Out of budget, it says so and gives a true error.
    allocated = sum(job["core_hours"] for job in hpcmlmc.load(out).jobs)
    cap = max(tightened["cpu_seconds"] / 3600, allocated) + 0.02 / 3600
    short = executor.run(campaign, tighter(name, 1000) | {"budget.core_hours": cap})
    assert not short["converged"] and "budget.core_hours" in short["reason"]
    assert is_true(short, name) and error_of(short) > CASES[name].tolerance / 1000
    assert essence(hpcmlmc.load(out).result) == essence(short)


@pytest.mark.parametrize("name", CASES)
def test_a_campaign_is_reported_and_answered_from_its_store(name, tmp_path, monkeypatch):
    campaign, out, log = campaign_of(name, tmp_path), tmp_path / "campaign.out", tmp_path / "solves"
    result = Here(0).run(campaign, {})
    monkeypatch.setenv("SOLVES", str(log))
    assert essence(Here(0).run(out, {})) == essence(result)
    assert len([path for path in out.rglob("*") if path.is_file()]) <= 8
    status = campaign_status(out)
    assert (status["state"], status["mean"]) == ("converged", result["mean"])
    assert name in summary(status) and "<svg" in page(hpcmlmc.load(out))
    assert not taken(log)
