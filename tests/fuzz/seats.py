"""The steps that a seat takes. Each knows when it is allowed."""

from dataclasses import replace

from privacy_marvel.crypto import MerkleTree
from tests.contracts.actors import RIGHT, WRONG
from tests.fuzz.computers import honest_reg_id, owners, relayer_for
from tests.fuzz.invariants import Invariant
from tests.fuzz.jobs import is_open


def respond(stage, job, seats=None):
    able = [
        index
        for index, seat in enumerate(job.seats)
        if stage.bothers(seat.address, job.id, "respond")
        and (seat.address, seat.reg_id) not in stage.copies
    ]
    if not able:
        return
    answered = stage.answered.setdefault(job.id, {})
    seats = seats or ([stage.pick(able)] if job.terms.public else stage.some(able))
    done = answered.keys() | (job.declined if job.terms.public else set())
    allowed = is_open(stage, job, "drawn") and any(seat not in done for seat in seats)
    if not stage.worth_trying(allowed):
        return
    stage.choose_proposer()
    if job.terms.public:
        (seat,) = seats
        ciphertext = stage.seal(job, seat, _result(stage, job, seat))
        call = stage.calls.respond_in_public(job, seat, ciphertext)
        if stage.step("respond in public", allowed, job.seats[seat].address, call):
            answered[seat] = 0
        return
    relayer = stage.pick()
    messages = [_response(stage, job, seat, relayer) for seat in seats]
    if _carry(stage, "respond", allowed, relayer, messages):
        for seat, message in zip(seats, messages, strict=True):
            answered.setdefault(seat, message.reg_id)


def _result(stage, job, seat):
    if not stage.cheats(job.seats[seat].address, 0.6):
        return stage.pick([RIGHT] * 7 + [WRONG, None])
    extreme = 2 ** (job.terms.format.width - 1)
    junk = stage.random.randbytes(job.terms.response_size)
    copy = job.responses[-1].ciphertext if job.responses else junk
    return stage.pick([WRONG, extreme - 1, -extreme, junk, copy])


def _response(stage, job, seat, relayer):
    fields = {"relayer": relayer, "fee": _fee(stage, job)}
    address = job.seats[seat].address
    honest = [s for s in stage.answered[job.id] if job.seats[s].address in stage.honest]
    if honest and stage.cheats(address, 0.3):
        fields["reg_id"] = stage.answered[job.id][stage.pick(honest)]
        stage.copies.add((address, fields["reg_id"]))
    return stage.response(job, seat, _result(stage, job, seat), **fields)


def _fee(stage, job):
    return stage.pick([job.terms.relay_fee, stage.random.randint(0, job.terms.relay_fee)])


def _carry(stage, kind, allowed, relayer, messages):
    """A hostile relayer first tries to change the messages, and then sends each twice."""
    if stage.cheats(relayer, 0.25):
        altered = [replace(message, reg_id=message.reg_id ^ 1) for message in messages]
        stage.carry(f"{kind}, altered", False, relayer, altered)
        messages = messages * 2
    return stage.carry(kind, allowed, relayer, messages)


def decline(stage, job, seat=None):
    if not job.seats:
        return
    seat = stage.random.randrange(len(job.seats)) if seat is None else seat
    address = job.seats[seat].address
    in_public = job.terms.public and seat in stage.answered.get(job.id, {})
    allowed = is_open(stage, job, "drawn") and seat not in job.declined and not in_public
    if stage.bothers(address, job.id, "respond") and stage.worth_trying(allowed):
        stage.step("decline", allowed, address, stage.calls.decline(job, seat))


def contest(stage, job):
    if job.envelopes is None:
        return
    seat = stage.random.randrange(len(job.seats))
    is_false, junk = stage.lies[job.id]
    address, upheld = job.seats[seat].address, is_false or seat in junk
    allowed = is_open(stage, job, "revealed")
    if not (upheld or stage.cheats(address, 0.5)) or not stage.worth_trying(allowed):
        return
    call = stage.calls.contest(job, seat, stage.opening(job, seat), junk=seat in junk)
    if stage.step("contest, upheld" if upheld else "contest, rejected", allowed, address, call):
        Invariant.PAID_BY_THE_RULES.equal(job.forfeited, upheld, "the contest's success")


def settle(stage, job, seat=None):
    """Claims or releases."""
    able = [] if job.terms.public else owners(stage, job)
    able = [s for s in able if stage.bothers(job.seats[s].address, job.id, "settle")]
    if not able:
        return
    first = stage.pick(able) if seat is None else seat
    allowed = is_open(stage, job, "closed") and first not in job.settlements
    if not stage.worth_trying(allowed):
        return
    good = [s for s in able if stage.answered[job.id][s] in job.good_reg_ids]
    action = "claim" if first in good and stage.chance(0.85) else "release"
    if action == "claim" and job.pool is not None:
        stage.carry("claim, pooled", False, *_settlements(stage, job, action, [first]))
        action = "release"
    seats = [first]
    if allowed:
        peers = stage.some(good if action == "claim" else able)[1:]
        seats += [s for s in peers if s != first and job.seats[s].address not in stage.contracts]
        _usurp(stage, job, action, first)
    _carry(stage, action, allowed, *_settlements(stage, job, action, seats))


def _settlements(stage, job, action, seats, **fields):
    relayer = relayer_for(stage, job, seats[0])
    every = [response.reg_id for response in job.responses]
    tree = MerkleTree(job.good_reg_ids if action == "claim" else every)
    messages = []
    for holder in seats:
        own = {"relayer": relayer, "payout": stage.pick(), "fee": _fee(stage, job)} | fields
        address = job.seats[holder].address
        if stage.cheats(address, 0.1) and (reg_id := honest_reg_id(stage)):
            own["reg_id"] = reg_id
            stage.copies.add((address, reg_id))
        messages.append(stage.settlement(job, holder, action, tree, **own))
    return relayer, messages


def _usurp(stage, job, action, holder):
    """Tries to settle a neighbour's seat, which would replace that neighbour's regID."""
    victim = stage.random.randrange(len(job.seats))
    if victim != holder and stage.cheats(job.seats[holder].address, 0.5):
        fields = {"seat": victim, "computer": job.seats[victim].address}
        relayer, messages = _settlements(stage, job, action, [holder], **fields)
        if relayer != fields["computer"]:
            stage.carry(f"{action}, another's seat", False, relayer, messages)
