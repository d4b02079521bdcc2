"""What a job's later steps may cost, and so which jobs can exist. Mirrors `Budget.sol`."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace

from privacy_marvel.errors import JobTooLarge
from privacy_marvel.protocol.costs import rating_gas
from privacy_marvel.protocol.terms import Terms
from privacy_marvel.protocol.vectors import MAX_LENGTH

MAX_GAS = 1 << 24  # EIP-7825
MAX_BYTES = 131_072
MAX_COMMITTEE = 256
MARGIN = 2
PLAIN_RESPONSE = Terms(committee=1, rewarded=1).response_size

FLOOR_GAS_PER_BYTE = 40
_HASH_GAS = 22_000
_PAYMENT_GAS = 50_000
_NODE_GAS = 52_000
_COMPENSATION_GAS = 4 * 12 * _NODE_GAS


def relay_gas(ciphertext: int = PLAIN_RESPONSE) -> int:
    """A response, claim or release that travels alone, by the bytes of its ciphertext."""
    return 400_000 + FLOOR_GAS_PER_BYTE * ciphertext


def pool_claim_fee(base_fee: int) -> int:
    """A little more than a relayer asks to carry a pool's reward. It comes out of that reward."""
    return MARGIN * relay_gas() * base_fee


def least_pooled_reward(fee: int) -> int:
    """A computer gives a relayer at most half of it, and otherwise waits for cheaper gas."""
    return 2 * fee


def rating_bytes(terms: Terms) -> int:
    return 1024 + terms.committee * (160 + terms.response_size)


def contest_gas(terms: Terms, byte_gas: int = FLOOR_GAS_PER_BYTE) -> int:
    size = rating_bytes(terms)
    execution = 250_000 + 20 * size + 1500 * terms.committee + rating_gas(terms) * 64 // 63
    return max(execution, 21_000 + byte_gas * size)


def tree_height(registered: int) -> int:
    """Of the registry's weight tree."""
    return max(1, (registered.bit_length() + 1) // 2)


def step_gas(terms: Terms, registered: int) -> dict[str, int]:
    """Bounds on the dear steps. `registered` counts every registration so far, which sets the
    weight tree's height."""
    seats, height = terms.committee, tree_height(registered)
    draw = 600_000 + seats * (5000 + 2000 * height) + 12_000 * _nodes_above(seats, height)
    close = 300_000 + _COMPENSATION_GAS + seats * (10_000 + 40 * seats)
    if terms.public:
        nodes = _nodes_above(terms.rewarded, height) + 12
        rewards = terms.rewarded * (_PAYMENT_GAS + 25_000) + nodes * _NODE_GAS
        forfeit = 300_000 + (_PAYMENT_GAS + 5000) * seats
        return {"draw": draw, "finalize": contest_gas(terms) + close + rewards, "close": forfeit}
    draw += _HASH_GAS * (seats + 8) + 18_000 * seats
    close += _HASH_GAS * (seats + terms.rewarded + 48)
    return {"draw": draw, "contest": contest_gas(terms), "close": close}


def dearest_step_gas(terms: Terms, registered: int) -> int:
    return max(step_gas(terms, registered).values())


def fits(terms: Terms, registered: int) -> bool:
    return (
        terms.committee <= MAX_COMMITTEE
        and rating_bytes(terms) <= MAX_BYTES
        and dearest_step_gas(terms, registered) <= MAX_GAS
    )


def with_length(terms: Terms, length: int) -> Terms:
    return replace(terms, format=replace(terms.format, length=length))


def with_committee(terms: Terms, committee: int) -> Terms:
    """The same job on another committee, with about the same shares rewarded and feared."""
    return replace(
        terms,
        committee=committee,
        rewarded=-(-terms.rewarded * committee // terms.committee),
        byzantine=max(0, min(terms.byzantine, (committee - 3) // 2)),
    )


def largest_length(terms: Terms, registered: int) -> int:
    """The most numbers that a result may have under these terms; zero if not even one fits."""
    return _largest(MAX_LENGTH, lambda length: fits(with_length(terms, length), registered))


def largest_committee(terms: Terms, registered: int) -> int:
    return _largest(MAX_COMMITTEE, lambda seats: fits(with_committee(terms, seats), registered))


def check_fits(terms: Terms, registered: int, min_committee: int = 3) -> None:
    """Raises JobTooLarge, which names the largest job that would fit."""
    if fits(terms, registered):
        return
    options = []
    if terms.committee <= MAX_COMMITTEE and (length := largest_length(terms, registered)):
        options.append(f"results of at most {length} numbers")
    if (committee := largest_committee(terms, registered)) >= min_committee:
        options.append(f"a committee of at most {committee}")
    raise JobTooLarge(
        f"A {terms.target} job with {terms.committee} seats and results of {terms.format.length} "
        f"{terms.format.width}-bit numbers might not fit one transaction. "
        f"Ask for {', or '.join(options) or 'fewer seats and shorter results'}."
    )


def price(terms: Terms, base_fee: int) -> Terms:
    """Fills in the relay fee, bounty and escrow: half as much again as the contract demands of
    the first two, since the base fee may rise before the request is mined."""
    rate = 0 if terms.public else MARGIN * -(-3 * base_fee // 2)
    bounty = rate * contest_gas(terms)
    escrow = terms.committee * terms.reward + bounty
    return replace(
        terms, relay_fee=rate * relay_gas(terms.response_size), bounty=bounty, escrow=escrow
    )


def _nodes_above(members: int, height: int) -> int:
    return sum(min(members, 1 << 2 * level) for level in range(height))


def _largest(limit: int, accepts: Callable[[int], bool]) -> int:
    return bisect_left(range(1, limit + 1), True, key=lambda size: not accepts(size))
