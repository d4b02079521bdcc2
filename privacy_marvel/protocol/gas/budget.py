"""What a job's later steps may cost, and so which jobs can exist. Mirrors `Budget.sol`."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace

from privacy_marvel.errors import JobTooLarge
from privacy_marvel.protocol.gas.costs import rating_gas
from privacy_marvel.protocol.rules import GasCosts
from privacy_marvel.protocol.terms import LEAST_COLUMNS, MAX_ROWS, MOST_COLUMNS, SketchFormat, Terms
from privacy_marvel.protocol.vectors import MAX_LENGTH

MAX_BYTES = 131_072
MAX_COMMITTEE = 256
MARGIN = 2
PLAIN_RESPONSE = Terms(committee=1, rewarded=1).response_size
MESSAGE_BYTES = 1024  # a transaction with one message, less a response's ciphertext

_OSAKA = GasCosts()
_HASH = 22_000
_PRIMES = [n for n in range(LEAST_COLUMNS, MOST_COLUMNS + 1) if all(n % d for d in range(2, 33))]


def relay_gas(ciphertext: int = PLAIN_RESPONSE, costs: GasCosts = _OSAKA) -> int:
    """A response, claim or release that travels alone, by the bytes of its ciphertext."""
    return costs.gas(302_900, 10, 1) + costs.account + costs.byte * ciphertext


def least_relay_fee(terms: Terms, base_fee: int) -> int:
    costs, size = terms.rules.gas, terms.response_size
    return MARGIN * costs.wei(relay_gas(size, costs), MESSAGE_BYTES + size, base_fee)


def least_bounty(terms: Terms, base_fee: int) -> int:
    return MARGIN * terms.rules.gas.wei(contest_gas(terms), rating_bytes(terms), base_fee)


def pool_claim_fee(base_fee: int) -> int:
    """A little more than a relayer asks to carry a pool's reward. It comes out of that reward."""
    return MARGIN * relay_gas() * base_fee


def least_pooled_reward(fee: int) -> int:
    """A computer gives a relayer at most half of it, and otherwise waits for cheaper gas."""
    return 2 * fee


def rating_bytes(terms: Terms) -> int:
    return 1024 + terms.committee * (160 + terms.response_size)


def contest_gas(terms: Terms, costs: GasCosts | None = None) -> int:
    """By default at the prices of the job's deployment."""
    costs, size = costs or terms.rules.gas, rating_bytes(terms)
    compute = 141_600 + 20 * size + 1500 * terms.committee + rating_gas(terms) * 64 // 63
    return max(costs.gas(compute, 4, 4), 21_000 + costs.byte * size)


def strike_bytes(terms: Terms) -> int:
    return 1408 + 160 * terms.committee + terms.response_size + 4 * terms.rows


def strike_gas(terms: Terms, costs: GasCosts | None = None) -> int:
    costs, size = costs or terms.rules.gas, strike_bytes(terms)
    compute = 85_000 + 20 * size + 5 * terms.response_size + 175 * terms.rows
    return max(costs.gas(compute, 0, 1), 21_000 + costs.byte * size)


def tree_height(registered: int) -> int:
    """Of the registry's weight tree."""
    return max(1, (registered.bit_length() + 1) // 2)


def node_gas(costs: GasCosts) -> int:
    """Writing a node of the weight tree, and saving its old value for a pending draw."""
    return costs.gas(2800, 1, 2)


def step_gas(terms: Terms, registered: int, costs: GasCosts | None = None) -> dict[str, int]:
    """Bounds on the dear steps. `registered` counts every registration so far, which sets the
    weight tree's height."""
    costs, seats, height = costs or terms.rules.gas, terms.committee, tree_height(registered)
    drawing = 489_500 + seats * (2790 + 2000 * height) + 12_000 * _nodes_above(seats, height)
    draw = costs.gas(drawing, 0, 5) + seats * (costs.slot // 10)
    close = costs.gas(191_600 + seats * (5000 + 40 * seats), 4 + seats, 4) + 48 * node_gas(costs)
    contest = contest_gas(terms, costs)
    if terms.public:
        payment = costs.gas(25_000) + max(costs.account, costs.slot)
        nodes = _nodes_above(terms.rewarded, height) + 12
        rewards = terms.rewarded * (payment + costs.gas(20_000, 1)) + nodes * node_gas(costs)
        forfeit = costs.gas(235_800 + 5000 * seats, 4, 2) + seats * payment
        return {"draw": draw, "finalize": contest + close + rewards, "close": forfeit}
    draw += costs.gas(_HASH * (seats + 8) + 15_238 * seats) + seats * (costs.slot // 8)
    paid = seats if terms.rounds else terms.rewarded  # a cohort pools a forfeit's rewards too
    close += costs.gas(_HASH * (seats + paid) + 591_900, 0, 21)
    strike = {"strike": strike_gas(terms, costs)} if terms.is_large else {}
    return {"draw": draw, **strike, "contest": contest, "close": close}


def dearest_step_gas(terms: Terms, registered: int, costs: GasCosts | None = None) -> int:
    return max(step_gas(terms, registered, costs).values())


def fits(terms: Terms, registered: int) -> bool:
    costs = terms.rules.gas
    stateless = replace(costs, slot=costs.write, account=costs.write)
    return (
        terms.committee <= MAX_COMMITTEE
        and rating_bytes(terms) <= MAX_BYTES
        and dearest_step_gas(terms, registered) <= costs.total_limit
        and dearest_step_gas(terms, registered, stateless) <= costs.limit
    )


def with_length(terms: Terms, length: int) -> Terms:
    unrated = min(terms.unrated, length - 1)
    return replace(terms, format=replace(terms.format, length=length), unrated=unrated)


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


def as_large(terms: Terms, registered: int) -> Terms:
    """The same job with its results in a store.

    Agreement needs many sums and few bits of each, and takes as many as fit. The other targets get
    exact sums, of as few columns as hold the result. A prime lines up with no layer's shape.
    """
    terms = replace(terms, format=terms.format.in_words)
    least = -(-(terms.format.length - terms.unrated) // MAX_ROWS)
    primes = [count for count in _PRIMES if count >= least]
    if terms.target != "agreement":
        return replace(terms, sketch=SketchFormat(primes[0], 64))
    choices = [replace(terms, sketch=SketchFormat(count, 16)) for count in reversed(primes)]
    return next((each for each in choices if fits(each, registered)), choices[-1])


def check_fits(terms: Terms, registered: int, min_committee: int = 3) -> None:
    """Raises JobTooLarge, which names the largest job that would fit."""
    if fits(terms, registered):
        return
    options = []
    may_shorten = terms.committee <= MAX_COMMITTEE and not terms.is_large
    if may_shorten and (length := largest_length(terms, registered)):
        options.append(f"results of at most {length} numbers")
    if (committee := largest_committee(terms, registered)) >= min_committee:
        options.append(f"a committee of at most {committee}")
    raise JobTooLarge(
        f"A {terms.target} job with {terms.committee} seats and results of {terms.format.length} "
        f"{terms.format.width}-bit numbers might not fit one transaction. "
        f"Ask for {', or '.join(options) or 'fewer seats and shorter results'}."
    )


def price(terms: Terms, base_fee: int) -> Terms:
    """Fills in the relay fee, bounty and escrow: what the contract demands of the first two if
    the base fee rises by half before the request is mined."""
    risen = -(-3 * base_fee // 2)
    bounty = 0 if terms.public else least_bounty(terms, risen)
    relay_fee = 0 if terms.public and terms.rules.version == 1 else least_relay_fee(terms, risen)
    escrow = terms.committee * terms.reward + bounty
    return replace(terms, relay_fee=relay_fee, bounty=bounty, escrow=escrow)


def _nodes_above(members: int, height: int) -> int:
    return sum(min(members, 1 << 2 * level) for level in range(height))


def _largest(limit: int, accepts: Callable[[int], bool]) -> int:
    return bisect_left(range(1, limit + 1), True, key=lambda size: not accepts(size))
