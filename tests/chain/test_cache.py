import sqlite3
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.node.receipts import pack_log
from tests.chain.test_events import LOGS, registered
from tests.support.rpc_proxy import log_range


@pytest.fixture
def cache(local, tmp_path):
    path = tmp_path / "new folder" / "events.sqlite"
    local.register(1)
    Ledger(local.node, local.deployment, path).sync()
    return path


def restart(local, cache, **options):
    """The regIDs that a new process sees, and how many blocks it had to read."""
    proxy, node = local.through()
    ledger, fresh = (
        Ledger(node, local.deployment, cache, **options),
        Ledger(local.node, local.deployment, **options),
    )
    assert (ledger.computers, ledger.head) == (fresh.computers, fresh.head)
    return registered(ledger), sum(map(log_range, proxy.sent(LOGS)))


def execute(statement):
    def damage(path):
        with closing(sqlite3.connect(path)) as database, database:
            database.execute(statement)

    return damage


DAMAGE = {
    "not SQLite": lambda path: path.write_text("my notes " * 100),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:5000]),
    "emptied": lambda path: path.write_bytes(b""),
    "a changed log": execute("UPDATE events SET log = zeroblob(length(log))"),
    "a lost log": execute("DELETE FROM events WHERE position = (SELECT min(position) FROM events)"),
    "a lost tag": execute("DELETE FROM tags WHERE tag = 'membership'"),
    "text for a log": execute("UPDATE events SET log = 'text'"),
    "a lost table": execute("DROP TABLE blocks"),
    "lost progress": execute("DELETE FROM progress"),
    "a later version": execute("PRAGMA user_version = 3"),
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


def test_two_ledgers_share_one_file(local, cache):
    ledgers = [Ledger(local.node, local.deployment, cache) for _ in range(2)]
    for reg_id in (2, 3, 4):
        local.register(reg_id)
        ledgers[reg_id % 2].sync()
    assert restart(local, cache) == ([1, 2, 3, 4], 0)


def test_ledgers_that_write_one_file_at_once_all_see_every_event(local, cache):
    ledgers = [Ledger(local.node, local.deployment, cache, depth) for depth in (0, 0, 1, 1)]
    with ThreadPoolExecutor(4) as threads:
        for reg_id in range(2, 8):
            local.register(reg_id)
            seen = [len(found) for found in threads.map(registered, ledgers)]
            assert seen == [reg_id, reg_id, reg_id - 1, reg_id - 1]


def test_a_cache_that_is_deleted_in_use_is_carried_on_in_a_copy(local, cache):
    proxy, node = local.through()
    ledger = Ledger(node, local.deployment, cache)
    ledger.sync()
    cache.unlink()
    first = local.register(2).block - 1
    assert registered(ledger) == [1, 2]
    assert {int(sent.params[0]["fromBlock"], 16) for sent in proxy.sent(LOGS)} == {first}


def write_version_1(local, path, lost=()):
    """The cache as its first release wrote it, from a node that left out the logs in `lost`."""
    deployment, tip = local.deployment, local.node.block()
    found = local.node.ask(lambda eth: eth.get_logs({"fromBlock": deployment.block}))
    logs = [pack_log(log) for index, log in enumerate(found) if index not in lost]
    identity = f"31337 {deployment.block} {' '.join(deployment.decoder.addresses)}"
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript("""
            CREATE TABLE identity (deployment TEXT PRIMARY KEY);
            CREATE TABLE logs (position INTEGER PRIMARY KEY, log BLOB NOT NULL);
            CREATE TABLE checkpoints (block INTEGER PRIMARY KEY, hash TEXT, logs INT, checksum INT);
            PRAGMA user_version = 1;
        """)
        database.execute("INSERT INTO identity VALUES (?)", [identity])
        database.executemany("INSERT INTO logs VALUES (?, ?)", enumerate(logs))
        checkpoint = (tip.number, tip.hash, len(logs), zlib.crc32(b"".join(logs)))
        database.execute("INSERT INTO checkpoints VALUES (?, ?, ?, ?)", checkpoint)


def test_a_version_1_cache_is_carried_over_without_reading_its_blocks_again(local, tmp_path):
    local.register(1)
    write_version_1(local, tmp_path / "cache")
    local.register(2)
    assert restart(local, tmp_path / "cache") == ([1, 2], 2)
    assert [path.name for path in tmp_path.iterdir()] == ["cache"]


@pytest.mark.parametrize("lost", [[0], [1], [0, 1], [2, 3]])
def test_a_version_1_cache_that_lacks_logs_heals(local, tmp_path, lost):
    for reg_id in (1, 2):
        local.register(reg_id)
    local.node.mine(300)
    write_version_1(local, tmp_path / "cache", lost)
    assert restart(local, tmp_path / "cache")[0] == [1, 2]
    assert restart(local, tmp_path / "cache") == ([1, 2], 0)


def test_a_version_1_cache_with_a_changed_log_is_rebuilt(local, tmp_path):
    local.register(1)
    write_version_1(local, tmp_path / "cache")
    execute("UPDATE logs SET log = zeroblob(length(log)) WHERE position = 0")(tmp_path / "cache")
    assert restart(local, tmp_path / "cache")[0] == [1]
