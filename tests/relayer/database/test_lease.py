from types import SimpleNamespace

import pytest

from marvel_relayer.database.lease import Lease, LeaseLost


@pytest.fixture
def clock():
    return SimpleNamespace(now=0)


@pytest.fixture
def replicas(database, clock):
    database.shared, was_shared = True, database.shared
    leases = [Lease(database, 30, lambda: clock.now) for _ in range(2)]
    database.shared = was_shared
    assert [lease.acquire() for lease in leases] == [True, False]
    return leases


def test_a_leader_that_keeps_polling_keeps_the_lease(replicas, clock):
    for clock.now in range(0, 200, 5):
        assert [lease.acquire() for lease in replicas] == [True, False]


def test_a_silent_leader_is_replaced_after_its_term_and_can_write_no_more(replicas, clock):
    frozen, successor = replicas
    clock.now = 29
    assert not successor.acquire()
    clock.now = 30
    assert successor.acquire()
    with pytest.raises(LeaseLost), frozen.write():
        pytest.fail("the old leader got a transaction")
    assert not frozen.acquire()


def test_a_leader_that_stops_hands_over_at_once(replicas):
    replicas[0].release()
    assert replicas[1].acquire()


def test_a_restart_does_not_wait_for_its_own_lease_unless_there_may_be_replicas(database):
    assert Lease(database, 30).acquire()
    assert Lease(database, 30).acquire() != database.shared
