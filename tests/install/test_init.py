from pathlib import Path

import pytest

from hpcmlmc.cli import main
from support import EXAMPLES


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_every_example_is_listed_with_a_sentence(capsys):
    assert main(["init"]) == 0
    listing = capsys.readouterr().out.partition("\n\n")[0]
    listed = dict(line.split(maxsplit=1) for line in listing.splitlines())
    folders = [path.parent.name for path in EXAMPLES.glob("*/*.toml")]
    assert set(listed) == {*folders, *(path.stem for path in EXAMPLES.glob("*.toml"))}
    assert listed["own-function"] == "A commented starter for your own Python function"


@pytest.mark.parametrize(
    ("arguments", "campaign"),
    [
        (["smooth"], "smooth.toml"),
        (["Smooth.toml", "a/b"], "a/b/smooth.toml"),
        (["beam"], "beam/campaign.toml"),
        (["beam", "."], "campaign.toml"),
    ],
)
def test_it_says_what_to_run(capsys, arguments, campaign):
    assert main(["init", *arguments]) == main(["init", *arguments]) == 0
    assert Path(campaign).is_file()
    assert capsys.readouterr().out.endswith(f"hpcmlmc run {campaign}\n")


def test_a_users_file_is_never_overwritten(capsys, tmp_path):
    Path("beam.nml").write_text("mine")
    assert main(["init", "beam", "."]) == 2
    assert "beam.nml exists" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_mistakes_are_named(capsys):
    assert main(["init", "smoth"]) == 2
    assert "did you mean 'smooth'" in capsys.readouterr().err
    Path("file").touch()
    assert main(["init", "smooth", "file"]) == 2
    assert "file: cannot be written" in capsys.readouterr().err
