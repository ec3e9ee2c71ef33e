"""How a sample reaches an outside program, and what is refused before any work starts."""

import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hpcmlmc
from hpcmlmc.models.command.placeholders import Pattern
from support import write

NORMAL = {"distribution": "normal", "mean": 1.0, "std": 0.1}
VALUES = {"x": 0.1, "n": 8, "w": np.array([1.5, 2e-7]), "name": "a b", "flag": True, "größe": 2.0}


def script(path, body):
    write(path, f"#!/bin/sh\n{body}\n").chmod(0o755)


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("{x} {n} {name} {flag} {größe}", "0.1 8 a b true 2.0"),
        ("w = {w} /", "w = 1.5 2.0e-07 /"),
        ("{w[1]} [{w:,}] {w:\\n}", "2.0e-07 [1.5,2.0e-07] 1.5\n2.0e-07"),
        ("{x:10.3f}{n:04d}{w:.1e,}", "     0.10000081.5e+00,2.0e-07"),
        ('{"a": {"b": {x}}}', '{"a": {"b": 0.1}}'),
        ("wall { type fixed; value {x}; } {} {1}", "wall { type fixed; value 0.1; } {} {1}"),
        ("${HOME} {{print}} {x: 1}", "${HOME} {print} {x: 1}"),
    ],
)
def test_placeholders(text, filled):
    Pattern(text).check(VALUES)
    assert Pattern(text).filled(VALUES) == filled


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_keep_every_bit(x):
    for value in (x, np.array([x])):
        text = Pattern("{x}").filled({"x": value})
        assert float(text) == x and "." in text


def test_a_list_gives_an_argument_for_each_entry(solve):
    model = {"command": ["sh", "-c", 'echo $# "$@"', "sh", "{w}", "{level}", 7], "levels": 3}
    assert solve(model, {"w": [0.5, -0.25]}, level=2) == [4, 0.5, -0.25, 2, 7]


def test_text_never_meets_a_shell(solve, tmp_path):
    text = f"$(touch {tmp_path}/touched); * 'a' \"b\""
    script(tmp_path / "my solver", f'printf %s "$1" > "{tmp_path}/seen"; echo $#')
    assert solve({"command": ["./my solver", "{text}"], "per_level": {"text": [text]}}) == 1
    assert (tmp_path / "seen").read_text() == text
    assert not (tmp_path / "touched").exists()


def test_templates_copies_links_stdin_and_environment(solve, tmp_path):
    write(tmp_path / "case/system/control", "cells {cells}\nunfilled")
    write(tmp_path / "case/table", "5\n")
    write(tmp_path / "mesh1.msh", "6\n")
    write(tmp_path / "mesh0.msh", "60\n")
    (tmp_path / "deck.tmpl").write_bytes("{load}\r\n".encode("utf-16"))
    script(
        tmp_path / "solver",
        "read load; read _ cells < case/system/control; test -L mesh1.msh || exit 9\n"
        "echo $load $cells $(cat case/table mesh1.msh) $SPAN; echo 0 > case/table",
    )
    model = {
        "command": "./solver",
        "per_level": {"cells": [4, 8]},
        "templates": ["deck.tmpl", "case/system/control"],
        "copies": "case",
        "links": "mesh{level}.msh",
        "stdin": "deck",
        "environment": {"SPAN": "{span}"},
    }
    assert solve(model, {"load": 1 / 3, "span": 2}, level=1) == [1 / 3, 8, 5, 6, 2]
    assert (tmp_path / "case/table").read_text() == "5\n"


def test_arguments_that_name_files_are_found_from_the_campaign(solve, tmp_path):
    write(tmp_path / "coarse.dat", "3")
    write(tmp_path / "out.txt", "999")
    write(tmp_path / "helper.py", "FACTOR = 2")
    write(
        tmp_path / "solver.py",
        """
        import sys, helper
        size = int(open(sys.argv[1].partition("=")[2]).read())
        open(sys.argv[2], "w").write(str(size * helper.FACTOR))
        """,
    )
    model = {
        "command": [sys.executable, "solver.py", "--mesh={mesh}", "out.txt"],
        "per_level": {"mesh": ["coarse.dat"]},
        "output": "out.txt",
    }
    assert solve(model) == 6
    assert (tmp_path / "out.txt").read_text() == "999"


def test_a_log_that_the_program_writes_is_no_part_of_the_model(load, solve, tmp_path):
    model = {"command": ["sh", "-c", "echo 1 | tee -a $0 $1", "run.log", f"{tmp_path}/calls"]}
    write(tmp_path / "run.log", "by hand")
    before = load(model).hierarchy.built.fingerprints
    assert solve(model) == 1
    assert load(model).hierarchy.built.fingerprints == before
    assert (tmp_path / "run.log").read_text() == "by hand"


def test_the_seed_is_the_samples_own(solve):
    model = {"command": ["echo", "{seed}"], "levels": 2}
    assert solve(model, level=0, index=5) == solve(model, level=1, index=5)
    assert len({solve(model, index=index) for index in range(4)}) == 4


@pytest.mark.parametrize(
    ("model", "complaint"),
    [
        ({"command": ["./solvr"]}, "model.command: no file .*solvr; did you mean 'solver'"),
        ({"command": ["no-such-solver"]}, "no program 'no-such-solver' in .* or on the PATH"),
        ({"command": ["./solver {load}"]}, "model.command"),
        ({"command": ["./deck"]}, "not executable; use chmod"),
        ({"command": ["./windows"]}, "Windows line ends"),
        ({"command": ["./headless"]}, "needs a first line"),
        ({"command": []}, "model.command"),
        ({"command": "./solver < deck"}, "'<' needs a shell"),
        ({"command": ["./solver", "{laod}"]}, r"model.command: \{laod\} .* did you mean 'load'"),
        ({"command": ["./solver", "{w[2]}"]}, "'w' has the entries 0 to 1"),
        ({"command": ["./solver", "{load[0]}"]}, "'load' is not a list"),
        ({"command": ["./solver", "{load:d}"]}, "does not suit 'load'"),
        ({"templates": "deck"}, r"model.templates: deck: line 2: \{lod\} .* did you mean 'load'"),
        ({"templates": "dekc"}, "model.templates: no file .* did you mean 'deck'"),
        ({"templates": {"../deck": "deck"}}, "inside the sample's own directory"),
        ({"template": "deck"}, "model.template: unknown key; did you mean 'templates'"),
        ({"output": "/tmp/shared.txt"}, "model.output.file: .* inside"),
        ({"output": {"file": "a.json", "column": 1}}, "output.column: the format 'json' takes key"),
        ({"output": {"colunm": 1}}, "did you mean 'column'"),
        ({"output": {"column": 0}}, "a number from 1"),
        ({"output": "a", "outputs": {"b": "b"}}, "not both"),
        ({"links": "deck", "output": "deck"}, "every sample would write to your own deck"),
        ({"stdin": "deck"}, "model.stdin: .* among the templates or copies"),
        ({"per_level": {"a": [1, 2], "b": [1]}}, "model.per_level.b: needs an entry for each of 2"),
        ({"per_level": {"load": [1]}}, "inputs.load: .* rename it"),
        ({"per_level": {"seed": [1]}}, "model.per_level.seed"),
        ({"levels": 3, "time_limit": [1, 2]}, "model.time_limit: needs an entry"),
        ({"time_limit": 0}, "model.time_limit"),
        ({"launcher": ["./lost"]}, "model.launcher: no file"),
        ({"launcher": ["env", "{rank}"]}, "model.launcher: .* did you mean 'ranks'"),
    ],
)
def test_mistakes_are_named_before_any_work(load, tmp_path, model, complaint):
    script(tmp_path / "solver", "echo 1")
    write(tmp_path / "deck", "first\n{lod}\n")
    write(tmp_path / "headless", "echo 1\n").chmod(0o755)
    (tmp_path / "windows").write_bytes(b"#!/bin/sh\r\necho 1\r\n")
    (tmp_path / "windows").chmod(0o755)
    with pytest.raises(hpcmlmc.InputError, match=f"^own.toml: .*{complaint}"):
        load({"command": ["./solver"], **model}, {"load": NORMAL, "w": [1.0, 2.0]})


def test_what_the_program_is_never_told_is_remarked(load):
    def remarks(*arguments):
        campaign = load({"command": ["echo", *arguments], "levels": 2}, {"load": NORMAL})
        return " ".join(campaign.hierarchy.model.remarks())

    assert "never given the input 'load'" in remarks("{level}", "${load}")
    assert "never told its level" in remarks("{load}")
    assert not remarks("{level}", "{load}")


def test_edits_are_noticed_but_a_time_limit_is_free_to_change(tmp_path):
    script(tmp_path / "solver", 'exec sh "$1"')
    write(tmp_path / "steps.sh", "cat deck\n")
    write(tmp_path / "deck", "{load}\n")
    campaign = write(
        tmp_path / "own.toml",
        """
        model = { command = ["./solver", "steps.sh"], templates = "deck", per_level.n = [1] }
        inputs.load = 2.0
        method = { name = "mc", tolerance = 1, warmup = 4 }
        """,
    )

    def run(**keywords):
        return hpcmlmc.run(campaign, workers=0, **keywords)

    assert run().mean == run(overrides={"model.time_limit": 50}).mean == 2
    for name in ("solver", "steps.sh", "deck"):
        with (tmp_path / name).open("a") as file:
            file.write("\n")
        with pytest.raises(hpcmlmc.InputError, match=f"{name} changed"):
            run()
        assert run(accept_model_change=True).mean == 2
    with pytest.raises(hpcmlmc.InputError, match=r"per_level\.n changed"):
        run(overrides={"model.per_level.n": [1, 2]})
    with pytest.raises(hpcmlmc.InputError, match="another campaign"):
        run(overrides={"model.output": "deck"}, accept_model_change=True)
