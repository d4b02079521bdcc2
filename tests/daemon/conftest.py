from dataclasses import replace

import pytest

from privacy_marvel.localnet.devnet import LOCAL_PARAMETERS
from tests.daemon.town import Town, open_town


@pytest.fixture(scope="package")
def shared_town():
    with open_town(parameters=replace(LOCAL_PARAMETERS, rest=10)) as (net, wallets):
        yield net, wallets


@pytest.fixture
def town(shared_town):
    """Three registered computers, none of them running, on a chain that mines on demand."""
    with Town(*shared_town) as town:
        yield town
    town.end_jobs()


@pytest.fixture
def village():
    """As `town`, but without a relayer, and thrown away after the test."""
    with open_town(relayer=False) as opened, Town(*opened) as town:
        yield town
