"""A column of measurements as an input's distribution."""

import numpy as np
import pytest

import hpcmlmc

VALUES = [-0.25, 2.5, 1234.5]
CLEAN = "specimen,load\nA,2.5\nB,1234.5\nC,-0.25\n"


@pytest.fixture
def measured(tmp_path, load):
    def measured(content, **keys):
        data = content if isinstance(content, bytes) else content.encode()
        (tmp_path / "data.csv").write_bytes(data)
        law = {"distribution": "measured", "file": "data.csv", "column": "load", **keys}
        law = {key: value for key, value in law.items() if value is not None}
        return load({"use": lambda level, x: 0.0}, {"x": law}).inputs

    return measured


def values(inputs):
    return np.unique(inputs.random["x"].quantile(np.linspace(0.001, 0.999, 100))).tolist()


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (CLEAN, {}),
        (CLEAN, {"column": 2}),
        (CLEAN, {"column": None}),
        (CLEAN.replace("\n", "\r\n").encode("utf-8-sig"), {}),
        (CLEAN.replace(",", "\t").encode("utf-16"), {}),
        ("Prüfkörper;Größe\rA;2,5\rB;1.234,5\rC;-0,25".encode("cp1252"), {"column": "größe"}),
        ("sep=;\nspecimen; Load \nA;2,5\nB;1\u202f234,50\nC;−0,25\n;\n;\n", {}),
        ('"specimen","load"\n"A, left","2.5"\n"B\nright","1,234.5"\n"C","(0.25)"\n', {}),
        ('specimen,load\nA,"2,5"\nB,"1234,5"\nC,"-2,5E-01"\n', {}),
        ("Tests, 2024\nOperator:,7\n\nspecimen,load,note\n,kN,\nA,2.5,\nB,1234.5,\nC,-25%,\n", {}),
        ("Batch,7,\nno,load,note\nA,2.5,\nB,1234.5,\nC,-.25,\n", {"column": 2}),
        (CLEAN + "D,\nE,#N/A\n# checked\n\nMean,412.25\nTotal:,1236.75\nSource: our lab\n", {}),
        (CLEAN + "Total of all specimens,1236.75\n", {}),
        ("load\n２．５\n1234.5\n0.25-\n", {}),
        ("load\n2,5\n1234,5\n-0,25\n", {}),
        ("load, kN\n2,5\n1234,5\n-0,25\n", {"column": "load, kN"}),
        ("2.5\n1234.5\n-0.25\n", {"column": None}),
        ("2,5\n1234,5\n-0,25\n", {"column": None}),
        ("2,5\n1234,5\n-0,25\n", {"column": 1, "decimal": ","}),
        ("load;other\n2,500;0,5\n1234,500;1\n-0,250;2\n", {}),
    ],
)
def test_files_as_spreadsheets_save_them(measured, content, keys):
    inputs = measured(content, **keys)
    assert values(inputs) == VALUES
    assert inputs.identity() == measured(CLEAN).identity()


def test_whole_numbers_in_two_columns_are_not_decimals(measured):
    assert values(measured("no,load\n1,25\n2,30\n")) == [25, 30]


def test_an_ambiguous_mark_is_asked_for(measured):
    text = "no;load\n1;1.234\n2;2.500\n"
    with pytest.raises(hpcmlmc.InputError, match=r"line 2: '1\.234' could be 1\.234 or 1234"):
        measured(text)
    assert values(measured(text, decimal=".")) == [1.234, 2.5]
    assert values(measured(text, decimal=",")) == [1234, 2500]


@pytest.mark.parametrize(
    ("content", "keys", "complaint"),
    [
        (CLEAN, {"column": "laod"}, "no column is headed 'laod'; did you mean 'load'"),
        (CLEAN, {"column": 3}, "no column 3"),
        (CLEAN, {"file": "lost.csv"}, "lost.csv: cannot be read"),
        (CLEAN, {"file": "data.xlsx"}, "save the sheet as CSV"),
        ("a,b\n1,2\n3,4\n", {"column": None}, r"choose among the columns 1 \(a\), 2 \(b\)"),
        ("load,load\n1,2\n3,4\n", {}, "choose among"),
        (CLEAN + "D,<0.1\n", {}, "line 5: '<0.1' is not a number"),
        (CLEAN + "D,#DIV/0!\n", {}, "line 5: '#DIV/0!' is not a number"),
        (CLEAN + "D,1e999\n", {}, "line 5"),
        ("load\ninf\n1.5\n2.5\n", {}, "line 2"),
        ("load\n1.5\n#VALUE!\n2.5\n", {}, "line 3"),
        ("no;load\n1;2.5\n2;3,5\n", {}, "line 3: '3,5' is not a number with the decimal mark '.'"),
        ('no,load\n1,"1,234"\n2,"2,500"\n', {}, "could be 1234 or 1.234"),
        ("specimen,load\nA,2,5\nB,3,5\n", {}, "line 2 has more cells than the header"),
        ('no,load,note\n1,2.5,\n2,3.5,"open\n3,4.5,\n', {}, "quote"),
        ("load\n1.5\n", {}, "at least 2 values"),
        ("", {}, "no column"),
    ],
)
def test_what_cannot_be_read_is_named(measured, content, keys, complaint):
    with pytest.raises(hpcmlmc.InputError, match=f"^own.toml: inputs.x.*{complaint}"):
        measured(content, **keys)


def test_every_row_is_equally_likely(measured):
    law = measured("load\n3\n1\n3\n2\n").random["x"]
    uniforms = np.array([2.0**-53, 0.249, 0.251, 0.499, 0.501, 1 - 2.0**-53])
    assert law.quantile(uniforms).tolist() == [1, 1, 2, 2, 3, 3]
    assert law.support() == (1, 3)


def test_a_campaign_samples_the_column_and_notices_new_values(tmp_path):
    data = tmp_path / "data.csv"
    data.write_text(CLEAN)
    campaign = {
        "model": {"use": lambda level, x: x["x"].mean(axis=1), "batched": True},
        "inputs": {"x": {"distribution": "measured", "file": str(data), "size": 2}},
        "method": {"name": "mc", "tolerance": 4},
    }
    result = hpcmlmc.run(campaign, tmp_path / "out", workers=0)
    assert result.mean == pytest.approx(np.mean(VALUES), abs=4 * 4)
    data.write_text(CLEAN.replace("2.5", "2.6"))
    with pytest.raises(hpcmlmc.InputError, match=r"another campaign: inputs\.x\.values"):
        hpcmlmc.run(campaign, tmp_path / "out", workers=0)
