import pytest

from marvel_relayer.config import Config
from marvel_relayer.sending.schedule import Schedule


@pytest.fixture
def schedule():
    return Schedule(Config(keystore="k", deployment="d", rpc_urls="u", quiet=10, hold=25))


def due(schedule, now, size):
    schedule.observe({"batch": size} if size else {}, now)
    return bool(size) and schedule.is_due("batch", now, None, None)


def test_a_batch_goes_once_it_has_stopped_growing(schedule):
    steps = [(0, 1), (9, 2), (18, 2), (19, 2)]
    assert [due(schedule, *step) for step in steps] == [False, False, False, True]


def test_a_batch_that_keeps_growing_goes_after_the_hold(schedule):
    steps = [(0, 1), (8, 2), (16, 3), (24, 4), (25, 5)]
    assert [due(schedule, *step) for step in steps] == [False] * 4 + [True]


def test_the_next_batch_of_a_job_gets_a_wait_of_its_own(schedule):
    steps = [(0, 1), (10, 1), (11, 0), (30, 1)]
    assert [due(schedule, *step) for step in steps] == [False, True, False, False]
