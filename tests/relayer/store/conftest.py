from contextlib import ExitStack

import pytest

from marvel_relayer.intake import polls
from privacy_marvel.localnet.anvil import anvil
from tests.relayer.store.harness import Market, served


@pytest.fixture(scope="session")
def _market(tmp_path_factory):
    with anvil() as url:
        yield Market(url, tmp_path_factory.mktemp("market"))


@pytest.fixture
def market(_market):
    with _market.rolled_back():
        yield _market


@pytest.fixture
def start(market, tmp_path, monkeypatch):
    """Starts a store. Those of one test share a folder."""
    monkeypatch.setattr(polls, "_LONGEST_WAIT", 0)  # no poll comes unless the test makes it
    own = {"database": str(tmp_path / "relayer.sqlite"), "store": str(tmp_path / "store")}
    with ExitStack() as stack:
        yield lambda **settings: stack.enter_context(served(market, **own | settings))


@pytest.fixture
def store(start):
    return start()
