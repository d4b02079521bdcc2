"""The steps that a seat takes. The model says when each is allowed."""

from dataclasses import replace

from privacy_marvel.crypto import MerkleTree
from tests.contracts.actors import RIGHT, WRONG
from tests.fuzz.invariants import Invariant
from tests.fuzz.model.job import Answer
from tests.fuzz.moves.computers import honest_reg_id, owners, relayer_for
from tests.fuzz.moves.jobs import timed


def respond(stage, job, seats=None):
    record = stage.job(job.id)
    able = [
        index
        for index, seat in enumerate(record.seats)
        if stage.bothers(seat.address, job, "respond")
        and (seat.address, seat.reg_id) not in stage.copies
    ]
    if not able:
        return
    seats = seats or ([stage.pick(able)] if job.terms.public else stage.some(able))
    done = job.answered.keys() | (job.declined if job.terms.public else set())
    allowed = job.takes_answer(stage.block) and any(seat not in done for seat in seats)
    if not stage.worth_trying(allowed):
        return
    stage.choose_proposer()
    results = {seat: _result(stage, job, seat) for seat in seats}
    if job.terms.public:
        ((seat, result),) = results.items()
        call = stage.calls.respond_in_public(record, seat, stage.seal(record, seat, result))
        answer = _answer(stage, job, seat, 0, result)
        booking = (stage.books.respond_in_public, job, answer)
        stage.step("respond in public", allowed, job.seats[seat].address, call, *booking)
        return
    relayer = stage.pick()
    messages = [_response(stage, job, *each, relayer) for each in results.items()]
    fees = {
        _answer(stage, job, seat, message.reg_id, results[seat]): message.fee
        for seat, message in zip(seats, messages, strict=True)
    }
    _carry(stage, "respond", allowed, messages, stage.books.respond, job, fees)


def _answer(stage, job, seat, reg_id, result):
    is_valid = isinstance(result, int) and (seat in job.uploads or not job.terms.is_large)
    is_false = is_valid and result != job.uploads.get(seat, result)
    return Answer(seat, reg_id, stage.proposer, is_valid, is_false)


def _result(stage, job, seat):
    record, is_large = stage.job(job.id), job.terms.is_large
    if is_large and seat in job.uploads and stage.cheats(record.seats[seat].address, 0.5):
        return stage.pick(
            [RIGHT] * 4 + [replace(stage.sketch(record, seat), upload=len(job.uploads))]
        )
    if not stage.cheats(record.seats[seat].address, 0.5):
        results = [job.uploads.get(seat)] * 11 if is_large else [RIGHT] * 10 + [WRONG]
        return stage.pick([*results, None])
    extreme = 2 ** (record.terms.format.width - 1)
    junk = stage.random.randbytes(record.terms.response_size)
    copy = record.responses[-1].ciphertext if record.responses else junk
    return stage.pick([WRONG, extreme - 1, -extreme, junk, copy])


def _response(stage, job, seat, result, relayer):
    fields = {"relayer": relayer, "fee": _fee(stage, job)}
    address = job.seats[seat].address
    honest = [each.reg_id for each in job.answers if job.seats[each.seat].address in stage.honest]
    if honest and stage.cheats(address, 0.3):
        fields["reg_id"] = stage.pick(honest)
        stage.copies.add((address, fields["reg_id"]))
    return stage.response(stage.job(job.id), seat, result, **fields)


def _fee(stage, job):
    ceiling = job.terms.relay_fee
    return stage.pick([ceiling, ceiling, stage.random.randint(0, ceiling)])


def _carry(stage, kind, allowed, messages, *booking):
    """A hostile relayer first tries to change the messages, and then sends each twice."""
    relayer = messages[0].relayer
    if stage.cheats(relayer, 0.25):
        altered = [replace(message, reg_id=message.reg_id ^ 1) for message in messages]
        stage.carry(f"{kind.partition(',')[0]}, altered", False, relayer, altered)
        messages = messages * 2
    stage.carry(kind, allowed, relayer, messages, *booking)


def decline(stage, job):
    if not job.seats:
        return
    seat = stage.random.randrange(len(job.seats))
    address, allowed = job.seats[seat].address, job.takes_decline(stage.block, seat)
    if stage.worth_trying(allowed):
        call = stage.calls.decline(stage.job(job.id), seat)
        stage.step("decline", allowed, address, call, stage.books.decline, job, seat)


def contest(stage, job, seat=None):
    record = stage.job(job.id)
    if record.envelopes is None:
        return
    seat = stage.random.randrange(len(job.seats)) if seat is None else seat
    address, allowed, is_junk = job.seats[seat].address, job.takes_contest(seat), seat in job.junk
    upheld = is_junk or job.phase == "convicted" or job.verdict != job.truth
    if not (upheld or stage.cheats(address, 0.3)) or not stage.worth_trying(allowed):
        return
    kind = "upheld" if job.phase == "revealed" else "second" if job.rated else "after a conviction"
    kind = "junk" if is_junk else kind if upheld else "rejected"
    call = stage.calls.contest(record, seat, stage.opening(record, seat), junk=is_junk)
    stage.step(f"contest, {kind}", allowed, address, call, stage.books.contest, job, seat)


def contest_root(stage, job):
    allowed = job.phase == "revealed" and job.has_false_root
    record = stage.job(job.id)
    if record.envelopes is not None and stage.worth_trying(allowed):
        Invariant.LEDGER_EQUALS_CHAIN.equal(record.has_false_root, allowed, "a false root")
        call = stage.calls.contest_root(record)
        stage.step("contest, root", allowed, stage.pick(), call, stage.books.convict, job)


def settle(stage, job, seat=None):
    """Claims or releases. The honest never give up a reward by releasing."""
    able = [] if job.terms.public else owners(stage, job)
    able = [s for s in able if stage.bothers(job.seats[s].address, job, "settle")]
    if not able:
        return
    first = stage.pick(able) if seat is None else seat
    good = [s for s in able if job.answered[s] in job.claimable and job.phase != "ended"]
    eager = [s for s in good if job.seats[s].address in stage.honest and not job.forfeited]
    action = "claim" if first in eager or (first in good and stage.chance(0.8)) else "release"
    allowed = job.takes_settlement(action, first)
    if not stage.worth_trying(allowed):
        return
    if job.pool is not None and job.answered[first] in (pooled := job.leaves(job.rewarded)):
        claims = _settlements(stage, job, "claim", [first], pooled)
        stage.carry("claim, pooled", False, claims[0].relayer, claims)
    seats = [first]
    if allowed:
        peers = stage.some(good if action == "claim" else [s for s in able if s not in eager])[1:]
        seats += [s for s in peers if s != first and job.seats[s].address not in stage.contracts]
        _usurp(stage, job, action, first)
    messages = _settlements(stage, job, action, seats)
    _carry(stage, timed(stage, job, action), allowed, messages, stage.books.settle, job, messages)


def _settlements(stage, job, action, seats, leaves=None, **fields):
    relayer = relayer_for(stage, job.seats[seats[0]].address)
    tree = MerkleTree(leaves or (job.claimable if action == "claim" else [*job.answered.values()]))
    messages = []
    for holder in seats:
        payout = stage.pick(stage.everyone + stage.unfunded)
        own = {"relayer": relayer, "payout": payout, "fee": _fee(stage, job)} | fields
        address = job.seats[holder].address
        if stage.cheats(address, 0.1) and (reg_id := honest_reg_id(stage)):
            own["reg_id"] = reg_id
            stage.copies.add((address, reg_id))
        messages.append(stage.settlement(stage.job(job.id), holder, action, tree, **own))
    return messages


def _usurp(stage, job, action, holder):
    """Tries to settle a neighbour's seat, which would replace that neighbour's regID."""
    victim = stage.random.randrange(len(job.seats))
    if victim != holder and stage.cheats(job.seats[holder].address, 0.5):
        fields = {"seat": victim, "computer": job.seats[victim].address}
        (message,) = _settlements(stage, job, action, [holder], **fields)
        if message.relayer != message.computer:
            stage.carry(f"{action}, another's seat", False, message.relayer, [message])
