"""A sample is its identity, and counts once."""

import hashlib
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from core.campaigns import essence, run, table
from hpcmlmc.executors import dispatch
from hpcmlmc.inputs.streams import Stream
from hpcmlmc.inputs.table import Inputs
from hpcmlmc.sampling import evaluator
from hpcmlmc.sampling.blocks import Block, dyadic_size
from hpcmlmc.sampling.ledger import Ledger
from hpcmlmc.sampling.moments import Moments

VALUES = 1e6 + np.random.default_rng(0).lognormal(size=(300, 2))
INPUTS = Inputs(
    {
        "a": {"distribution": "normal", "mean": 0, "std": 1, "size": 3, "correlation": 0.4},
        "b": {"distribution": "lognormal", "mean": 1, "std": 2},
        "c": {"distribution": "weibull", "shape": 1.7, "scale": 2, "size": 2},
        "d": {"distribution": "gamma", "shape": 0.6, "scale": 2},
    },
    Path(),
)


def block(start, stop):
    return Block(start, stop, stop - start, moments={"v": Moments.of(VALUES[start:stop])})


def chunks(cuts, size):
    for start, stop in pairwise(cuts):
        while start < stop:
            end = start + dyadic_size(start, min(stop - start, size()))
            yield block(start, end)
            start = end


@given(st.integers(0, 2**59), st.integers(0, 40), st.integers(1, 40))
def test_inputs_do_not_depend_on_the_batch(start, skipped, count):
    stream = Stream(3, "main")
    whole = INPUTS.draw(stream, start, skipped + count)
    for name, values in INPUTS.draw(stream, start + skipped, count).items():
        assert np.array_equal(values, whole[name][skipped:])


def test_the_uniforms_are_philoxs_and_stay_so():
    """Stored samples are of no use to a version that draws other inputs."""
    key = int.from_bytes(hashlib.sha256(b"1/main/inputs").digest()[:16], "little")
    words = np.random.Philox(key=key).random_raw(15).tolist()
    expected = [((word >> 12) + 0.5) / 2**52 for word in words[9:]]
    assert Stream(1, "main").uniforms(3, 2, 3).ravel().tolist() == expected


def test_streams_seeds_and_components_are_independent():
    streams = [Stream(1, "main"), Stream(2, "main"), Stream(1, "level-1")]
    columns = np.hstack([stream.uniforms(0, 10_000, 2) for stream in streams])
    assert np.abs(np.corrcoef(columns.T) - np.eye(6)).max() < 4 / 100
    assert stats.kstest(columns.ravel(), "uniform").pvalue > 1e-3


@settings(max_examples=30)
@given(st.sets(st.integers(1, 300), min_size=1, max_size=5), st.randoms(use_true_random=True))
def test_any_order_size_and_repetition_of_chunks_gives_the_same_bits(counts, random):
    cuts = [0, *sorted(counts)]
    singly, mixed = Ledger(cuts), Ledger(cuts)
    for one in chunks(cuts, lambda: 512):
        singly.add(one)
    work = [c for _ in range(2) for c in chunks(cuts, lambda: 2 ** random.randrange(8))]
    random.shuffle(work)
    done = set()
    for one in work:
        mixed.add(one)
        done |= set(range(one.start, one.stop))
        missing = [k for gap in mixed.gaps(cuts[-1]) for k in range(*gap)]
        assert mixed.done == len(done) and missing == sorted(set(range(cuts[-1])) - done)
    assert len(mixed.blocks) == len(counts)
    for count in random.sample(cuts[1:], len(counts)):
        ours, theirs = (ledger.summary(count).moments["v"] for ledger in (mixed, singly))
        assert ours.count == count and np.array_equal(ours.stacked(), theirs.stacked())


@given(st.integers(2, 300), st.integers(1, 64))
def test_merged_moments_are_the_two_pass_ones(count, size):
    ledger = Ledger([count])
    for one in chunks([0, count], lambda: size):
        ledger.add(one)
    values = VALUES[:count] - 1e6
    off = values - values.mean(axis=0)
    expected = [values.mean(axis=0) + 1e6, *((off**power).sum(axis=0) for power in (2, 3, 4))]
    assert ledger.summary(count).moments["v"].stacked() == pytest.approx(
        np.array(expected), rel=1e-7, abs=1e-7
    )


def test_a_summary_ends_at_the_first_gap():
    ledger = Ledger([16])
    for one in (block(0, 4), block(8, 16)):
        ledger.add(one)
    assert (ledger.summary(16).count, ledger.gaps(16), ledger.extent) == (4, [(4, 8)], 16)


def test_a_campaign_does_not_depend_on_chunks_or_batches(tmp_path, monkeypatch):
    usual = run(table(), tmp_path / "usual")
    monkeypatch.setattr(evaluator, "LONGEST_BATCH", 4)
    monkeypatch.setattr(dispatch, "GROWTH", 0.3)
    assert essence(run(table(), tmp_path / "small")) == essence(usual)
