import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import pytest
import sqlalchemy as sa

from marvel_relayer.database import queue
from marvel_relayer.database.connection import Database
from privacy_marvel.relay import wire
from tests.support.sample_messages import ALL, CLAIM, RELEASE, RESPONSE, REWARD

MANY = [replace(RESPONSE, nullifier=number) for number in range(1, 13)]


def add(database, *messages, limit=100):
    with database.write() as connection:
        return queue.add(connection, messages, limit)


def queued(database):
    with database.read() as connection:
        return [entry.message for entry in queue.in_state(connection, "queued")]


def test_messages_come_back_as_they_were_accepted(database):
    messages = [replace(message, nullifier=number) for number, message in enumerate(ALL)]
    add(database, *messages)
    assert set(queued(database)) == set(messages)


def test_the_first_message_keeps_its_nullifier(database):
    again = replace(CLAIM, proof=(1,) * 8)
    assert add(database, CLAIM, again, RELEASE) == ["accepted", "accepted", "conflict"]
    assert add(database, RELEASE, again) == ["conflict", "accepted"]
    assert queued(database) == [CLAIM]


def test_a_failed_message_gives_up_its_nullifier(database):
    add(database, CLAIM)
    with database.write() as connection:
        queue.move(connection, queue.in_state(connection, "queued"), "failed", code="reverted")
    assert add(database, RELEASE) == ["accepted"]


def test_a_full_queue_takes_nothing_new_but_knows_what_it_has(database):
    assert add(database, *MANY[:3], limit=2) == ["accepted", "accepted", "full"]
    assert add(database, MANY[0], MANY[3], limit=2) == ["accepted", "full"]


def test_claims_against_different_roots_do_not_share_a_batch():
    assert queue.batch_of(REWARD) != queue.batch_of(replace(REWARD, root=15))


def test_racing_replicas_accept_one_message_for_a_nullifier(database, location):
    def offer(fee):
        with closing(Database(location, "a relayer")) as replica:
            return [add(replica, replace(message, fee=fee))[0] for message in MANY]

    with ThreadPoolExecutor(2) as threads:
        outcomes = list(zip(*threads.map(offer, (1, 2)), strict=True))
    assert all(sorted(pair) == ["accepted", "conflict"] for pair in outcomes)


def test_an_sqlite_file_is_the_same_whatever_the_order_of_arrival(tmp_path):
    files = set()
    for seed in range(5):
        folder = tmp_path / str(seed)
        folder.mkdir()
        with closing(Database(str(folder / "queue"), "a relayer")) as database:
            for message in random.Random(seed).sample(MANY, len(MANY)):
                add(database, message)
            files.add(b"".join(path.read_bytes() for path in sorted(folder.iterdir())))
    assert len(files) == 1


@pytest.mark.slow
def test_postgresqls_row_positions_and_transaction_numbers_show_no_order(postgres):
    with closing(Database(postgres.new_database(), "a relayer")) as database:
        for message in MANY:
            add(database, message)
        with database.read() as connection:
            rows = connection.execute(sa.text("SELECT id, xmin::text FROM messages ORDER BY ctid"))
            ids, transactions = zip(*rows, strict=True)
    assert list(ids) == sorted(map(wire.message_id, MANY))
    assert len(set(transactions)) == 1
