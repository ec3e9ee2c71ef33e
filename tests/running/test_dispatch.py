"""The order and size of chunks."""

from hypothesis import given
from hypothesis import strategies as st

from hpcmlmc.executors.dispatch import Dispatcher
from hpcmlmc.executors.work import Demand, Timing, Work
from hpcmlmc.sampling.terms import level_term


def demand(level, gaps, seconds, ranks=1):
    return Demand(level_term(level), gaps, Timing(seconds, 0, seconds, 10**6), ranks)


def drained(dispatcher, idle):
    return list(iter(lambda: dispatcher.next(idle), None))


def test_long_samples_go_first_and_cheap_ones_in_blocks():
    work = Work(1, [demand(0, [(0, 10**5)], 1e-4), demand(1, [(0, 3)], 60), demand(2, [(0, 3)], 5)])
    chunks = [assignment.work for assignment in drained(Dispatcher(work, 2), 1)]
    assert [(c.term, len(c)) for c in chunks[:6]] == [
        (level_term(k), 1) for k in (1, 1, 1, 2, 2, 2)
    ]
    assert len(chunks[6]) > 1000 and len(chunks[-1]) < len(chunks[6]) / 8


def test_nothing_starts_that_cannot_end_in_time():
    dispatcher = Dispatcher(Work(1, [demand(0, [(0, 10**5)], 0.01), demand(1, [(0, 3)], 60)]), 2)
    chunk = dispatcher.next(1, time_left=0.1).work
    assert chunk.term == level_term(0) and len(chunk) * 0.01 < 0.1
    assert dispatcher.next(1, time_left=0.005) is None


def test_a_new_term_gets_two_samples_before_a_cap_can_end_the_round():
    new = Demand(level_term(1), [(0, 20)], Timing(1e-3))
    work = Work(1, [demand(0, [(0, 1000)], 1.0), new]).scaled(0.01)
    chunks = [assignment.work for assignment in drained(Dispatcher(work, 1), 1)]
    assert [chunk.term for chunk in chunks] == [level_term(1)] * 2 + [level_term(0)] * 10
    dear = Work(1, [demand(0, [(0, 1000)], 1.0), Demand(level_term(1), [(0, 2)], Timing(500))])
    assert dear.scaled(0.01).seconds <= 0.01 * dear.seconds


def test_ranks_left_over_from_groups_take_small_work():
    dispatcher = Dispatcher(Work(1, [demand(0, [(0, 9)], 1), demand(1, [(0, 9)], 4, ranks=4)]), 5)
    assert [dispatcher.next(5).ranks, dispatcher.next(1).ranks] == [4, 1]


@given(st.sets(st.integers(0, 3000), min_size=2), st.integers(1, 50), st.floats(1e-5, 10))
def test_every_missing_sample_is_handed_out_once_in_dyadic_chunks(cuts, ranks, seconds):
    cuts = sorted(cuts)
    gaps = list(zip(cuts[::2], cuts[1::2], strict=False))
    chunks = [a.work for a in drained(Dispatcher(Work(1, [demand(0, gaps, seconds)]), ranks), 1)]
    assert [i for c in chunks for i in range(c.start, c.stop)] == [
        i for g in gaps for i in range(*g)
    ]
    assert all(len(c).bit_count() == 1 and c.start % len(c) == 0 for c in chunks)


def test_cheap_terms_advance_side_by_side():
    work = Work(1, [demand(0, [(0, 10**6)], 1e-4), demand(1, [(0, 10**4)], 1e-2)])
    chunks = [assignment.work for assignment in drained(Dispatcher(work, 2), 1)]
    halfway = [
        next(k for k, c in enumerate(chunks) if c.term == d.subject and c.stop > d.count / 2)
        for d in work.demands
    ]
    assert abs(halfway[0] - halfway[1]) <= 3
