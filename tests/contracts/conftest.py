import pytest

from tests.contracts.bare_registry import BareRegistry
from tests.contracts.harness import World
from tests.contracts.trapdoor import TrapdoorProver
from tests.fuzz.quick import quick_node
from tools.solidity import compile_contract


@pytest.fixture(scope="package")
def genesis():
    with quick_node() as node:
        world = World(node, TrapdoorProver(node, "poseidon"))
        world.register(3)
        yield world


@pytest.fixture
def world(genesis):
    """Three computers, so that a default job seats them all."""
    with genesis.fork():
        yield genesis
        genesis.check_books()


@pytest.fixture
def scratch(genesis):
    """The same, for a test that writes storage behind the ledger's back."""
    with genesis.fork():
        yield genesis


@pytest.fixture
def registry(scratch):
    return BareRegistry(scratch)


@pytest.fixture
def libraries(scratch):
    artifact = compile_contract("tests/solidity/CoreHarness.sol", "CoreHarness")
    return scratch.create(artifact, scratch.deployment.addresses["Poseidon"])
