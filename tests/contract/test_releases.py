"""What earlier releases stored, and what they let users call, keeps working."""

import tarfile

import numpy as np
import pytest

import hpcmlmc
from contract.cases import RELEASES, campaign_of, is_new, is_true, taken
from contract.public_api import PINNED, public_api, signature
from hpcmlmc.methods import METHODS
from hpcmlmc.report.page import page
from hpcmlmc.store import FORMAT
from hpcmlmc.store.files import read_json, write_json
from support import cli


def stored_campaigns():
    for path in sorted(RELEASES.glob("*.tar.xz")):
        with tarfile.open(path) as archive:
            names = [name for name in archive.getnames() if "/" not in name]
        yield from ((path.name.removesuffix(".tar.xz"), name) for name in names)


STORED = list(stored_campaigns())


def unpacked(release, name, folder):
    with tarfile.open(RELEASES / f"{release}.tar.xz") as archive:
        own = [entry for entry in archive if entry.name.startswith(f"{name}/")]
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder, own)
    return folder / name / "campaign.out"


def test_every_method_has_a_stored_campaign():
    assert {name for _, name in STORED} == {*METHODS, "unfinished"}, "run `make pin`"


@pytest.mark.parametrize(("release", "name"), STORED)
def test_a_stored_campaign_opens_and_resumes(release, name, tmp_path, monkeypatch, capfd):
    out = unpacked(release, name, tmp_path)
    earlier, log = taken(out.with_name("solves")), tmp_path / "solves"
    monkeypatch.setenv("SOLVES", str(log))
    then, stored = read_json(out / "result.json"), hpcmlmc.load(out)
    assert stored.state == ("converged" if then else "interrupted")
    assert "<svg" in page(stored)

    resumed = hpcmlmc.run(out, workers=0).to_json()
    assert resumed["converged"] and is_true(resumed, resumed["method"])
    repeated = taken(log).keys() & earlier.keys()
    if then:
        assert stored.result.to_json()["mean"] == then["mean"] and then.keys() <= resumed.keys()
        assert not repeated
    else:
        assert len(repeated) < len(earlier)

    tolerance = stored.settings["method"]["tolerance"] / 2
    tightened = hpcmlmc.run(out, workers=0, overrides={"method.tolerance": tolerance}).to_json()
    assert tightened["converged"] and is_true(tightened, resumed["method"])
    assert is_new(taken(log), earlier, resumed["method"])
    assert "damaged" not in capfd.readouterr().err


@pytest.mark.parametrize("release", sorted({release for release, _ in STORED}))
@pytest.mark.parametrize("name", ["mlmc", "mlqmc"])
def test_a_sample_has_the_inputs_that_it_had(release, name, tmp_path, monkeypatch):
    out = unpacked(release, name, tmp_path)
    monkeypatch.setenv("SOLVES", str(tmp_path / "solves"))
    hpcmlmc.run(out.with_name("campaign.toml"), tmp_path / "anew", workers=0)
    then, now = (
        {np.round(z, 9) for *_, z in taken(folder / "solves")} for folder in (out.parent, tmp_path)
    )
    assert len(then & now) > 0.9 * min(len(then), len(now))


@pytest.mark.parametrize("manifest_is_lost", [False, True])
def test_a_newer_format_is_refused_and_left_alone(tmp_path, manifest_is_lost):
    campaign = campaign_of("mlmc", tmp_path)
    out = hpcmlmc.run(campaign, workers=0).directory
    for path in (out / "campaign.json", out / "identity.json"):
        write_json(path, {"format": FORMAT + 1, "laid out": "anew"})
    if manifest_is_lost:
        (out / "campaign.json").unlink()
    before = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    refusal = f"format {FORMAT + 1}, but this hpcmlmc knows formats up to {FORMAT}; upgrade it"
    commands = [("run", campaign), ("check", campaign, "--out", out)]
    if not manifest_is_lost:
        commands += [(name, out) for name in ("resume", "status", "cancel", "report", "export")]
        with pytest.raises(hpcmlmc.InputError, match=refusal):
            hpcmlmc.load(out)
    for command in commands:
        assert refusal in cli(*command, status=2).stderr
    assert {path: path.read_bytes() for path in out.rglob("*") if path.is_file()} == before


def test_nothing_public_has_gone_or_changed():
    today = set(public_api())
    assert [line for line in PINNED.read_text("utf-8").splitlines() if line not in today] == []


@pytest.mark.parametrize(
    ("changed", "is_compatible"),
    [
        (lambda a, b=1, new=0, *, c=2, d=3: None, True),
        (lambda a, new=0, b=1, *, c=2: None, False),
        (lambda a, b=1, *, c=2, d: None, False),
        (lambda renamed, b=1, *, c=2: None, False),
        (lambda a, b=5, *, c=2: None, False),
    ],
)
def test_the_pin_notices_what_would_break_a_caller(changed, is_compatible):
    before = set(signature("f", lambda a, b=1, *, c=2: None))
    assert (before <= set(signature("f", changed))) == is_compatible
