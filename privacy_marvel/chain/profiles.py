"""What a chain charges for the protocol's transactions, and how large one may be."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.node import Block, Node, RpcError
from privacy_marvel.chain.rollups import DataFee, is_op_stack, read_data_fee
from privacy_marvel.protocol.gas import budget
from privacy_marvel.protocol.rules import MAX_GAS, GasCosts
from privacy_marvel.protocol.terms import Terms

_LEAST_TIPS = dict.fromkeys((137, 80_002), 25 * 10**9)  # Polygon PoS and its testnet
_MESSAGE_BYTES = 810  # of calldata, less a response's ciphertext and a first release's entries
_DECLINE_BYTES = 68
# Creation code that returns the gas of writing a new slot:
# GAS, PUSH1 1, PUSH0, SSTORE, GAS, SWAP1, SUB, PUSH0, MSTORE, PUSH1 32, PUSH0, RETURN.
_SLOT_METER = Call(None, bytes.fromhex("5a60015f555a90035f5260205ff3"))
_DEAR_SLOT = 44_200  # twice today's price
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class GasSchedule:
    """Bounds, in gas, under one fork's prices."""

    costs: GasCosts
    message: int  # a response, claim or release that travels alone, less its ciphertext
    decline: int  # with its margin
    margin: int  # the least over an estimate: a payout that depends on the gas price can be absent
    transfer: int = 21_000  # to an account that exists


OSAKA = GasSchedule(GasCosts(), message=budget.relay_gas(0), decline=150_000, margin=60_000)
# By EIP-8037, EIP-8038 and EIP-7976. Gas for new state does not count towards the cap of 2^24.
# `compute` is measured, so that tariffs and repayments cover what geth and Hardhat charge.
GLAMSTERDAM = GasSchedule(
    GasCosts(
        compute=120, byte=64, write=12_100, slot=110_020, account=183_600, total_limit=45_000_000
    ),
    message=900_000,
    decline=450_000,
    margin=250_000,
)


@dataclass(frozen=True)
class ChainProfile:
    """Each cost is in wei at the given price of gas, and includes a rollup's data fee."""

    gas: GasSchedule = OSAKA
    least_tip: int = 0
    data_fee: DataFee | None = None
    caps_total: bool = True  # whether the cap of 2^24 is on all of a transaction's gas

    def gas_cap(self, block: Block) -> int:
        return min(MAX_GAS, block.gas_limit) if self.caps_total else block.gas_limit

    def cost(self, gas: int, calldata: int, gas_price: int) -> int:
        return gas * gas_price + (self.data_fee.of(gas, calldata) if self.data_fee else 0)

    def message_cost(self, gas_price: int, ciphertext: int = budget.PLAIN_RESPONSE) -> int:
        gas = self.gas.message + self.gas.costs.byte * ciphertext
        return self.cost(gas, _MESSAGE_BYTES + ciphertext, gas_price)

    def decline_cost(self, gas_price: int) -> int:
        return self.cost(self.gas.decline, _DECLINE_BYTES, gas_price)

    def contest_cost(self, terms: Terms, gas_price: int) -> int:
        gas = budget.contest_gas(terms, self.gas.costs)
        return self.cost(gas, budget.rating_bytes(terms), gas_price)

    def pool_claim_fee(self, base_fee: int) -> int:
        """A little more than a relayer asks to carry a pool's reward."""
        return budget.MARGIN * self.message_cost(base_fee + self.least_tip)

    def price(self, terms: Terms, gas_price: int) -> Terms:
        """As `budget.price`, with the same margins over what this chain charges."""
        least = budget.price(terms, gas_price)
        if terms.public and terms.rules.version == 1:
            return least
        margin = budget.MARGIN * 3 // 2
        relay_fee = max(least.relay_fee, margin * self.message_cost(gas_price, terms.response_size))
        contest = 0 if terms.public else self.contest_cost(terms, gas_price)
        bounty = max(least.bounty, margin * contest)
        escrow = least.escrow + bounty - least.bounty
        return replace(least, relay_fee=relay_fee, bounty=bounty, escrow=escrow)


_known: WeakKeyDictionary[Node, tuple[Block, ChainProfile]] = WeakKeyDictionary()


def profile_of(node: Node, block: Block | None = None) -> ChainProfile:
    """The profile at `block`, by default the newest. It is read once for each block.

    A fork or a data fee that was seen once is kept, so that a node which lags or fails cannot
    bring back the lower prices.
    """
    block = block or node.block()
    seen, profile = _known.get(node) or (None, _first_profile(node))
    if block != seen:
        if profile.caps_total and _is_glamsterdam(node):
            profile = replace(profile, gas=GLAMSTERDAM, caps_total=False)
        if profile.data_fee:
            try:
                profile = replace(profile, data_fee=read_data_fee(node))
            except RpcError as error:
                _log.warning("The chain's data fee is taken to be unchanged. %s", error)
        _known[node] = block, profile
    return profile


def gas_price(node: Node) -> int:
    """The base fee and the usual tip, in wei."""
    return node.base_fee() + max(node.tip(), _LEAST_TIPS.get(node.chain_id, 0))


def message_cost(node: Node, ciphertext: int = budget.PLAIN_RESPONSE) -> int:
    """The most wei that a relayer spends on one lone message in the next block.

    An honest relayer quotes up to 1.65 times as much, to outlast a few dearer blocks.
    """
    return profile_of(node).message_cost(gas_price(node) * 9 // 8 + 1, ciphertext)


def new_slot_gas(node: Node) -> int:
    return node.ask(lambda eth: int.from_bytes(eth.call(_SLOT_METER.to_params(gas=2_000_000))))


def _first_profile(node: Node) -> ChainProfile:
    """Storage is measured, since a chain can have the fork's prices alone, as `geth --dev` does."""
    try:
        gas = GLAMSTERDAM if new_slot_gas(node) > _DEAR_SLOT else OSAKA
    except RpcError as error:
        _log.warning("The chain's price of storage could not be measured. %s", error)
        gas = OSAKA
    data_fee = DataFee() if is_op_stack(node) else None
    return ChainProfile(gas, _LEAST_TIPS.get(node.chain_id, 0), data_fee)


def _is_glamsterdam(node: Node) -> bool:
    """That fork adds this field to the header (EIP-7928)."""
    return bool(node.find(lambda eth: dict(eth.get_block("latest")).get("blockAccessListHash")))
