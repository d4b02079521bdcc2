import shutil
import stat
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from marvel_relayer.database import journal, queue, tables
from marvel_relayer.database.connection import Database, DatabaseUnavailable
from privacy_marvel.errors import InputError
from privacy_marvel.relay import wire
from tests.support.postgresql import free_port
from tests.support.sample_messages import CLAIM, REPUTATION, RESPONSE, REWARD

VERSION_1 = Path(__file__).parents[2] / "fixtures" / "v1" / "relayer.sqlite"


def test_the_migrations_build_the_schema_that_the_code_expects(database):
    with database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


def test_a_database_of_version_1_opens_with_its_queue_and_its_transactions(tmp_path):
    copy = shutil.copy(VERSION_1, tmp_path)
    with closing(Database(copy, "a relayer")) as database, database.read() as connection:
        messages = (RESPONSE, CLAIM, REWARD, REPUTATION)
        entries = [queue.find(connection, wire.message_id(message)) for message in messages]
        assert tuple(entry.message for entry in entries) == messages
        assert [entry.state for entry in entries] == ["queued", "sent", "landed", "failed"]
        assert queue.holder(connection, wire.spend_id(CLAIM)) == entries[1].id
        [sent] = journal.unsettled(connection, 7)
    assert (sent.nonce, sent.income, sent.raw) == (7, 2**70, b"signed")


def test_a_schema_from_a_later_release_is_refused(database, location):
    with database.write() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '999'"))
    with pytest.raises(InputError, match="Upgrade"):
        Database(location, "a relayer")


def test_the_database_of_another_key_or_deployment_is_refused(database, location):
    with pytest.raises(InputError, match="belongs to a relayer"):
        Database(location, "another")


def test_a_write_that_fails_leaves_nothing(database):
    def interrupted():
        with database.write() as connection:
            queue.add(connection, [RESPONSE], 1)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    with database.read() as connection:
        assert queue.unfinished(connection) == 0


@pytest.mark.slow
def test_two_replicas_share_a_pooled_connection_and_keep_their_time_limits(postgres):
    with postgres.behind_pgbouncer() as url, ExitStack() as stack:
        replicas = [stack.enter_context(closing(Database(url, "a relayer"))) for _ in range(2)]
        for database in replicas * 8:  # psycopg would prepare a statement at its fifth use
            with database.write() as connection:
                assert queue.add(connection, [RESPONSE], 10) == ["accepted"]
                limit = connection.scalar(sa.text("SHOW idle_in_transaction_session_timeout"))
            assert limit == "10s"


def test_a_new_sqlite_file_is_private(tmp_path):
    path = tmp_path / "odd ?%# name"
    Database(str(path), "a relayer").close()
    assert (stat.S_IMODE(path.stat().st_mode), path.stat().st_size > 0) == (0o600, True)


def test_a_file_that_is_no_database_is_refused_and_kept(tmp_path):
    path = tmp_path / "notes"
    path.write_text("my notes\n" * 100)
    with pytest.raises(DatabaseUnavailable, match="not a database"):
        Database(str(path), "a relayer")
    assert path.read_text() == "my notes\n" * 100


@pytest.mark.parametrize("scheme", ["postgresql", "mysql", "not a scheme"])
def test_errors_do_not_repeat_the_password(scheme):
    with pytest.raises((InputError, DatabaseUnavailable)) as caught:
        Database(f"{scheme}://me:hunter2@127.0.0.1:{free_port()}/queue", "a relayer")
    assert "hunter2" not in str(caught.value)
