import functools
import itertools

import pytest
from eth_account import Account

from privacy_marvel.artifacts import load_contract
from privacy_marvel.chain.node import Node
from privacy_marvel.chain.sending.sender import Sender
from privacy_marvel.crypto import curve
from privacy_marvel.localnet.anvil import anvil
from tests.judge.support import Court
from tests.support.local_chain import create
from tools.solidity import compile_contract


@pytest.fixture(scope="package")
def deployer():
    with anvil() as url, Node(url) as node:
        account = Account.create()
        node.fund(account.address, 10**20)
        yield Sender(node, account)


@pytest.fixture(scope="package")
def judge(deployer):
    return create(deployer, load_contract("Judge"))


@pytest.fixture(scope="package")
def court(deployer, judge):
    return Court(
        judge, create(deployer, compile_contract("tests/solidity/GasMeter.sol", "GasMeter"))
    )


@pytest.fixture(scope="package")
def harness(deployer):
    return create(deployer, compile_contract("tests/solidity/RatingHarness.sol", "RatingHarness"))


@pytest.fixture
def quick_curve(monkeypatch):
    """Speeds up fuzzing: ephemeral keys come from a small pool, and products are remembered."""
    pool = itertools.cycle(pow(7, 100 + i, curve.FIELD_ORDER) for i in range(3))
    monkeypatch.setattr(curve, "random_secret", lambda: next(pool))
    monkeypatch.setattr(curve, "multiply", functools.cache(curve.multiply))
