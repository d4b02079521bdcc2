"""What version 2 of the contracts pays a relayer for a batch, in wei. Mirrors `Fees.sol`.

It is paid no more than the fees that the batch's messages name, and than the job has left.
A second batch in the same transaction is paid less, which no relayer of ours sends.
"""

from __future__ import annotations

from privacy_marvel.protocol.rules import GasCosts

MARGIN_GAS = 20_000  # for each message, above what the tariff takes its batch to cost
_HEADER_BYTES = 128
_LONG_CIPHERTEXT = 512


def billed_bytes(ciphertext: bytes) -> int:
    """In a long ciphertext, the zeros beyond one byte in 64 count a quarter, as they cost."""
    size = len(ciphertext)
    zeros = ciphertext[: size & ~31].count(0) if size > _LONG_CIPHERTEXT else 0
    return size - 3 * max(0, zeros - size // 64) // 4


def response_tariff(
    costs: GasCosts, base_fee: int, count: int, size: int, billed: int | None = None
) -> int:
    """For `count` ciphertexts of `size` bytes, whose `billed_bytes` add up to `billed`."""
    billed = count * size if billed is None else billed
    gas = costs.gas(194_000 + count * (59_700 + 12 * size) + 16 * billed, 3)
    return _tariff(costs, base_fee, gas + count * costs.write // 8, count, count * 448 + billed)


def settlement_tariff(
    costs: GasCosts, base_fee: int, count: int, *, nodes: int = 0, slots: int = 0, accounts: int = 0
) -> int:
    """For `count` claims or releases that pay or save a stake, and for the slots and accounts
    that they create. `nodes` are those of the weight tree that they write; a job's last
    settlement, which refunds the requester, counts three more."""
    gas = costs.gas(222_000 + count * 86_000 + slots * 3000, 4 + count + nodes, slots)
    gas += accounts * costs.account
    return _tariff(costs, base_fee, gas, count, count * 640) if count else 0


def _tariff(costs: GasCosts, base_fee: int, gas: int, count: int, size: int) -> int:
    gas = max(gas, 21_000 + size * costs.byte) + count * MARGIN_GAS
    return costs.wei(gas, _HEADER_BYTES + size, base_fee)
