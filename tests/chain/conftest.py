import pytest

from privacy_marvel.localnet.anvil import anvil
from tests.support.local_chain import LocalChain, create
from tools.solidity import compile_contract


@pytest.fixture(scope="module")
def bare_anvil():
    with anvil() as url:
        yield url


@pytest.fixture
def local(bare_anvil):
    with LocalChain(bare_anvil) as chain, chain.abandoned_fork():
        yield chain
        chain.node.request("anvil_dropAllTransactions")
        chain.node.request("evm_setAutomine", [True])


@pytest.fixture(scope="session")
def counter_artifact():
    return compile_contract("tests/solidity/Counter.sol", "Counter")


@pytest.fixture
def counter(local, counter_artifact):
    return create(local.sender, counter_artifact)
