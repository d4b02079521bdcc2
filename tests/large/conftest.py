import pytest

from tests.large.market import Market, open_market


@pytest.fixture(scope="package")
def shared_market(tmp_path_factory):
    with open_market(tmp_path_factory.mktemp("market")) as opened:
        yield opened


@pytest.fixture
def market(shared_market, tmp_path):
    """Three registered computers, none of them running."""
    with Market(*shared_market, tmp_path) as market:
        yield market
    market.proxy.reset()
    market.end_jobs()
