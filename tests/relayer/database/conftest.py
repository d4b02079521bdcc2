from contextlib import closing

import pytest

from marvel_relayer.database.connection import Database


@pytest.fixture
def database(location):
    with closing(Database(location, "a relayer")) as database:
        yield database
