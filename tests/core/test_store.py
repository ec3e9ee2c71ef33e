"""The files: few, plain, and proof against damage and a full disk."""

import io
import json
import os
import re
import resource
import shutil
import signal
import tracemalloc
from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

import hpcmlmc
from core.campaigns import Watched, essence, files, run, solves_in, stored_values, table
from hpcmlmc.executors import dispatch
from hpcmlmc.sampling.blocks import Block
from hpcmlmc.sampling.moments import Moments
from hpcmlmc.sampling.terms import Request, level_term
from hpcmlmc.store import hdf5, sample_file, samples
from hpcmlmc.store.rounds import Plan, Rounds
from support import ROOT

DAMAGES = {
    "emptied": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "zeroed": lambda data: bytes(len(data)),
    "scrambled": lambda data: bytes(byte ^ (k % 97 == 0) for k, byte in enumerate(data)),
}


def damage(path, how):
    path.write_bytes(DAMAGES[how](path.read_bytes()))


@contextmanager
def unmerged(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(samples.Store, "compact", lambda store: None)
        yield


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return run(table(Watched()), tmp_path_factory.mktemp("sound"))


@pytest.fixture
def copy(sound, tmp_path):
    return shutil.copytree(sound.directory, tmp_path / "copy")


def test_a_finished_campaign_is_a_handful_of_plain_files(sound):
    paths = [path for path in sound.directory.rglob("*") if path.is_file()]
    assert len(paths) <= 8
    for path in paths:
        if path.suffix == ".json":
            assert json.loads(path.read_text())["format"] == 1
        else:
            with h5py.File(path) as file:
                kinds = set()
                file.visititems(lambda _, item, k=kinds: k.add(getattr(item, "dtype", None)))
                assert file.attrs["format"] == 1
                assert not any(kind.hasobject for kind in kinds - {None})


def test_the_manuals_example_reads_the_store(tmp_path, monkeypatch):
    result = run(files(tmp_path), tmp_path / "beam.out")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/store.md").read_text(), re.S)[1], names)
    assert names["mean"] == pytest.approx(result.mean, rel=1e-12)


@pytest.mark.parametrize("how", DAMAGES)
def test_a_damaged_merged_file_is_named_and_its_samples_run_again(sound, copy, how, capfd):
    damage(copy / "samples.h5", how)
    assert essence(run(table(Watched()), copy)) == essence(sound)
    assert "samples.h5 is damaged" in capfd.readouterr().err
    assert len(list(copy.glob("*.damaged"))) == 1
    assert run(table(model := Watched()), copy).mean == sound.mean
    assert not model.solves() and not capfd.readouterr().err


def test_a_file_that_the_user_has_open_is_not_damaged(sound, copy, capfd):
    with h5py.File(copy / "samples.h5"):
        assert run(table(model := Watched()), copy).mean == sound.mean
    assert not model.solves() and not capfd.readouterr().err


def test_a_read_that_fails_is_no_damage(copy, monkeypatch):
    def on_a_failing_disk(file, path):
        io.FileIO.__init__(file, path)
        unreadable = os.open(copy, os.O_RDONLY)
        os.dup2(unreadable, file.fileno())
        os.close(unreadable)

    monkeypatch.setattr(hdf5._ReadFile, "__init__", on_a_failing_disk)
    with pytest.raises(hpcmlmc.CampaignError, match=r"samples\.h5 cannot be read"):
        run(table(Watched()), copy)
    assert not list(copy.glob("*.damaged"))


@pytest.mark.parametrize("name", ["moments/outputs/value", "samples/outputs/value", "blocks"])
def test_zeroed_values_cost_only_their_own_term(sound, copy, name):
    term = sound.terms[1]
    with h5py.File(copy / "samples.h5") as file:
        dataset = file[f"terms/{term.key}/{name}"].id
        offset, size = dataset.get_offset(), dataset.get_storage_size()
    with (copy / "samples.h5").open("r+b") as file:
        file.seek(offset)
        file.write(bytes(size))
    assert essence(run(table(model := Watched()), copy)) == essence(sound)
    assert model.solves() == 2 * term.samples
    for term in sound.terms:
        assert np.array_equal(stored_values(copy, term), stored_values(sound.directory, term))


def test_no_flipped_byte_changes_what_is_read(tmp_path):
    run(table(levels=1, tolerance=0.2), tmp_path)
    path = tmp_path / "samples.h5"
    data, original = path.read_bytes(), sample_file.read(path)

    def summary(contents):
        blocks = [b for own in contents.blocks.values() for b in own]
        stacks = [
            (b.stop, b.seconds, b.moments["outputs/value"].stacked().tolist()) for b in blocks
        ]
        return stacks, contents.ranges, contents.journal

    for position in range(0, len(data), 23):
        path.write_bytes(data[:position] + bytes([data[position] ^ 0x41]) + data[position + 1 :])
        contents = sample_file.read(path)
        assert contents.damaged or summary(contents) == summary(original), position


@pytest.mark.parametrize("how", DAMAGES)
def test_a_damaged_part_costs_only_its_own_samples(sound, tmp_path, monkeypatch, capfd, how):
    with unmerged(monkeypatch):
        run(table(Watched()), tmp_path)
    part = sorted(tmp_path.glob("parts/*.h5"))[1]
    held = sample_file.read(part).blocks
    lost = sum(b.count * (1 + ("-" in key)) for key, blocks in held.items() for b in blocks)
    damage(part, how)
    assert essence(run(table(model := Watched()), tmp_path)) == essence(sound)
    assert 0 < model.solves() <= lost < solves_in(sound)
    assert f"{part.name} is damaged" in capfd.readouterr().err


def test_parts_that_outlive_their_merging_count_once(sound, tmp_path, monkeypatch):
    with unmerged(monkeypatch):
        first = run(table(Watched()), out := tmp_path / "out")
    shutil.copytree(out, tmp_path / "before")
    run(table(Watched()), out)
    shutil.copytree(tmp_path / "before", out, dirs_exist_ok=True)
    again = run(table(model := Watched()), out)
    assert essence(again) == essence(sound) and not model.solves()
    assert (again.rounds, again.cpu_seconds) == (first.rounds, first.cpu_seconds)
    for term in sound.terms:
        assert np.array_equal(stored_values(out, term), stored_values(sound.directory, term))


@pytest.mark.parametrize("how", DAMAGES)
@pytest.mark.parametrize(
    "name", ["rounds.json", "result.json", "result.h5", "status.json", "identity.json"]
)
def test_damage_to_any_other_file_loses_no_sample(sound, copy, name, how, capfd):
    damage(copy / name, how)
    assert run(table(model := Watched()), copy).mean == pytest.approx(sound.mean, rel=1e-14)
    assert not model.solves()
    assert ("rounds.json is damaged" in capfd.readouterr().err) == (name == "rounds.json")
    assert json.loads((copy / "result.json").read_text())["converged"]


@pytest.mark.parametrize("how", DAMAGES)
def test_a_damaged_manifest_is_named_and_the_advice_works(sound, copy, how):
    damage(copy / "campaign.json", how)
    with pytest.raises(hpcmlmc.InputError, match=r"campaign\.json is damaged\. Delete it"):
        run(table(Watched()), copy)
    (copy / "campaign.json").unlink()
    assert essence(run(table(model := Watched()), copy)) == essence(sound) and not model.solves()


def test_a_wrong_digit_in_a_plan_is_not_obeyed(sound, copy):
    path = copy / "rounds.json"
    path.write_text(path.read_text().replace('"count": 100,', '"count": 1e9,'))
    samples.Store(copy, lambda text: None, read_only=True)
    assert path.exists()
    assert essence(run(table(Watched()), copy))[3] == essence(sound)[3]
    assert len(list(copy.glob("rounds.json.*.damaged"))) == 1


def test_a_damaged_plan_of_an_unfinished_campaign(sound, tmp_path, monkeypatch):
    with unmerged(monkeypatch):
        run(table(Watched()), tmp_path)
    damage(tmp_path / "rounds/000002.json", "truncated")
    assert essence(run(table(model := Watched()), tmp_path)) == essence(sound)
    assert not model.solves()


def test_interleaved_and_repeated_work_of_many_writers_is_merged_in_order(tmp_path, monkeypatch):
    monkeypatch.setattr(hdf5, "PIECE_BYTES", 200)
    rng, term = np.random.default_rng(0), level_term(0)
    stores = [samples.Store(tmp_path, print) for _ in range(4)]
    for store in stores:
        store.publish(Plan(1, "epoch", [Request(term, 1024)]))
    for store, size in zip(stores, (4, 8, 16, 64), strict=True):
        for start in range(0, 1024, size):
            if rng.random() < 0.5 or size == 4:
                values = np.arange(start, start + size, dtype=float)
                block = Block(start, start + size, size, moments={"v": Moments.of(values)})
                store.add(term.key, block, {"v": values})
        store.flush()
    stores[0].compact()
    merged = samples.Store(tmp_path, print)
    assert merged.ledgers[term.key].summary(1024).moments["v"].mean == 511.5
    assert np.array_equal(np.hstack([*merged.column(term.key, "v", 1000).rows]), np.arange(1000))


@pytest.mark.parametrize(("write_seconds", "parts"), [(0.0, 10), (0.25, 4)])
def test_slow_writes_are_made_less_often(tmp_path, monkeypatch, write_seconds, parts):
    clock = SimpleNamespace(now=0.0, spent=0.0)
    clock.monotonic, clock.thread_time = (lambda: clock.now), (lambda: clock.spent)
    monkeypatch.setattr(samples, "time", clock)

    def slow_write(*arguments, write=sample_file.write):
        clock.spent += write_seconds
        write(*arguments)

    monkeypatch.setattr(sample_file, "write", slow_write)
    store = samples.Store(tmp_path, print)
    for clock.now in range(1, 11):
        store.charge(1.0)
        store.flush_if_due()
    assert len(list(tmp_path.glob("parts/*.h5"))) == parts


def test_the_loser_of_a_race_adopts_the_winners_plan(tmp_path):
    first, second = Rounds(tmp_path, print), Rounds(tmp_path, print)
    plan = Plan(1, "epoch", [Request(level_term(1), 10)], [])
    assert first.publish(plan)
    assert not second.publish(replace(plan, requests=[Request(level_term(1), 99)]))
    assert first.plans == second.plans == [plan]


@contextmanager
def files_limited_to(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize("size", [0, 2_000, 30_000])
def test_a_write_that_fails_loses_nothing_stored(sound, copy, tmp_path, size):
    whole = run(table(Watched(), tolerance=0.01), shutil.copytree(copy, tmp_path / "whole"))
    with pytest.raises(hpcmlmc.CampaignError, match="cannot be written"), files_limited_to(size):
        run(table(Watched(), tolerance=0.01), copy)
    assert not list(copy.rglob("*.unfinished"))
    assert essence(run(table(model := Watched(), tolerance=0.01), copy)) == essence(whole)
    assert model.solves() <= solves_in(whole) - solves_in(sound)


def test_memory_does_not_grow_with_the_samples(tmp_path, monkeypatch):
    monkeypatch.setattr(samples, "BUFFER_BYTES", 2**20)
    monkeypatch.setattr(dispatch, "REPLY_BYTES", 2**19)
    monkeypatch.setattr(hdf5, "PIECE_BYTES", 2**19)

    def peak(count):
        tracemalloc.start()
        try:
            run(table(levels=1, warmup=count), tmp_path / str(count))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    few, many = peak(2**19), peak(2**22)
    assert many - few < 2**22 - 2**19, "that would be a byte a sample"
