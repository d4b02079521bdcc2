"""One chain with real messages of every kind, proved once and rolled back after each test."""

from contextlib import ExitStack, closing

import pytest

from marvel_relayer.config import Config
from privacy_marvel.localnet.anvil import anvil
from tests.relayer.harness import Rig, World
from tests.support.postgresql import postgresql
from tests.support.relayer_process import RelayerProcess
from tests.support.rpc_proxy import RpcProxy


@pytest.fixture(scope="session")
def _world(tmp_path_factory):
    with anvil() as url:
        yield World(url, tmp_path_factory.mktemp("world"))


@pytest.fixture
def world(_world):
    with _world.rolled_back():
        yield _world


@pytest.fixture
def proxy(world):
    with RpcProxy(world.url) as proxy:
        yield proxy


@pytest.fixture
def rig(world, tmp_path):
    """Makes a relayer in this process, whose polls the test runs one by one."""
    with ExitStack() as stack:

        def make(on=world, **settings):
            local = {"confirmations": 1, "quiet": 0, "database": str(tmp_path / "relayer.sqlite")}
            config = Config(**on.settings | local | settings)
            return stack.enter_context(closing(Rig(config, on.wallet.account)))

        yield make


@pytest.fixture
def serve(world, tmp_path):
    """Starts a relayer in a process of its own."""
    with ExitStack() as stack:
        yield lambda **settings: stack.enter_context(
            RelayerProcess(tmp_path, **world.settings | settings)
        )


@pytest.fixture(scope="session")
def postgres():
    with postgresql() as server:
        yield server


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)])
def location(request, tmp_path):
    if request.param == "sqlite":
        return str(tmp_path / "relayer.sqlite")
    return request.getfixturevalue("postgres").new_database()
