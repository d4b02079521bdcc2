from dataclasses import asdict, replace

import pytest

from privacy_marvel.chain import reverts
from privacy_marvel.crypto.curve import GENERATOR
from privacy_marvel.protocol.gas import budget
from privacy_marvel.protocol.terms import ETHER
from tests.contracts.chain import GWEI
from tests.contracts.harness import PARAMETERS, REWARD, WINDOWS, terms_of

SHAPE = ("committee", "rewarded", "target", "byzantine", "length", "width", "scale", "delivery")
KRUM = 3


def request_shape(world, **changes):
    """Goes around Python's own checks on terms."""
    terms = terms_of(escrow=10 * ETHER, bounty=ETHER, relay_fee=ETHER // 100)
    shape, *rest = terms.to_abi()
    shape = tuple((dict(zip(SHAPE, shape, strict=True)) | changes).values())
    arguments = ((shape, *rest), GENERATOR, bytes(32), b"")
    return world.send(world.private_jobs.call("request", *arguments, value=100 * ETHER))


@pytest.mark.parametrize(
    ("changes", "error"),
    [
        ({"committee": 2}, "InvalidCommittee"),
        ({"committee": 257}, "InvalidCommittee"),
        ({"committee": 4}, "TooFewComputers"),
        ({"rewarded": 0}, "InvalidRewarded"),
        ({"rewarded": 4}, "InvalidRewarded"),
        ({"byzantine": 1}, "InvalidByzantine"),
        ({"target": KRUM, "byzantine": 1}, "InvalidByzantine"),
        ({"length": 0}, "InvalidFormat"),
        ({"width": 48}, "InvalidFormat"),
        ({"width": 32, "scale": 32}, "InvalidFormat"),
        ({"delivery": 1}, "InvalidFormat"),
    ],
    ids=str,
)
def test_a_shape_out_of_range_is_refused(world, changes, error):
    with pytest.raises(getattr(reverts, error)):
        request_shape(world, **changes)


def test_shapes_at_the_edge_of_the_range_are_accepted(world):
    for changes in ({"rewarded": 1}, {"rewarded": 3}, {"target": KRUM}, {"width": 32, "scale": 31}):
        request_shape(world, **changes)
    assert len(world.ledger.jobs) == 4


@pytest.mark.parametrize("step", asdict(WINDOWS))
def test_each_window_must_lie_within_the_deployments_limits(world, step):
    for limit, beyond in ((PARAMETERS.shortest, -1), (PARAMETERS.longest, 1)):
        blocks = getattr(limit, step)
        world.request(windows=replace(WINDOWS, **{step: blocks}))
        with pytest.raises(reverts.InvalidWindow):
            world.request(windows=replace(WINDOWS, **{step: blocks + beyond}))


@pytest.mark.parametrize(
    ("amount", "error"),
    [
        ("reward", "RewardTooLow"),
        ("escrow", "EscrowTooLow"),
        ("relay_fee", "RelayFeeTooLow"),
        ("bounty", "BountyTooLow"),
    ],
)
def test_an_amount_one_wei_below_its_floor_is_refused(world, amount, error):
    terms, base_fee = terms_of(reward=PARAMETERS.min_reward), 7 * GWEI
    bounty = 2 * base_fee * budget.contest_gas(terms)
    relay_fee = 2 * base_fee * budget.relay_gas(terms.response_size)
    least = replace(terms, relay_fee=relay_fee, bounty=bounty, escrow=3 * terms.reward + bounty)

    world.set_base_fee(base_fee)
    with pytest.raises(getattr(reverts, error)):
        world.request(replace(least, **{amount: getattr(least, amount) - 1}))
    world.request(least)


def test_the_deposit_is_rewards_escrow_and_two_fees_a_seat(world):
    terms = terms_of()
    call, needed = world.request_call(terms), 2 * REWARD + terms.escrow + 6 * terms.relay_fee
    with pytest.raises(reverts.DepositTooLow):
        world.send(replace(call, value=needed - 1))
    world.send(replace(call, value=needed))


def test_what_a_request_overpays_comes_back(world):
    terms = terms_of()
    with world.payments() as paid:
        world.send(replace(world.request_call(terms), value=terms.deposit + ETHER), world.requester)
        job = world.advance(world.job(1), "ended")
    assert paid[world.requester] == -2 * REWARD - world.relay_fees(job)


def test_a_deposit_too_large_to_book_is_refused(scratch):
    scratch.node.request("anvil_setBalance", [scratch.anyone, hex(2**98)])
    with pytest.raises(reverts.SafeCastOverflowedUintDowncast):
        scratch.send(replace(scratch.request_call(terms_of()), value=2**97))


def test_the_largest_task_fits_a_transaction_and_a_larger_one_is_refused(world):
    call = world.request_call(terms_of(), b"\xff" * 120 * 1024)
    world.send(call)
    assert len(call.data) + 200 < budget.MAX_BYTES
    with pytest.raises(reverts.TaskTooLarge):
        world.send(world.request_call(terms_of(), bytes(120 * 1024 + 1)))


def test_pooled_rewards_must_be_of_a_denomination(world):
    with pytest.raises(reverts.UnknownDenomination):
        world.request(pooled=True, reward=REWARD + 1)
    world.request(reward=REWARD + 1)


@pytest.mark.parametrize("field", [{"bounty": 1}, {"pooled": True}], ids=str)
def test_a_public_job_takes_no_private_terms(world, field):
    with pytest.raises(reverts.PrivateTerms):
        world.request(public=True, escrow=ETHER, **field)
