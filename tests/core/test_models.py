"""A user's function or class, and its options."""

from pathlib import Path
from typing import Literal

import numpy as np
import pytest

import hpcmlmc
from core.campaigns import NORMAL, converging, files, run, table
from hpcmlmc.campaign import Campaign, Source


def loaded(use, base=Path(), inputs=None, **model):
    campaign = {"model": {"use": use, **model}, "inputs": inputs or {}}
    return Campaign(Source(campaign, base, "c.toml"))


class Base(hpcmlmc.Model):
    levels, batched = 5, True
    inputs = {"load": NORMAL}  # noqa: RUF012

    def __init__(self, cells: int = 4, scheme: Literal["upwind", "central"] | None = None):
        self.cells, self.scheme = cells, scheme

    def cost(self, level):
        return 4.0**level

    def evaluate(self, level, x):
        return converging(level, {"z": x["load"]})


class Derived(Base):
    def __init__(self, mesh: Path, steps=10, smooth=False, **options):
        super().__init__(**options)
        self.mesh, self.steps, self.smooth = mesh, steps, smooth


def test_a_class_says_what_a_function_leaves_to_the_file(tmp_path):
    campaign = {"model": {"use": Base}, "seed": 1, "method": table()["method"]}
    assert run(campaign, tmp_path / "a").mean == run(table(levels=5), tmp_path / "b").mean


def test_a_class_need_not_inherit(tmp_path):
    class Plain:
        def evaluate(self, level, x):
            return converging(level, x)

    assert run(table(Plain), tmp_path / "a").mean == run(table(), tmp_path / "b").mean


def test_options_are_converted_also_for_the_base_class(tmp_path):
    options = {"mesh": "a.msh", "steps": 1e3, "smooth": "false", "cells": "8", "scheme": "Upwind"}
    model = loaded(Derived, tmp_path, options=options).hierarchy.model
    assert vars(model) == {
        "mesh": tmp_path / "a.msh",
        "steps": 1000,
        "smooth": False,
        "cells": 8,
        "scheme": "upwind",
    }
    assert type(model.steps) is int


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "options.mesh: the model requires"),
        ({"mesh": "a", "cels": 2}, "options.cels: .*'cells'"),
        ({"mesh": "a", "cells": 2.5}, "options.cells: .*integer"),
        ({"mesh": "a", "scheme": "upwnd"}, "options.scheme: .*'upwind'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(hpcmlmc.InputError, match=f"c.toml: model.{message}"):
        loaded(Derived, options=options)


def test_a_data_file_is_known_by_its_content_and_a_folder_by_its_name(tmp_path):
    def built(name):
        return loaded(Derived, tmp_path, options={"mesh": name}).hierarchy.built

    (tmp_path / "a.msh").write_text("1")
    before = built("a.msh")
    (tmp_path / "a.msh").write_text("2")
    assert before.identity == built("a.msh").identity
    assert before.fingerprints != built("a.msh").fingerprints
    assert built(".").identity != built("..").identity


def test_a_misspelt_override_of_a_default_input_is_refused():
    with pytest.raises(hpcmlmc.InputError, match=r"inputs\.laod: .*'load'"):
        loaded(Base, inputs={"laod": 2})
    assert loaded(Base, inputs={"span": 2}).inputs.names == ["load", "span"]


@pytest.mark.parametrize(
    ("attributes", "cause"),
    [
        ({"levels": 2.5}, "`levels`"),
        ({"cost": [1, 4]}, r"cost\(0\)"),
        ({"cost": lambda self, level: -1}, r"cost\(0\)"),
        ({"error_bound": lambda self, level: np.nan}, "error_bound"),
        ({"ranks": lambda self, level: 0}, "ranks"),
        ({"field": np.zeros(3)}, "Grid"),
        ({"inputs": ["load"]}, "dict"),
        ({"evaluate": lambda self, x: 0}, r"\(level, x\)"),
        ({"__init__": lambda self: 1 / 0}, "ZeroDivisionError"),
        ({"validate": lambda self, ranges: ranges["span"]}, "'span'"),
    ],
)
def test_a_class_that_breaks_the_interface_is_bad_input(attributes, cause):
    with pytest.raises(hpcmlmc.InputError, match=f"c.toml: .*{cause}"):
        loaded(type("Broken", (Base,), attributes))


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("def solve(:\n", "SyntaxError.*line 1"),
        ("\nimport no_such_module\n", "no_such_module.*line 2"),
        ("raise SystemExit(0)\n", "SystemExit"),
        ("solve = 3\n", "no function or class"),
    ],
)
def test_a_model_file_that_does_not_load(tmp_path, code, cause):
    with pytest.raises(hpcmlmc.InputError, match=f"model.use: .*{cause}"):
        run(files(tmp_path, code))


def test_an_optional_communicator_is_none_for_a_lone_worker(tmp_path):
    def model(level, x, comm=None):
        assert comm is None
        return converging(level, x)

    assert run(table(model), tmp_path).converged


def test_a_reused_buffer_is_copied(tmp_path):
    buffer = np.zeros(1)

    def model(level, x):
        buffer[0] = converging(level, x)
        return buffer

    result = run(table(model, batched=False), tmp_path / "a")
    assert result.mean == [run(table(), tmp_path / "b").mean]
