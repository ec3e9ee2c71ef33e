import numpy as np
import pytest

from hpcmlmc import InputError
from rehearsal import Rehearsal
from sweep.problems import NORMAL


def swept(over, **keys):
    """The model gives its constants back."""

    def model(level, x):
        return [x["span"], x["cells"], *x["loads"], isinstance(x["cells"], int)]

    inputs = {"y": NORMAL, "span": 2.0, "cells": 4, "loads": [1.0, 2.0]}
    method = {"name": "sweep", "tolerance": 1, "over": over, **keys}
    return Rehearsal({"model": {"use": model}, "inputs": inputs, "method": method}).run(0)


def seen(over, **keys):
    return swept(over, **keys).outputs["value"].mean.round(12)


def test_a_grid_keeps_its_order_and_the_last_varies_fastest():
    rows = seen({"span": [3, 1.5, 3], "cells": [8, 4.0]})
    assert rows[:, :2].tolist() == [[3, 8], [3, 4], [1.5, 8], [1.5, 4], [3, 8], [3, 4]]
    assert rows[:, -1].all()


def test_ranges_rows_and_vectors():
    assert seen({"span": {"low": 0.1, "high": 10, "count": 3, "log": True}})[:, 0].tolist() == [
        0.1,
        1,
        10,
    ]
    assert seen([{"span": 1, "cells": 2}, {"cells": 3, "span": 5}])[:, :2].tolist() == [
        [1, 2],
        [5, 3],
    ]
    assert seen({"loads": [[3, 4], [1, 2]]})[:, 2:4].tolist() == [[3, 4], [1, 2]]


def test_a_range_has_the_numbers_that_one_would_type():
    values = swept({"span": {"low": -0.3, "high": 0.7, "count": 11}}).details["values"]["span"]
    assert values.tolist() == [k / 10 for k in range(-3, 8)]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("span,cells\n1.5,8\n0.25,16\n", "utf-8"),
        ("case,span,cells\nA&nbsp;,1.5,8\nB,0.25,16\n", "utf-8"),
        ("Span [m];Cells\r\n1,5;8\r\n\r\n0,25;16\r\n", "utf-16"),
        ("Études 2024\n\ncase\tcells\tspan (m)\nA\t8\t1.5\nB\t16\t2.5e-1\n", "cp1252"),
        ('sep=,\n"input.span","cells"\n"1,5",8\n"0,25",16\nTotal,24\n', "utf-8-sig"),
    ],
)
def test_a_table_is_read_as_spreadsheets_save_it(tmp_path, text, encoding):
    (tmp_path / "values.csv").write_bytes(text.encode(encoding))
    assert seen(str(tmp_path / "values.csv"))[:, :2].tolist() == [[1.5, 8], [0.25, 16]]


def test_a_table_may_hold_vectors_and_says_what_it_leaves_out(tmp_path):
    (tmp_path / "values.csv").write_text("case,loads[1],loads[0]\nlow,2,1\nusual,4,3\nmax,6,5\n")
    estimate = swept(str(tmp_path / "values.csv"))
    assert np.array_equal(estimate.details["values"]["loads"], [[1, 2], [3, 4]])
    assert "['case']" in estimate.remarks[-2] and "follows line 3" in estimate.remarks[-1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3,4\n", "no column is headed by the name of a constant input: cells, loads, span"),
        ("span,cells\n", "no values below"),
        ("span,cells\n1,2\n,3\n", "line 3: the column 'span' has no value"),
        ("span,cells\n1,2\nwide,3\n", "line 3: 'wide' is not a number"),
        ("span\n1\nn/a\n2\n", "line 3: the column 'span' has no value"),
        ("span,cels\n1,2\n", "did you mean 'cells'"),
        ("span,y\n1,2\n", "'y' is random"),
        ("span,Span\n1,2\n", "two columns"),
        ("loads[0]\n1\n", r"needs the columns loads\[0\] to loads\[1\]"),
        ("span;cells\n1,250;2\n", "could be 1250 or 1.25"),
    ],
)
def test_a_bad_table_is_named(tmp_path, text, message):
    (tmp_path / "values.csv").write_text(text)
    with pytest.raises(InputError, match=rf"method\.over: .*values\.csv: .*{message}"):
        swept(str(tmp_path / "values.csv"))


@pytest.mark.parametrize(
    ("over", "keys", "message"),
    [
        (None, {}, "over: this key is required"),
        ([1, 2], {}, "over: give the values by input"),
        ({"spam": [1]}, {}, "over.spam: no constant input .*'span'"),
        ({"y": [1]}, {}, "over.y: this input is random"),
        ({"span": []}, {}, "over.span: a finite number"),
        ({"span": [1, float("nan")]}, {}, "over.span: a finite number"),
        ({"loads": [1, 2, 3]}, {}, r"over.loads: each value should be a list of shape \(2,\)"),
        ({"span": {"low": 0, "high": 1}}, {}, "over.span.count: this key is required"),
        ({"span": {"low": 0, "high": 1, "count": 3, "log": True}}, {}, "above 0"),
        ({"span": range(1000), "cells": range(1000)}, {}, "1,000,000 values"),
        ([{"span": 1}, {"cells": 2}], {}, "row 2 names"),
        ({"span": [1]}, {"means": "mlmc", "level": 0}, 'level: goes with means = "mc"'),
    ],
)
def test_bad_keys_are_named(over, keys, message):
    with pytest.raises(InputError, match=rf"method\..*{message}"):
        swept(over, **keys)
