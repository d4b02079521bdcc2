import random

import pytest

from privacy_marvel.protocol.anonymity import UnspentRewards, smallest_hiding_set
from privacy_marvel.protocol.schedule import Schedule, most_seconds, respond_blocks
from privacy_marvel.protocol.terms import Terms


def pool_after(*changes, recent=100):
    pool = UnspentRewards(recent)
    for block, change in changes:
        pool.add(block, change)
    return pool


def test_a_quiet_pool_hides_a_claim_only_among_one_jobs_winners():
    jobs = [[(10 * job, 5), *[(10 * job + 1, -1)] * 5] for job in range(9)]
    pool = pool_after(*(change for job in jobs for change in job), (90, 5))
    assert pool.peak(90) == 5


def test_rewards_that_were_abandoned_long_ago_are_no_cover():
    assert pool_after((0, 50), (100, 5)).peak(100) == 55
    assert pool_after((0, 50), (101, 5)).peak(101) == 5


def test_the_last_to_claim_is_not_stranded_by_those_before():
    assert pool_after((0, 8), (1, 8), *[(2, -1)] * 15).peak(0) == 16


def test_cover_never_counts_a_reward_that_could_be_spent_or_old():
    chance = random.Random(1)
    for _ in range(200):
        pool, held = UnspentRewards(10), []
        for block in range(40):
            if held and chance.random() < 0.6:
                held.pop(chance.randrange(len(held)))
                pool.add(block, -1)
            else:
                held += [block] * (count := chance.randint(1, 3))
                pool.add(block, count)
                assert count <= pool.peak(block) <= sum(each >= block - 10 for each in held)


def test_a_cohort_hides_an_author_among_all_of_its_seats():
    assert smallest_hiding_set(Terms(10, 9, pooled=True)) == 1
    assert smallest_hiding_set(Terms(10, 9, pooled=True, rounds=2)) == 10


@pytest.mark.parametrize("block_time", [0.25, 2, 12])
@pytest.mark.parametrize("seconds", [0.1, 60, 61.7, 86_400])
def test_the_window_that_a_requester_picks_has_room_for_its_task(seconds, block_time):
    blocks = respond_blocks(seconds, block_time)
    assert most_seconds(blocks - 1, block_time) < seconds <= most_seconds(blocks, block_time)
    schedule = Schedule.of(seconds, 60, blocks, block_time)
    assert seconds < schedule.ready_by == schedule.departure(0)
    assert schedule.departure(1) < blocks * block_time / 2
