"""Recipients that refuse, waste gas or call back."""

from collections import Counter

import pytest

from privacy_marvel.chain import reverts
from privacy_marvel.crypto.field import keccak, words
from tests.contracts.actors import RIGHT
from tests.contracts.chain import GWEI
from tests.contracts.harness import PARAMETERS, REWARD
from tools.solidity import compile_contract

REVERTS = bytes.fromhex("5f5ffd")
BURNS_ALL_GAS = bytes.fromhex("fe")
RETURNS_48_KIB = bytes.fromhex("61c0005ffd")


def call_back_on_payment(world, account, call):
    artifact = compile_contract("tests/solidity/Reentrant.sol", "Reentrant")
    template = world.create(artifact, call.data[:4], call.data[4:].ljust(32, b"\0"))
    world.set_code(account, world.node.code(template.address))


def callbacks(world, receipt):
    """Whether each callback succeeded."""
    logs = world.node.request("eth_getTransactionReceipt", [receipt.hash])["logs"]
    topic = "0x" + keccak(b"CalledBack(bool)").hex()
    return [bool(int(log["data"], 16)) for log in logs if log["topics"][0] == topic]


def pay_in_every_way(world):
    """Rewards, fees, refunds, a bounty, a pool's payout, a slasher's gas and a stake."""
    public = world.run("drawn", rewarded=3, public=True)
    for computer in world.ledger.computers:  # in one order, since the first is repaid the most
        world.respond(public, {public.seat_of(computer): RIGHT})
    world.finalize(public)
    pooled = world.run("ended", [RIGHT] * 3, rewarded=3, pooled=True)
    world.relay(*(world.reward_claim(pooled, seat) for seat in range(3)))
    expired = world.request()
    world.pass_grace(expired)
    world.expire(expired, world.anyone)

    job = world.run("drawn", rewarded=3)
    challenger, other, silent = map(job.seat_of, world.ledger.computers)
    world.respond(job, {challenger: RIGHT, other: RIGHT})
    world.pass_deadline(job)
    world.reveal(job, good=0)
    world.contest(job, challenger)
    world.advance(job, "ended")
    world.slash(job, silent)
    world.leave(job.seats[other].address)
    world.withdraw(job.seats[other].address)
    return sum(map(world.relay_fees, world.ledger.jobs.values()))


@pytest.mark.parametrize("code", [REVERTS, BURNS_ALL_GAS, RETURNS_48_KIB], ids=bytes.hex)
def test_recipients_that_refuse_block_nobody_and_collect_every_wei_later(world, monkeypatch, code):
    transact = world.transact

    def at_a_fixed_price(call, *rest, **options):
        """Fees follow the base fee. At a slash's, the refund is the whole stake."""
        world.set_base_fee(10_000 * GWEI if call.step == "slash" else GWEI)
        return transact(call, *rest, **options)

    monkeypatch.setattr(world, "transact", at_a_fixed_price)
    with world.fork(), world.payments() as expected:
        plain_fees = pay_in_every_way(world)

    parties = [world.requester, world.relayer, world.anyone, *world.ledger.computers]
    with world.payments() as paid:
        for party in parties:
            world.set_code(party, code)
        surcharge = pay_in_every_way(world) - plain_fees  # for the gas that refusals waste
        world.check_books()
        held = Counter()
        for party in parties:
            world.set_code(party, b"")
            for vault in world.vaults:
                held[vault.address] += vault.read("owed", party)
                world.send(vault.call("collect", party), party)
    expected[world.relayer] += surcharge
    expected[world.requester] -= surcharge
    assert paid == expected
    assert all(held.values())


def test_a_recipient_cannot_waste_a_relayers_gas(world):
    job = world.run("closed")
    with world.fork():
        plain = world.claim(job).gas_used
    job = world.job(job.id)
    world.set_code(job.seats[0].address, BURNS_ALL_GAS)
    assert world.claim(job).gas_used < plain + 40_000


def test_a_held_payment_is_collected_to_any_address_that_takes_it_once(world):
    job, elsewhere = world.run("closed"), world.account()
    computer = job.seats[0].address
    world.set_code(computer, REVERTS)
    world.claim(job)
    with pytest.raises(reverts.PaymentRefused):
        world.send(world.private_jobs.call("collect", computer), computer)

    with world.payments() as paid:
        for sender in (world.anyone, computer, computer):
            world.send(world.private_jobs.call("collect", elsewhere), sender)
    assert paid == {elsewhere: REWARD, job.ref.contract: -REWARD}


def test_calling_back_into_collect_gains_nothing(world):
    job = world.run("closed")
    computer = job.seats[0].address
    world.set_code(computer, REVERTS)
    world.claim(job, 0)
    collect = world.private_jobs.call("collect", computer)
    call_back_on_payment(world, computer, collect)
    with world.payments() as paid:
        assert callbacks(world, world.send(collect, computer)) == [True]
    assert paid == {computer: REWARD, job.ref.contract: -REWARD}


def test_calling_back_into_withdraw_gains_nothing(world):
    (computer,) = world.register(1)
    world.leave(computer)
    call_back_on_payment(world, computer, world.calls.withdraw())
    with world.payments() as paid:
        assert callbacks(world, world.withdraw(computer)) == [False]
    assert paid[computer] == PARAMETERS.stake


@pytest.mark.parametrize(("phase", "step"), [("requested", "expire"), ("closed", "sweep")])
def test_calling_back_for_a_second_refund_gains_nothing(world, phase, step):
    world.request()  # whose deposit is there to steal
    job = world.run(phase)
    call = getattr(world.calls, step)(job)
    assert call.data[4:] == words(job.id)
    call_back_on_payment(world, job.requester, call)
    world.pass_grace(job)
    assert callbacks(world, world.send(call)) == [False]


def test_a_payment_of_nothing_calls_nobody(world):
    job = world.run("closed")
    world.set_code(job.seats[2].address, REVERTS)
    events = world.deployment.events(world.release(job, 2))
    assert "PaymentHeld" not in [event.name for event in events]
