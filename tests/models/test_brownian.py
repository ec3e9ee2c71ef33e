import numpy as np
import pytest
from scipy import stats

import hpcmlmc
from hpcmlmc import brownian_increments
from hpcmlmc.inputs import splitmix
from hpcmlmc.inputs.generators import Generators
from hpcmlmc.inputs.picks import stream_named
from hpcmlmc.inputs.streams import Stream

generator = Stream(1, "main").generator


@pytest.mark.parametrize(("coarse", "refinement"), [(1, 2), (8, 2), (10, 2), (6, 3), (2, 4)])
def test_the_coarse_increments_are_sums_of_the_fine_ones(coarse, refinement):
    def increments(steps):
        return brownian_increments(generator(0), steps, 2.5, size=3, refinement=refinement)

    fine = increments(coarse * refinement).reshape(coarse, refinement, 3)
    np.testing.assert_allclose(fine.sum(axis=1), increments(coarse), rtol=0, atol=1e-14)


def test_what_is_drawn_next_stays_coupled():
    fine, coarse = generator(0), generator(0)
    first = brownian_increments(fine, 64).sum(), brownian_increments(coarse, 32).sum()
    second = brownian_increments(fine, 64).sum(), brownian_increments(coarse, 32).sum()
    assert second[0] == pytest.approx(second[1]) != first[1]
    assert fine.random() == coarse.random()


def test_a_batch_gives_each_sample_its_own_path():
    batch = brownian_increments([generator(index) for index in range(3)], 8)
    assert batch.tolist() == [brownian_increments(generator(k), 8).tolist() for k in range(3)]


def batch(indices, stream="main"):
    return Generators(stream_named(1, stream), np.array(indices))


def test_a_path_depends_on_its_sample_and_its_call_alone():
    whole, part = batch(range(8)), batch([5, 2])
    first, second = brownian_increments(whole, 4), brownian_increments(whole, 4)
    assert brownian_increments(part, 4).tolist() == first[[5, 2]].tolist()
    assert brownian_increments(part[1:], 4).tolist() == second[[2]].tolist()
    assert brownian_increments(part, 4)[0].tolist() == second[5].tolist()
    assert brownian_increments(batch([0, 1], "main@5.2"), 4).tolist() == first[[5, 2]].tolist()
    assert len(np.unique([first, second, brownian_increments(batch(range(8), "other"), 4)])) == 96


def test_a_batch_is_a_sequence_of_its_samples_generators():
    generators, expected = batch([5, 2, 7]), [generator(k).random(2) for k in (5, 2, 7)]
    assert [own.random() for own in generators] == [pair[0] for pair in expected]
    assert [generators[-3].random(), *(own.random() for own in generators[1:])] == [
        pair[1] for pair in expected
    ]


def test_the_words_are_those_of_splitmix64():
    assert splitmix.words(np.uint64(0), np.arange(2)).tolist() == [
        0xE220A8397B1DCDAF,
        0x6E789E6AA1B965F4,
    ]


@pytest.mark.parametrize("given", [list, lambda whole: whole])
@pytest.mark.parametrize("refinement", [2, 3])
def test_the_increments_are_independent_normals(refinement, given):
    samples, steps, duration = 3000, 12, 3.0
    generators = given(batch(range(samples)))
    increments = brownian_increments(generators, steps, duration, size=2, refinement=refinement)
    normals = increments.reshape(samples, -1) / np.sqrt(duration / steps)
    assert stats.kstest(normals.ravel(), "norm").pvalue > 1e-3
    identity = np.eye(2 * steps)
    scores = (normals.T @ normals / samples - identity) / np.sqrt((1 + identity) / samples)
    assert np.abs(scores).max() < stats.norm.isf(1e-3 / scores.size)


def test_a_campaign_gives_fine_and_coarse_the_same_path(tmp_path):
    def end_point(level, x, rng):
        return brownian_increments(rng, 5 * 2**level).sum()

    campaign = {"model": {"use": end_point, "levels": 3}, "method": {"name": "mlmc"}}
    result = hpcmlmc.run(campaign, tmp_path, overrides={"method.tolerance": 0.2}, workers=0)
    assert result.terms[0].variance > 0.5
    for samples in hpcmlmc.load(tmp_path).samples[1:]:
        np.testing.assert_allclose(
            samples.fine["value"], samples.coarse["value"], rtol=0, atol=1e-14
        )


@pytest.mark.parametrize("arguments", [(0,), (2.5,), (4, -1.0)])
def test_impossible_paths_are_refused(arguments):
    with pytest.raises(ValueError, match="steps should be"):
        brownian_increments(generator(0), *arguments)
