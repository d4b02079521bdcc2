from dataclasses import replace

import pytest

from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.node import Node, NodeError, NodeUnavailable, RpcError
from privacy_marvel.errors import MarvelError
from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.protocol.rules import MAX_GAS
from tests.support.local_chain import LocalChain


def test_anvil_admits_the_largest_transaction_and_no_larger(local, counter):
    assert local.sender.send(counter.call("bump"), gas=MAX_GAS).succeeded
    with pytest.raises(RpcError, match="gas"):
        local.sender.send(counter.call("bump"), gas=MAX_GAS + 1)


def test_anvil_enforces_the_code_size_limit(local):
    largest = Call(None, bytes.fromhex("616000" + "5ff3"))  # returns 24,576 zero bytes
    assert len(local.node.code(local.sender.send(largest).created)) == 24_576
    with pytest.raises(MarvelError, match="Size"):
        local.sender.send(replace(largest, data=bytes.fromhex("616001" + "5ff3")))


def test_anvil_mines_on_a_timer_and_is_gone_afterwards():
    with anvil(block_time=0.1, chain_id=77) as url, LocalChain(url) as chain:
        assert chain.sender.send(Call(chain.account.address)).block >= 2
        assert chain.node.chain_id == 77
    with pytest.raises(NodeUnavailable), Node(url, attempts=1) as node:
        node.block_number()


def test_an_anvil_that_cannot_start_says_why():
    with pytest.raises(NodeError, match=r"did not start: .*block-time"), anvil(block_time=-1):
        pass
