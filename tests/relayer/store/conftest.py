from contextlib import closing

import pytest

from marvel_relayer.store.database import Database


@pytest.fixture
def database(location):
    with closing(Database(location, "a relayer")) as database:
        yield database
