import sqlite3
from contextlib import closing

import pytest

from privacy_marvel.chain.events.follower import EventFollower
from tests.chain.test_events import LOGS, registered
from tests.support.rpc_proxy import log_range


@pytest.fixture
def cache(local, tmp_path):
    path = tmp_path / "new folder" / "events.sqlite"
    local.register(1)
    EventFollower(local.node, local.deployment, path).sync()
    return path


def restart(local, cache, **options):
    """The regIDs that a new process sees, and how many blocks it had to read."""
    proxy, node = local.through()
    update = EventFollower(node, local.deployment, cache, **options).sync()
    assert update == EventFollower(local.node, local.deployment, **options).sync()
    return registered(update), sum(map(log_range, proxy.sent(LOGS)))


def execute(statement):
    def damage(path):
        with closing(sqlite3.connect(path)) as database, database:
            database.execute(statement)

    return damage


DAMAGE = {
    "not SQLite": lambda path: path.write_text("my notes " * 100),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:5000]),
    "emptied": lambda path: path.write_bytes(b""),
    "a changed log": execute("UPDATE logs SET log = zeroblob(length(log)) WHERE position = 0"),
    "a lost log": execute("DELETE FROM logs WHERE position = 0"),
    "text for a log": execute("UPDATE logs SET log = 'text'"),
    "a lost table": execute("DROP TABLE checkpoints"),
    "a later version": execute("PRAGMA user_version = 2"),
    "another deployment": execute("UPDATE identity SET deployment = 'other'"),
}


def test_a_restart_reads_only_new_blocks(local, cache):
    assert restart(local, cache) == ([1], 0)
    local.register(2)
    assert restart(local, cache) == ([1, 2], 2)


def test_a_reorg_between_runs_rolls_the_cache_back(local, cache):
    with local.abandoned_fork():
        local.register(2)
        assert restart(local, cache) == ([1, 2], 2)
    local.register(3)
    assert restart(local, cache) == ([1, 3], 2)
    assert restart(local, cache) == ([1, 3], 0)


def test_a_restart_that_wants_more_confirmations_gets_them(local, cache):
    assert restart(local, cache, confirmations=1)[0] == []


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_or_foreign_cache_is_rebuilt(local, cache, damage):
    damage(cache)
    reg_ids, blocks = restart(local, cache)
    assert (reg_ids, blocks > 0) == ([1], True)
    assert restart(local, cache) == ([1], 0)


def test_a_file_named_by_mistake_is_set_aside_whole(local, tmp_path):
    path = tmp_path / "notes"
    path.write_text("my notes")
    restart(local, path)
    assert (tmp_path / "notes.unusable").read_text() == "my notes"


def test_a_cache_that_cannot_be_written_only_warns(local, tmp_path, caplog):
    local.register(1)
    assert restart(local, tmp_path)[0] == [1]
    assert "was not written" in caplog.text


def test_two_logs_share_one_file(local, cache):
    logs = [EventFollower(local.node, local.deployment, cache) for _ in range(2)]
    for reg_id in (2, 3, 4):
        local.register(reg_id)
        logs[reg_id % 2].sync()
    assert restart(local, cache) == ([1, 2, 3, 4], 0)
