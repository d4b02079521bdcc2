"""One committee that is asked several times. Only its first round has a draw and a duty."""

from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import count
from unittest.mock import patch

import pytest

from privacy_marvel.chain import reverts
from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.crypto import MerkleTree
from privacy_marvel.crypto.field import keccak, words
from privacy_marvel.protocol.gas import budget
from privacy_marvel.protocol.reputation import UNIT
from tests.contracts.actors import RIGHT, WRONG, key_of
from tests.contracts.chain import BURN, GWEI
from tests.contracts.harness import PARAMETERS, REWARD, terms_of
from tests.contracts.test_limits import LONG, allowance, contest, send_within
from tests.contracts.test_snapshots import History, put
from tests.contracts.worst_case import respond_with_noise
from tests.support.ledgers import contents
from tests.support.pools import leaves_of

COHORT = {"pooled": True, "rounds": 3}
POOL = 2 * REWARD  # whose rewards earn no reputation
ANSWERS = [RIGHT, RIGHT, WRONG]
both_rounds = pytest.mark.parametrize("number", [1, 2], ids=["first round", "later round"])


def first_round(world, until="closed", results=None):
    return world.run(until, results, **COHORT)


def open_round(world, number):
    """The first or second round of a new cohort, which takes responses."""
    return first_round(world, "drawn") if number == 1 else world.request_round(first_round(world))


def pooled_by(world, job):
    leaves = leaves_of(world.ledger, world.ledger.pools[POOL])
    return [seat for seat in range(3) if world.reg_id("response", job.ref, seat) in leaves]


def tie_winners(seed, key, authors):
    """Of three equal results: by the seed alone, and by the seed with every nullifier."""
    seeds = seed, keccak(seed, words(authors[0] ^ authors[1] ^ authors[2]))
    orders = ([keccak(each, words(key, author)) for author in authors] for each in seeds)
    return tuple(order.index(min(order)) for order in orders)


def check_restart(world):
    """A new ledger compares all that it reads with storage."""
    assert contents(Ledger(world.node, world.deployment)) == contents(world.ledger)


@contextmanager
def full_pool(world):
    (size,) = world.slots_read(world.pools.call("hasRoom", POOL, 0))
    real = world.load(world.pools, size)
    world.store(world.pools, size, 2**20)
    yield
    world.store(world.pools, size, real)
    check_restart(world)


def test_every_round_seats_the_same_committee_and_pays_through_the_pool(world):
    with world.payments() as paid:
        jobs = [first_round(world)]
        jobs += [world.advance(world.request_round(jobs[0]), "closed") for _ in range(2)]
        world.relay(*(world.reward_claim(job, seat, fee=0) for job in jobs for seat in (0, 1)))

    assert [(job.cohort, job.round, job.pool) for job in jobs] == [(1, n, POOL) for n in (1, 2, 3)]
    assert all((job.seats, job.root) == (jobs[0].seats, jobs[0].root) for job in jobs)
    fees = sum(map(world.relay_fees, jobs))
    good = {seat.address: 3 * REWARD for seat in jobs[0].seats[:2]}
    assert paid == good | {world.relayer: fees, world.requester: -6 * REWARD - fees}
    assert world.registry.read("totalWeight") == 3 * UNIT
    with pytest.raises(reverts.NoRoundsLeft):
        world.request_round(jobs[0])


def test_a_cohort_has_a_round_and_each_is_pooled(world):
    terms = terms_of(**COHORT)
    no_rounds = world.private_jobs.call(
        "requestCohort", terms.to_abi(), (1, 2), bytes(32), b"", 0, value=terms.deposit
    )
    with pytest.raises(reverts.InvalidCohort):
        world.send(no_rounds)
    with pytest.raises(reverts.InvalidCohort):
        world.request(replace(terms, pooled=False))
    with pytest.raises(reverts.InvalidCohort):
        world.request_round(first_round(world), pooled=False)


def test_only_its_requester_asks_a_cohort_again_and_only_by_its_drawn_first_round(world):
    first = first_round(world)
    later = world.advance(world.request_round(first), "revealed")
    alone, undrawn = world.run("revealed", pooled=True), first_round(world, "requested")
    world.pass_deadline(undrawn)
    world.expire(undrawn)
    for job in (later, alone, undrawn):
        with pytest.raises(reverts.NotYourCohort):
            world.request_round(job)
    with pytest.raises(reverts.NotYourCohort):
        world.request_round(first, requester=world.anyone)
    with pytest.raises(reverts.NotProtocol):
        world.send(world.registry.call("openRound"))


def test_a_round_waits_for_the_reveal_of_the_one_before(world):
    first = job = first_round(world, "drawn")
    for _ in range(2):
        world.advance(job, "answered")
        with pytest.raises(reverts.RoundStillOpen):
            world.request_round(first)
        world.reveal(job)
        job = world.request_round(first)


def test_a_later_round_has_terms_of_its_own_but_for_the_committee(world):
    first = first_round(world)
    for refusal, fields in [
        (reverts.WrongCommittee, {"committee": 4, "escrow": 2 * first.terms.escrow}),
        (reverts.EscrowTooLow, {"escrow": first.terms.escrow - 1}),
        (reverts.RelayFeeTooLow, {"relay_fee": 0}),
        (reverts.UnknownDenomination, {"reward": REWARD - 1}),
    ]:
        with pytest.raises(refusal):
            world.request_round(first, **fields)
    job = world.request_round(first, terms_of(3, 3, reward=10 * REWARD, target="mean", **COHORT))
    assert world.pools.read("stateOf", world.advance(job, "closed").pool) == (3, 30 * REWARD)


def test_a_later_round_needs_no_draw_and_holds_no_stake(world):
    job = open_round(world, 2)
    assert (job.phase, world.registry.read("pendingDraws")) == ("drawn", 0)
    with pytest.raises(reverts.WrongPhase):
        world.draw(job)
    leaver = job.seats[0].address
    world.leave(leaver)
    with world.payments() as paid:
        world.withdraw(leaver)
    assert paid[leaver] == PARAMETERS.stake


def test_a_later_round_has_no_decline_release_or_slash(world):
    job = open_round(world, 2)
    with pytest.raises(reverts.NothingToDecline):
        world.decline(job, 2)
    world.advance(job, "closed", [RIGHT] * 2)
    assert (world.held_by(job), job.release_root) == (0, 0)
    with pytest.raises(reverts.NothingToRelease):
        world.release(job, 0)
    world.pass_deadline(job)
    with pytest.raises(reverts.NothingToNotice):
        world.notice(job)
    with pytest.raises(reverts.NotSlashable):
        world.slash(job, 2)


def test_the_first_round_has_a_duty(world):
    job = first_round(world, "drawn")
    world.decline(job, 1)
    world.advance(job, "closed", [RIGHT])
    with world.payments() as paid:
        world.release(job, 0)
    assert job.seats[0].address not in paid
    world.pass_grace(job)
    for seat in (0, 1):
        with pytest.raises(reverts.NotSlashable):
            world.slash(job, seat)
    world.slash(job, 2)


def test_a_seat_answers_though_its_reg_id_was_replaced_or_it_has_left(world):
    first = first_round(world)
    world.release(first, 0)
    assert first.seats[0].computer.reg_id != first.seats[0].reg_id
    world.leave(first.seats[1].address)
    world.withdraw(first.seats[1].address)
    job = world.advance(world.request_round(first), "closed")
    assert pooled_by(world, job) == [0, 1]


def test_a_proof_for_one_round_serves_no_other(world):
    first = first_round(world, "drawn")
    old = world.response(first, 0)
    world.relay(old)
    job = world.request_round(world.advance(first, "revealed"))
    new, note = world.response(job, 0), world.notes[job.seats[0].reg_id]
    old_scope = first.ref.respond_scope(first.root)
    reproved = world.proved(
        replace(new, nullifier=old.nullifier), note, job.committee_tree(), old_scope
    )
    for message in (replace(old, job=job.ref), reproved):
        with pytest.raises(reverts.InvalidProof):
            world.relay(message)
    world.relay(new)
    with pytest.raises(reverts.AlreadySpent):
        world.relay(world.response(job, 0, WRONG))


def test_the_responses_of_two_rounds_share_no_nullifier(world):
    first = first_round(world)
    jobs = [first, *(world.advance(world.request_round(first), "revealed") for _ in range(2))]
    assert len({response.author for job in jobs for response in job.responses}) == 9


@both_rounds
def test_no_round_earns_reputation(world, number):
    job = world.advance(open_round(world, number), "answered")
    with pytest.raises(reverts.CannotEarnReputation):
        world.reveal(job, earns=True)
    world.reveal(job, earns=False)
    with world.payments() as paid:
        world.contest(job, 0)
    assert (job.phase, paid[BURN]) == ("revealed", PARAMETERS.contest_bond)


def test_a_requester_cannot_pick_a_key_that_wins_its_seat_a_later_rounds_ties(world):
    """It knows the round's seed and its own seats' nullifiers before it picks."""
    first = first_round(world)
    coming = replace(first, ref=replace(first.ref, id=first.id + 1))
    seed = keccak(first.seed, coming.ref.context)
    authors = [world.author(coming, seat) for seat in range(3)]
    key = next(key for key in count(1) if tie_winners(seed, key, authors) == (0, 1))
    with patch.object(world, "next_secret", lambda: key):
        job = world.request_round(first, rewarded=1)
    world.respond(job, [RIGHT] * 3)
    world.reveal(job, good=0b001)
    world.contest(job, 1)
    assert (job.seed, job.phase) == (seed, "convicted")
    assert job.good == job.rate(key).good == (1,)


def test_a_first_rounds_ties_go_by_its_seed_alone(world):
    """Else a requester could choose among several orders, by which of its own seats answer."""
    plain = mixed = 0
    while plain == mixed:
        job = world.run("answered", [RIGHT] * 3, rewarded=1, **COHORT)
        plain, mixed = tie_winners(job.seed, key_of(job), [each.author for each in job.responses])
    world.reveal(job, good=1 << mixed)
    world.contest(job, 0)
    assert job.good == job.rate(key_of(job)).good == (plain,)


@both_rounds
def test_an_absent_requester_pools_a_reward_for_every_responder(world, number):
    job = world.advance(open_round(world, number), "answered", ANSWERS)
    world.pass_grace(job)
    with world.payments() as paid:
        world.close(job, world.anyone)
    assert (job.forfeited, pooled_by(world, job), world.held_by(job)) == (True, [0, 1, 2], 0)
    assert paid[world.pools.address] == 3 * REWARD
    assert paid[BURN] == job.terms.escrow - REWARD
    world.relay(world.reward_claim(job, 2))


@both_rounds
def test_a_convicted_requester_pools_a_reward_for_every_responder(world, number):
    job = world.advance(open_round(world, number), "answered", ANSWERS)
    world.reveal(job, good=0b100)
    with world.payments() as paid:
        world.contest(job, 0)
        world.advance(job, "closed")
    assert (job.good, pooled_by(world, job), world.held_by(job)) == ((0, 1), [0, 1, 2], 0)
    assert paid[job.seats[0].address] == job.terms.bounty
    assert paid[BURN] == job.terms.escrow - job.terms.bounty - REWARD
    with pytest.raises(reverts.NothingToClaim):
        world.relay(world.settlement(job, 0, "claim", tree=MerkleTree(job.good_reg_ids)))


def test_a_release_is_not_paid_again_after_a_first_rounds_forfeit(world):
    job = first_round(world, "answered", [RIGHT] * 2)
    world.pass_reveal_deadline(job)
    world.close(job)
    with world.payments() as paid:
        world.release(job, 0, 1)
    assert paid.keys() == {world.relayer, world.private_jobs.address}
    assert (pooled_by(world, job), job.silent) == ([0, 1], [2])


def test_a_forfeit_without_responses_pools_nothing_and_the_cohort_goes_on(world):
    first = first_round(world)
    job = world.request_round(first)
    world.pass_reveal_deadline(job)
    with world.payments() as paid:
        world.close(job)
    assert (job.pool, paid[BURN], world.held_by(job)) == (None, job.terms.escrow, 0)
    assert world.request_round(first).round == 3


def test_a_seat_that_has_left_contests_a_later_rounds_junk(world):
    job = world.advance(open_round(world, 2), "answered")
    world.leave(job.seats[0].address)
    world.withdraw(job.seats[0].address)
    world.reveal(job, junk=[0])
    world.contest(job, 0, junk=True)
    assert pooled_by(world, world.advance(job, "closed")) == [0, 1, 2]


@both_rounds
def test_a_full_pool_makes_rewards_direct_and_the_unclaimed_are_burnt(scratch, number):
    world = scratch
    if number == 1:
        job = world.run("drawn", rewarded=3, **COHORT)
    else:
        job = world.request_round(first_round(world), rewarded=3)
    with full_pool(world):
        world.advance(job, "closed", [RIGHT] * 3)
    with world.payments() as paid:
        world.claim(job, 0)
        world.pass_grace(job)
        world.sweep(job)
    assert (job.pool, paid[job.seats[0].address], paid[BURN]) == (None, REWARD, 2 * REWARD)
    world.check_books()


def test_a_full_pool_makes_a_later_rounds_forfeit_pay_by_release(scratch):
    world = scratch
    job = world.advance(open_round(world, 2), "answered", [RIGHT] * 2)
    world.pass_reveal_deadline(job)
    with full_pool(world):
        world.close(job)
    with world.payments() as paid:
        world.release(job, 0)
        world.pass_grace(job)
        world.sweep(job)
    assert (paid[job.seats[0].address], paid[BURN]) == (REWARD, REWARD)
    check_restart(world)
    world.check_books()


def test_a_later_round_leaves_a_pending_draw_as_it_was_at_its_request(world):
    first, pending = first_round(world), world.request()
    reg_ids = {seat.reg_id for seat in first.seats}
    world.request_round(first)
    world.release(first, 0)
    world.leave(first.seats[1].address)
    world.draw(pending)
    assert {seat.reg_id for seat in pending.seats} == reg_ids


def test_a_ledger_loads_a_later_round_on_its_own_after_a_restart_and_a_reorg(world, tmp_path):
    def restarted():
        return Ledger(world.node, world.deployment, tmp_path / "cache")

    first = first_round(world)
    world.release(first, 0)
    restarted().sync()
    with world.fork():
        job = world.advance(world.request_round(first), "answered")
        assert restarted().job(job.id) == job
    world.request()  # which takes the number of the round that was undone
    (ledger := restarted()).sync()
    job = world.advance(world.request_round(world.job(first.id)), "answered")
    ledger.sync()
    assert ledger.job(job.id) == restarted().job(job.id) == job
    assert ledger.rounds_of(first.id) == [first.id, job.id]


@pytest.mark.slow
def test_a_snapshot_cannot_forge_a_rounds_place_in_its_cohort(world, monkeypatch, caplog):
    monkeypatch.setattr("privacy_marvel.chain.ledger.sync._PAUSE", 0)
    first_round(world)
    first = first_round(world)
    world.advance(world.request_round(first), "closed")
    cohort, number, rounds = 1, 2, 3  # the words of `RoundOpened`
    forgeries = [(-1, put(cohort, 1)), (-1, put(number, 3)), (-1, put(rounds, 2)), (-1, None)]
    forgeries += [(1, put(number, 0)), (0, put(rounds, 2))]
    with ExitStack() as stack:
        history = History(world, stack)
        for forgery in forgeries:
            ledger = history.start_from(history.forged("RoundOpened", *forgery), history.data)
            assert contents(ledger) == contents(world.ledger)
    assert caplog.text.count("is discarded") == len(forgeries)


def largest_cohort(registered):
    """Few are rewarded, so only a forfeit makes its close dear."""
    terms = terms_of(256, 1, target="mean", windows=LONG, **COHORT)
    seats = budget.largest_committee(terms, registered)
    return [budget.price(replace(terms, committee=n), GWEI) for n in (seats, seats + 1)]


def test_a_cohort_is_refused_if_its_forfeit_might_not_fit_a_transaction(scratch):
    world = scratch
    largest, too_large = largest_cohort(3)
    (counts,) = world.slots_read(world.registry.call("activeCount"))
    world.store(world.registry, counts, world.load(world.registry, counts) + (256 << 32))
    world.request(largest)
    world.request(replace(too_large, rounds=0))
    with pytest.raises(reverts.JobTooLarge):
        world.request(too_large)


@pytest.mark.slow
def test_the_largest_cohort_is_contested_and_its_forfeit_fits_a_transaction(scratch):
    world = scratch
    terms, _ = largest_cohort(255)
    world.register(terms.committee - 3)
    job = first = world.advance(world.request(terms), "drawn")
    (size,) = world.slots_read(world.pools.call("hasRoom", POOL, 0))
    for silent in (1, 0):  # a silent seat makes the first round build the tree for releases too
        respond_with_noise(world, job, [world.anyone] * (terms.committee - silent))
        world.pass_deadline(job)
        contest(world, job)
        world.store(world.pools, size, 2**19 - 1)  # from which most of the frontier is written
        world.pass_deadline(job)
        send_within(world, world.calls.close(job), None, allowance(world, job, "close"))
        assert (job.pool, len(job.rewarded)) == (POOL, terms.committee - silent)
        job = world.request_round(first)
