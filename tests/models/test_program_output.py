"""Reading what an outside program leaves."""

import h5py
import numpy as np
import pytest

from hpcmlmc.models.command.output import OutputTable
from hpcmlmc.sampling.solver import SolveFailed

HISTORY = "# run 7\n# time drag lift\n0.0 1.0 2.0\n\n0.5 1.5D0 2.5\n1.0 1.75-2.75\ndone in 3 s\n"
TABLE = '"time", "drag force",state\r\n0,1.5,ok\r\n1,2.5D-1,ok\r\n\r\n'


def read(folder, text, **keys):
    table = OutputTable(**keys)
    (folder / table.file).write_bytes(text.encode("latin-1"))
    value = table.read(folder)
    return value.tolist() if isinstance(value, np.ndarray) else value


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("step 1\n20 °C\n  0.125  \n\n \n", {}, 0.125),
        ("10%\r100%\r-3\r\n", {}, -3),
        ("1.5D+02 1.5d-2 1.5Q0 .5 5. +1E2", {}, [150, 0.015, 1.5, 0.5, 5, 100]),
        ("0.25-100 0.25+100", {}, [0.25e-100, 0.25e100]),
        ("1.0E+00-2.0E+00 1.5-100.5", {}, [1, -2, 1.5, -100.5]),
        ("2*0.5, 1.0,2.0; [3, 4]", {}, [0.5, 0.5, 1, 2, 3, 4]),
        ('log\n{"a": 1, "b": 2.5}', {}, {"a": 1, "b": 2.5}),
        ('log\n{"a": 1.0D0, "b": .5}', {}, {"a": 1, "b": 0.5}),
        ("tip = 1\ntip = 2 mm\nmax_tip = 3\ntip2 = 4\n", {"after": "tip"}, 2),
        ("a=1.0,b=2.0,c=3.0", {"after": "b"}, 2),
        ("a=1,b=2,c=3", {"after": "b"}, 2),
        ("Drag   (N) :\t-4.5e1", {"after": "Drag (N)"}, -45),
        ("modes:\n 1 2\n 3\nend 4\n", {"after": "modes"}, [1, 2, 3]),
        (HISTORY, {"column": "drag"}, 1.75),
        (HISTORY, {"column": -1, "row": "all"}, [2, 2.5, -2.75]),
        (HISTORY, {"row": 2}, [0.5, 1.5, 2.5]),
        ("1\n2\n3\n", {"file": "u.dat", "row": "all"}, [1, 2, 3]),
        ("1 2\n***** 4\n", {"column": 2}, 4),
        (TABLE, {"file": "a.csv", "column": "drag force"}, 0.25),
        (TABLE, {"file": "a.csv", "column": 2, "row": "all"}, [1.5, 0.25]),
        ("a;b\n1;2\n", {"file": "a.CSV"}, [1, 2]),
        ("1,2\n", {"file": "a.out", "format": "csv"}, [1, 2]),
        ('{"f": {"drag": [1, 2]},\n"note": "x"}', {"file": "a.json", "key": "f.drag.-1"}, 2),
        ('{"a.b": 1.5D0, "c": nan, "d": "1.0D0"}', {"file": "a.json", "key": "a.b"}, 1.5),
        ("[1, 2]", {"file": "a.json"}, [1, 2]),
    ],
)
def test_text_is_read(tmp_path, text, keys, expected):
    assert read(tmp_path, text, **keys) == expected


@pytest.mark.parametrize(
    ("text", "keys", "complaint"),
    [
        ("", {}, "it is empty"),
        ("1.5\nerror code: 5\n", {}, "should hold only numbers, but is 'error code: 5'"),
        ("2024-12-21", {}, "only numbers"),
        ("10-100", {}, "only numbers"),
        ("1,5", {}, "decimal comma"),
        ("   NaN", {}, "NaN"),
        ("-Infinity", {}, "not finite"),
        ("tip = 1\ntip = *****\n", {"after": "tip"}, "overflowed its Fortran format"),
        ("tip = 1\ntip diverged\n", {"after": "tip"}, "no number follows the last 'tip'"),
        ("top = 1", {"after": "tip"}, "'tip' is not in it"),
        (HISTORY, {"column": "darg"}, "did you mean 'drag'"),
        (HISTORY, {"column": 4}, "no column 4, but only 3"),
        (HISTORY + "1.5 *****\n", {"column": 2}, "overflowed"),
        (TABLE + "2,,failed\n", {"file": "a.csv", "column": 2}, "'' is not a number"),
        ("a;b\n1;2,5\n", {"file": "a.csv", "column": "b"}, "decimal comma"),
        ("a,b\n", {"file": "a.csv"}, "no row of numbers"),
        ('{"drag": 1}', {"file": "a.json", "key": "darg"}, "did you mean 'drag'"),
        ('{"drag": null}', {"file": "a.json"}, "'drag' is None"),
        ('{"drag": ', {"file": "a.json"}, "no result in a.json"),
        ("", {"file": "a.npy"}, "no result in a.npy"),
        ("PK\x03\x04cut short", {"file": "a.npz"}, "no result in a.npz"),
        ("cut short", {"file": "a.h5"}, "no result in a.h5"),
    ],
)
def test_what_is_no_result_is_never_taken_for_one(tmp_path, text, keys, complaint):
    with pytest.raises(ValueError, match=complaint):
        read(tmp_path, text, **keys)


def test_numpy_and_hdf5_files(tmp_path):
    np.save(tmp_path / "a.npy", [1 / 3, 2])
    np.savez(tmp_path / "a.npz", drag=1 / 3, lift=2)
    np.save(tmp_path / "pickled.npy", np.array([{}], object))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["forces/drag"] = [1 / 3]
        file["forces"].attrs["lift"] = 2

    def value(**keys):
        return OutputTable(**keys).read(tmp_path)

    assert value(file="a.npy").tolist() == [1 / 3, 2]
    assert value(file="a.npz") == {"drag": 1 / 3, "lift": 2}
    assert value(file="a.npz", key="lift") == value(file="a.h5", key="forces/lift") == 2
    assert value(file="a.h5") == value(file="a.h5", key="/forces/drag") == 1 / 3
    with pytest.raises(ValueError, match="did you mean 'forces/drag'"):
        value(file="a.h5", key="forces/darg")
    with pytest.raises(ValueError, match="allow_pickle"):
        value(file="pickled.npy")


@pytest.mark.parametrize("x", [1 / 3, 1e-5, -2.5e17])
def test_a_fortran_program_gets_and_gives_every_digit(solve, compiled, x):
    outputs = {name: {"after": name} for name in ("letter d", "tiny", "touching", "PAIR")}
    model = {"command": [compiled("spellings.f90"), "{x}"], "outputs": outputs | {"last": {}}}
    assert solve(model, {"x": x}) == {
        "letter d": x,
        "tiny": x * 1e-150,
        "touching": pytest.approx([-abs(x), -2 * abs(x)], rel=1e-6),
        "PAIR": [x, x],
        "last": x,
    }


def test_a_fortran_overflow_fails_the_sample(solve, compiled):
    with pytest.raises(SolveFailed, match="overflowed its Fortran format"):
        solve({"command": [compiled("spellings.f90"), "1.0"], "output": {"after": "narrow"}})


def test_a_stale_result_in_a_copied_folder_is_not_read(solve, tmp_path):
    (tmp_path / "case").mkdir()
    (tmp_path / "case/result").write_text("1")
    with pytest.raises(SolveFailed, match="did not write case/result"):
        solve({"command": ["true"], "copies": "case", "output": "case/result"})
