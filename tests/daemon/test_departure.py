"""No node can move a response by showing the draw late, or by lying about its time."""

import threading
import time
from types import SimpleNamespace

import pytest

from privacy_marvel.computer.daemon.turns import Turns
from privacy_marvel.computer.departure import Departure
from privacy_marvel.computer.task_runner import PRIVATE_RANK, Order
from privacy_marvel.protocol.terms import Parameters, Terms, Windows


def ready_by(*ages, is_timed=True):
    """In seconds from now, if the nodes give the draw these ages. Two confirmations took 24 s."""
    node = SimpleNamespace(is_local=False, ask_each=lambda _: [now - age for age in ages])
    deployment = SimpleNamespace(parameters=Parameters())
    network = SimpleNamespace(node=node, deployment=deployment, confirmations=2)
    job = SimpleNamespace(opened_at=1, terms=Terms(3, 3, windows=Windows(*[200] * 5)))
    now, began = time.time(), time.monotonic()
    departure = Departure(network, Order(job, None, seconds=100, is_timed=is_timed), delay=60)
    departure.date()
    assert 0 <= departure.leaves - departure.ready_by <= 60
    return pytest.approx(departure.ready_by - began, abs=2)


def test_a_draw_that_is_shown_late_is_answered_at_the_same_time():
    assert ready_by(24) == 160 - 24
    assert ready_by(70, 70) == 160 - 70


@pytest.mark.parametrize("forged", [-1000, 0, 50, 1000])
def test_one_honest_node_outweighs_a_forged_time(forged):
    assert ready_by(forged, 24) == 160 - 24


def test_confirmations_take_nothing_from_a_time_that_is_the_operators_own():
    assert ready_by(24, is_timed=False) == 160


def test_without_a_believable_time_the_wait_starts_when_the_draw_was_seen():
    assert ready_by() == 160
    assert ready_by(-1000) == 160


def test_private_data_pauses_all_other_work_however_many_workers_are_free():
    turns = Turns(8, threading.Event())
    with turns.taking(0) as module, turns.taking(PRIVATE_RANK - 1) as function:
        assert [module(), function()] == [False, False]
        with turns.taking(PRIVATE_RANK) as private:
            assert [module(), function(), private()] == [True, True, False]
        assert [module(), function()] == [False, False]


def test_a_higher_rank_takes_the_worker_of_a_lower_one():
    turns = Turns(1, threading.Event())
    with turns.taking(0) as first, turns.taking(2) as second, turns.taking(2) as third:
        assert [first(), second(), third()] == [True, False, True]


def test_inputs_are_downloaded_at_a_random_time_and_take_nothing_from_the_task():
    node, deployment = SimpleNamespace(is_local=False), SimpleNamespace(parameters=Parameters())
    network = SimpleNamespace(node=node, deployment=deployment)
    job = SimpleNamespace(terms=Terms(3, 3, windows=Windows(*[200] * 5)))
    order, now = Order(job, None, seconds=100, download=300), time.monotonic()
    departures = [Departure(network, order, delay=60) for _ in range(200)]
    starts = [departure.download_starts - now for departure in departures]
    assert 60 <= min(starts) < 70 < 110 < max(starts) < 122
    assert departures[0].ready_by - now == pytest.approx(120 + 300 + 100, abs=2)
