"""What version 2 of the contracts pays a relayer for a batch, in wei. Mirrors `Fees.sol`.

It is paid no more than the fees that the batch's messages name, and than the job has left.
"""

from __future__ import annotations

from privacy_marvel.protocol.rules import GasCosts

MARGIN_GAS = 20_000  # for each message, above what the tariff takes its batch to cost
_HEADER_BYTES = 128


def response_tariff(costs: GasCosts, base_fee: int, count: int, size: int) -> int:
    """For `count` responses with ciphertexts of `size` bytes."""
    gas = costs.gas(194_000 + count * (59_700 + 26 * size), 3) + count * costs.write // 8
    return _tariff(costs, base_fee, gas, count, count * (448 + size))


def settlement_tariff(
    costs: GasCosts, base_fee: int, count: int, *, nodes: int = 0, slots: int = 0, accounts: int = 0
) -> int:
    """For `count` claims or releases that pay or save a stake, and for the nodes of the weight
    tree that they write and the slots and accounts that they create."""
    gas = costs.gas(222_000 + count * 86_000, 4 + count + nodes, slots) + accounts * costs.account
    return _tariff(costs, base_fee, gas, count, count * 640) if count else 0


def _tariff(costs: GasCosts, base_fee: int, gas: int, count: int, size: int) -> int:
    gas = max(gas, 21_000 + size * costs.byte) + count * MARGIN_GAS
    return costs.wei(gas, _HEADER_BYTES + size, base_fee)
