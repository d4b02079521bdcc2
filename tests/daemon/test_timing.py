import pytest

from privacy_marvel.chain.node import Node
from privacy_marvel.computer.daemon import computation, timing
from privacy_marvel.computer.daemon.timing import (
    BlockClock,
    contest_turn,
    first_departure,
    next_departure,
)
from privacy_marvel.localnet.anvil import anvil
from tests.support.relayer_process import eventually


def test_an_abstention_and_a_quick_task_leave_at_the_same_time():
    first = first_departure(60)

    assert 60 <= first < 120
    assert next_departure(first, 0) == next_departure(first, 59) == first


@pytest.mark.parametrize(("ready", "leaves"), [(70.1, 140), (140, 140), (141, 280), (1000, 1120)])
def test_a_slow_task_shows_its_duration_only_to_a_factor_of_two(ready, leaves):
    assert next_departure(70, ready) == leaves


def test_a_finished_result_is_held_until_its_departure(town, monkeypatch):
    planned = []
    monkeypatch.setattr(
        computation, "next_departure", lambda *times: planned.append(times) or 10**6
    )
    town.start(0, delay=1000)
    job = town.draw()
    eventually(lambda: planned)
    town.start(1, delay=1000)
    eventually(lambda: len(planned) == 2)
    assert job.responses == 0

    town.mine_to(job.deadline - job.terms.windows.respond // 4)  # no wait outlasts its window

    town.await_responses(job, 2)
    assert town.statuses(job) == ["valid", "valid"]


def test_contest_turns_are_staggered_within_half_of_the_window():
    assert [contest_turn(seat, 5, 50) for seat in (0, 1, 2, 3, 4, 255)] == [0, 5, 10, 10, 15, 25]


def test_the_block_clock_starts_from_timestamps_and_then_measures(monkeypatch):
    now = [1000.0]
    with anvil() as url, Node(url) as node:
        node.request("evm_setAutomine", [False])
        node.request("anvil_setBlockTimestampInterval", [4])  # whatever time the mining takes
        node.mine(40)
        monkeypatch.setattr(timing, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
        clock = BlockClock(node)
    assert clock.seconds(10) == 40

    for block in range(41, 100):
        now[0] += 2
        clock.observe(block)

    assert clock.seconds(10) == 20
