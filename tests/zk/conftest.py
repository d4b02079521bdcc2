import pytest

from tests.zk.signing import sign


@pytest.fixture(scope="session")
def signed():
    return sign()
