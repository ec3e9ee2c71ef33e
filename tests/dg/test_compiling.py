import os
import subprocess
import sys

import pytest

from hpcmlmc_solvers import compiling

HELPER = """
from hpcmlmc_solvers.compiling import inlined

@inlined
def shift(x):
    return x + {}
"""

SCRIPT = """
import sys
from helpers.shifting import shift
from hpcmlmc_solvers.compiling import kernel

def variant(factor):
    return kernel(lambda x: factor * shift(x))

kernels = [variant(int(factor)) for factor in sys.argv[1:]]
print([each(10) for each in kernels], sum(len(each.stats.cache_hits) for each in kernels))
"""


@pytest.fixture
def start(tmp_path):
    """Start a process that prints its kernels' results and how many came from the cache."""
    (tmp_path / "helpers").mkdir()
    (tmp_path / "helpers" / "shifting.py").write_text(HELPER.format(1))
    (tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-B", tmp_path / "script.py"]
    return lambda *factors: subprocess.Popen(
        [*command, *map(str, factors)], env=environment, stdout=subprocess.PIPE, text=True
    )


def output(process):
    return process.communicate()[0].strip()


def test_processes_that_start_together_fill_one_cache(start, tmp_path):
    processes = {factor: start(factor, 5) for factor in (2, 3, 4)}
    for factor, process in processes.items():
        assert output(process).startswith(f"[{11 * factor}, 55]")
    assert output(start(2, 3, 4, 5)) == "[22, 33, 44, 55] 4"
    assert len(list((tmp_path / "cache" / "hpcmlmc").iterdir())) == 4


def test_an_edit_to_inlined_code_replaces_the_kernel(start, tmp_path):
    assert output(start(2)) == "[22] 0"
    (tmp_path / "helpers" / "shifting.py").write_text(HELPER.format(2))
    assert output(start(2)) == "[24] 0"
    assert len(list((tmp_path / "cache" / "hpcmlmc").iterdir())) == 1


def double(x):
    return 2 * x


def came_from_cache():
    fresh = compiling.kernel(double)
    assert fresh(4) == 8
    return bool(fresh.stats.cache_hits)


def test_a_damaged_file_is_compiled_again(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert not came_from_cache()
    (file,) = (tmp_path / "hpcmlmc").iterdir()
    whole = file.read_bytes()
    for damaged in b"", whole[:-100], whole[:500] + bytes(8 * [255]) + whole[508:]:
        file.write_bytes(damaged)
        assert [came_from_cache(), came_from_cache()] == [False, True]


def test_without_a_writable_package_the_users_cache_serves(tmp_path, monkeypatch):
    # Root may write anywhere, so a file in the directory's place stands for a read-only one.
    (tmp_path / "package").touch()
    monkeypatch.setattr(compiling, "__file__", str(tmp_path / "package" / "compiling.py"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    assert [came_from_cache(), came_from_cache()] == [False, True]
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "package"))
    assert [came_from_cache(), came_from_cache()] == [False, False]


def test_another_type_of_processor_has_its_own_kernel(start, tmp_path):
    assert output(start(2)) == "[22] 0"
    script = tmp_path / "script.py"
    environment = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_CPU_NAME": "generic"}
    subprocess.run([sys.executable, script, "2"], env=os.environ | environment, check=True)
    assert len(list((tmp_path / "cache" / "hpcmlmc").iterdir())) == 2
