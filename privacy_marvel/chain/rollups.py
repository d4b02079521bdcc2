"""Telling a rollup from other chains, and what the OP Stack charges beside gas."""

from __future__ import annotations

from dataclasses import dataclass

from privacy_marvel.chain.contracts import read_words
from privacy_marvel.chain.node import Node, RpcError
from privacy_marvel.chain.reverts import from_rpc
from privacy_marvel.protocol.gas.budget import MAX_BYTES

ARB_SYS = "0x0000000000000000000000000000000000000064"
GAS_PRICE_ORACLE = "0x420000000000000000000000000000000000000F"

# These chains are known whatever their node says. Others are known by their system contract.
_ARBITRUM = (42_161, 42_170, 421_614)  # One, Nova and Sepolia
_OP_STACK = (10, 8453, 11_155_420, 84_532)  # OP Mainnet, Base and their Sepolias
_ENVELOPE = 128  # bytes of a transaction beside its calldata; also covers the oracle's least size
_GAS_SAMPLE = 1_000_000


@dataclass(frozen=True)
class DataFee:
    """In wei: the fee for posting a transaction to Ethereum, and the operator's fee."""

    per_byte: int = 0
    per_gas: int = 0
    per_transaction: int = 0

    def of(self, gas: int, calldata: int) -> int:
        """A bound, since it takes no byte to be compressible."""
        return self.per_byte * (_ENVELOPE + calldata) + self.per_gas * gas + self.per_transaction


def is_arbitrum(node: Node) -> bool:
    return node.chain_id in _ARBITRUM or bool(node.code(ARB_SYS))


def is_op_stack(node: Node) -> bool:
    return node.chain_id in _OP_STACK or bool(node.code(GAS_PRICE_ORACLE))


def read_data_fee(node: Node) -> DataFee:
    """Asks for rates, so that the node learns the size of no message. Raises RpcError."""
    per_byte = -(-_ask(node, "getL1FeeUpperBound", MAX_BYTES) // MAX_BYTES)
    try:
        fixed, sample = (_ask(node, "getOperatorFee", gas) for gas in (0, _GAS_SAMPLE))
    except RpcError as error:
        if not from_rpc(error):
            raise
        return DataFee(per_byte)  # before the Isthmus upgrade
    return DataFee(per_byte, max(0, -((fixed - sample) // _GAS_SAMPLE)), fixed)


def _ask(node: Node, function: str, amount: int) -> int:
    words = read_words(node, GAS_PRICE_ORACLE, f"{function}(uint256)", amount.to_bytes(32))
    if not words:
        raise RpcError(f"The gas price oracle did not answer {function}.")
    return words[0]
