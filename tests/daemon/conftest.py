import pytest

from tests.daemon.town import Town, open_town


@pytest.fixture(scope="package")
def shared_town():
    with open_town() as (net, wallets):
        yield net, wallets


@pytest.fixture
def town(shared_town):
    """Three registered computers, none of them running, on a chain that mines on demand."""
    with Town(*shared_town) as town:
        yield town
    town.end_jobs()
