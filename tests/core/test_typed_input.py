"""Campaign files as people type them: the same result, or a message that names the cause."""

import codecs
import re

import pytest

import hpcmlmc
from core.campaigns import CAMPAIGN, CONVERGING, essence, files, run
from hpcmlmc.campaign import Failures, Settings, Storage
from hpcmlmc.inputs.table import DISTRIBUTIONS
from hpcmlmc.methods.mc import MonteCarlo
from hpcmlmc.methods.mlmc import Multilevel
from hpcmlmc.models.python import PythonTable
from hpcmlmc.registry import registered
from hpcmlmc.settings.text import parse_overrides
from support import ROOT, cli, cli_json

ACCENTED = "# Étude de flèche, σ à 20 °C\n" + CAMPAIGN
Z = 'distribution = "normal", mean = 1.0, std = 1.0'


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return essence(run(files(tmp_path_factory.mktemp("clean"))))


@pytest.mark.parametrize(
    "data",
    [
        ACCENTED.encode("utf-8-sig"),
        ACCENTED.replace("\n", "\r\n").encode("utf-16"),
        codecs.BOM_UTF16_BE + ACCENTED.encode("utf-16-be"),
        ACCENTED.encode("utf-16-le"),
        ACCENTED.replace("σ", "").encode("cp1252"),
        CAMPAIGN.replace("\n", "\r").encode(),
        CAMPAIGN.replace(" = ", "\u00a0= ").encode(),
        CAMPAIGN.replace("[inputs]", "[inputs]\népaisseur = 2").encode(),
        CAMPAIGN.replace("normal", "Normal").replace("mlmc", " MLMC").encode(),
        CAMPAIGN.replace('cost = "model"', 'cost = "Model"\nwarmup = [1e2, "10", 3.0]').encode(),
        re.sub(r"= ([\d.]+)", r'= "\1"', CAMPAIGN).replace("true", '"True"').encode(),
        CAMPAIGN.replace("0.05", '"5d-2"').replace("levels = 6", "levels = 6e0").encode(),
    ],
    ids=range(12),
)
def test_other_spellings_give_the_same_result(tmp_path, clean, data):
    file = files(tmp_path / "dossier été")
    file.write_bytes(data)
    assert essence(run(file)) == clean


def z(parameters, key, cause):
    return Z, parameters, f"inputs.z{key}", cause


def added(line, key, cause, table="[method]"):
    return table, f"{table}\n{line}", key, cause


@pytest.mark.parametrize(
    ("old", "new", "key", "cause"),
    [
        ("seed", "sead", "sead", "'seed'"),
        ("[method]", "[methods]", "methods", "'method'"),
        ("[method]", "[[method]]", "method", "table"),
        ("tolerance", "Tolerance", "method.Tolerance", "'tolerance'"),
        ("tolerance", "eps", "method.eps", "'tolerance'"),
        ("tolerance = 0.05", "", "method.tolerance", "required"),
        ('"mlmc"', '"mlcm"', "method.name", "'mlmc'"),
        ('"mlmc"', "3", "method.name", "unknown method"),
        ('"mlmc"', '"mc"\nlevel = 6', "method.level", "the finest is 5"),
        ('cost = "model"', 'cost = "modle"', "method.cost", "'model'"),
        ("costs =", "# ", "method.cost", "states no costs"),
        ("levels", "level", "model.level", "'levels'"),
        ("use", "uses", "model.uses", "'use'"),
        ("seed = 1", "seed = -1", "seed", "greater than or equal to 0"),
        ("seed = 1", "seed = 1.5", "seed", "integer"),
        ("seed = 1", "seed = 2024-01-01", "seed", "integer"),
        *[("0.05", bad, "method.tolerance", "") for bad in ("0", "-1", "nan", "inf", "true", "[]")],
        ("0.05", "1e-300", "method.tolerance", "1e-100"),
        ("0.05", "1e300", "method.tolerance", "1e100"),
        ("0.05", "{}", "method.tolerance", "at least one"),
        ("0.05", "{ value = 0 }", "method.tolerance.value", "greater than 0"),
        ("0.05", "5\nrelative = true", "method.tolerance", "0.05 for 5%"),
        ("0.05", '"0,05"', "method.tolerance", "decimal comma"),
        ("0.05", "0,05", "line 15", "comma"),
        ("0.05", ".05", "line 15", "digit on each side"),
        ('"mlmc"', "mlmc", "line 14", "quotes"),
        ('"mlmc"', "“mlmc”", "line 14", "curly"),
        ("true", "True", "line 6", "lower case"),
        ("model.py", "C:\\Users\\model.py", "line 5", "backslash"),
        added("tolerance = 1", "line 16", "overwrite"),
        added("confidence = 95", "method.confidence", "0.95 for 95%"),
        added("confidence = 0.05", "method.confidence", "0.95 for 95%"),
        added("warmup = 1", "method.warmup", "2"),
        added("warmup = 1e12", "method.warmup", "1000000000"),
        added("warmup = []", "method.warmup", "at least 1"),
        added("rate = 1e-300", "method.rate", "0.05"),
        ("levels = 6", "levels = 0", "model.levels", "1"),
        ("levels = 6", "levels = 1e9", "model.levels", "64"),
        ("levels = 6", "levels = 7", "model.costs", "each of 7 levels"),
        ("1024]", "0]", "model.costs", "greater than 0"),
        ("1024]", "1e308]", "model", "1e100"),
        ("model.py", "modle.py", "model.use", "'model.py'"),
        (":solve", ":slove", "model.use", "'solve'"),
        (":solve", "", "model.use", "name the function"),
        ("model.py:solve", "smoth", "model.use", "'smooth'"),
        ("model.py", "no_such_package", "model.use", "No module named"),
        ("model.py:solve", ":", "model.use", ""),
        added("options = { factr = 2 }", "model.options.factr", "'factor'", "[model]"),
        added('options = { factor = "1,5" }', "model.options.factor", "comma", "[model]"),
        added("ranks = 4", "model.ranks", "4 ranks", "[model]"),
        ("seed = 1", "budget = { core_hour = 1 }", "budget.core_hour", "'core_hours'"),
        ("seed = 1", "failures = { drop = true }", "failures.drop", "number"),
        ("seed = 1", 'store = { offline_from = "x" }', "store.offline_from", "no finished"),
        added('c = "two"', "inputs.c", "a number", "[inputs]"),
        added("c = [[1, 2], [3]]", "inputs.c", "length", "[inputs]"),
        added("c = nan", "inputs.c", "finite", "[inputs]"),
        ('"normal"', '"normla"', "inputs.z.distribution", "'normal'"),
        ('"normal"', '"Gaussian"', "inputs.z.distribution", "'normal'"),
        ('"normal"', '"triangular"', "inputs.z.distribution", "'triang'"),
        ('"normal"', '"exponential"', "inputs.z.distribution", "'expon'"),
        ('"normal"', '"poisson"', "inputs.z.distribution", "discrete"),
        ("distribution", "distrbution", "inputs.z.distrbution", "'distribution'"),
        ("distribution", "dist", "inputs.z.dist", "'distribution'"),
        ("std", "sigma", "inputs.z.sigma", "'std'"),
        ("std = 1.0", "std = -1", "inputs.z.std", "greater than 0"),
        (", std = 1.0", "", "inputs.z", "give std"),
        z(f"{Z}, size = 0", ".size", "1"),
        z(f"{Z}, size = 1e12", ".size", "10000000"),
        z(f"{Z}, size = 1e6, correlation = 0.5", ".correlation", "limit"),
        z(f"{Z}, size = 3, correlation = -0.9", ".correlation", "semi-definite"),
        z(f"{Z}, correlation = [[1, 0.5], [0.4, 1]]", ".correlation", "symmetric"),
        z(f"{Z}, correlation = 0.5", ".correlation", "square"),
        z('distribution = "normal", mean = [1, 2], std = 1, size = 3', ".mean", "2 entries"),
        z('distribution = "uniform", low = 2, high = 1', ".high", "greater than low"),
        z('distribution = "uniform", min = 0, high = 1', ".min", "'low'"),
        z('distribution = "lognormal", mu = 0, sigma = 1', "", "log_mean"),
        z('distribution = "lognormal", mean = 1, log_std = 1', "", "give mean and std"),
        z('distribution = "lognormal", log_mean = 2e11, log_std = 1', "", "logarithm"),
        z('distribution = "triang", c = 2', "", "not defined"),
    ],
)
def test_bad_input_is_refused_before_any_work(tmp_path, old, new, key, cause):
    assert old in CAMPAIGN
    file = files(tmp_path, campaign=CAMPAIGN.replace(old, new, 1))
    with pytest.raises(hpcmlmc.InputError) as caught:
        run(file)
    assert str(caught.value).startswith(f"{file}: {key}") and cause in str(caught.value)
    assert not file.with_suffix(".out").exists()


@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"", "model"), (bytes(range(256)), ""), (b"a = " + b"[" * 9999, "nested"), (None, "read")],
    ids=["empty", "binary", "deep", "missing"],
)
def test_a_file_that_is_no_campaign(tmp_path, data, cause):
    if data is not None:
        (tmp_path / "c.toml").write_bytes(data)
    with pytest.raises(hpcmlmc.InputError, match=rf"c\.toml: .*{cause}"):
        run(tmp_path / "c.toml")


def test_overrides():
    typed = ["a.b=1e-3", "c = mc", "d=[1, 2]", 'e={ f = "g" }']
    assert parse_overrides(typed) == {"a.b": 1e-3, "c": "mc", "d": [1, 2], "e": {"f": "g"}}
    for bad in ("a", "=1", "a..b=1", "a=[1,"):
        with pytest.raises(hpcmlmc.InputError, match="--set"):
            parse_overrides([bad])


def test_another_methods_key_is_ignored_with_a_notice(tmp_path, capfd):
    result = run(files(tmp_path), method__name="mc", method__rate=2)
    assert result.method == "mc" and "method.rate is ignored" in capfd.readouterr().err


def test_the_command_line_gives_status_2_and_one_line(tmp_path):
    done = cli("run", files(tmp_path), "--set", "method.tolerence=1", "--json", status=2)
    assert not done.stdout and len(done.stderr.splitlines()) == 1 and "'tolerance'" in done.stderr


def test_eval(tmp_path):
    file = files(tmp_path, CONVERGING + "print('loading')\n")
    assert cli_json("eval", file, "--level", 0, "--inputs", '{"z": "2"}')["value"] == 2.5
    assert "'z'" in cli("eval", file, "--inputs", '{"Z": 2}', status=2).stderr
    assert not file.with_suffix(".out").exists()


def test_the_manual_has_every_key():
    manual = (ROOT / "docs/campaign-file.md").read_text()
    tables = [Settings, Failures, Storage, PythonTable, MonteCarlo, Multilevel]
    tables += [registered(DISTRIBUTIONS, name) for name in DISTRIBUTIONS if name != "measured"]
    keys = {key for table in tables for key in table.model_fields} | set(DISTRIBUTIONS)
    assert [key for key in keys if not re.search(rf"`\[?{key}\]?`", manual)] == []
