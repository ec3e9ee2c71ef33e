"""Sizing jobs, and deciding whether one goes on."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcmlmc.errors import InputError, Stopped
from hpcmlmc.executors.work import Demand, Timing
from hpcmlmc.queueing.site import Site
from hpcmlmc.queueing.sizing import Sizer
from hpcmlmc.sampling.terms import level_term


def demand(level, count, seconds, **keys):
    timing = Timing(seconds, 0, seconds, 1000) if seconds else None
    return Demand(level_term(level), [(10, 10 + count)], timing, **keys)


def sizer(**keys):
    return Sizer(Site(**{"scheduler": "slurm", "ranks": 1000, "walltime": "02:00:00", **keys}))


def test_a_job_has_as_many_ranks_as_its_longest_sample_keeps_busy():
    ((shape, _),) = sizer().jobs([demand(0, 6000, 1), demand(1, 10, 600)])
    assert 19 <= shape.ranks <= 21  # 12,000 s of work, and no way to end before 600 s
    assert 600 < shape.walltime <= 7200


def test_little_work_gets_one_rank_and_untimed_work_a_few():
    assert sizer().jobs([demand(0, 1000, 0.01)])[0][0].ranks == 1
    ((shape, _),) = sizer().jobs([demand(0, 100, None)])
    assert (shape.ranks, shape.walltime) == (8, 7200)


def test_a_job_has_time_for_the_rounds_that_are_forecast():
    ((shape, _),) = sizer(ranks=10).jobs([demand(0, 1000, 1, later=20000)])
    assert shape.walltime > 21000 / 10


def test_a_sample_longer_than_any_job_is_refused():
    with pytest.raises(InputError, match=r"site\.walltime: a sample of L1 - L0 takes 3 h"):
        sizer().jobs([demand(1, 2, 3 * 3600)])


def test_a_job_goes_on_only_where_that_uses_its_ranks():
    def goes_on(*demands, ranks=100, time_left=3000):
        return sizer().should_go_on(demands, ranks, time_left, busy=9000, elapsed=100)

    assert goes_on(demand(0, 30000, 1), demand(1, 20, 200))
    assert goes_on(demand(0, 10, 0.1))  # over before another job could start
    assert not goes_on(demand(1, 2, 600))  # 98 ranks would idle
    assert not goes_on(demand(0, 30000, 1), demand(1, 20, 200), time_left=150)
    assert not goes_on(demand(0, 10**6, 1), ranks=4, time_left=10**6)  # a larger job ends sooner
    assert not goes_on(demand(0, 100, 1, ranks=128))


@given(
    st.lists(st.tuples(st.integers(1, 10**7), st.floats(1e-4, 5000)), min_size=1, max_size=4),
    st.integers(4, 3000),
    st.sampled_from([{}, {"cores_per_node": 48}, {"cores_per_node": 128, "whole_nodes": True}]),
    st.sampled_from([math.inf, 1e5, 1e7]),
)
def test_jobs_keep_the_limits_and_share_all_the_work(terms, ranks, nodes, allowance):
    demands = [demand(k, *term, ranks=1 + k) for k, term in enumerate(terms)]
    try:
        jobs = sizer(ranks=ranks, **nodes).jobs(demands, allowance)
    except Stopped:
        assert allowance < math.inf
        return
    assert len(jobs) <= 4
    assert sum(shape.cores * shape.walltime for shape, _ in jobs) <= allowance
    for shape, share in jobs:
        assert max(d.ranks for d in share) <= shape.ranks <= min(ranks, shape.cores)
        assert shape.walltime <= 7200
        assert not nodes or shape.ranks <= shape.nodes * nodes["cores_per_node"]
    for whole in demands:
        gaps = sorted(g for _, share in jobs for d in share if d.key == whole.key for g in d.gaps)
        assert [a for a, _ in gaps] + [10 + whole.count] == [10] + [b for _, b in gaps]
