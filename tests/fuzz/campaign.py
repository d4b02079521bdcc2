"""One seeded run: random steps on a new chain, and then everything is brought to its end."""

from collections import Counter
from typing import NamedTuple

from privacy_marvel.chain.steps.duties import due
from tests.fuzz import duties
from tests.fuzz.invariants import Broken, Invariant
from tests.fuzz.moves import computers, hazards, jobs, seats, stores
from tests.fuzz.stage import Stage
from tests.support.pools import leaves_of

# How often each is tried. Most tries come to nothing, since the step is not open.
ACCOUNT_MOVES = {
    computers.register: 4,
    computers.leave: 0.08,
    computers.withdraw: 1,
    computers.excuse: 0.05,
    computers.resume: 3,
    computers.collect: 0.2,
    jobs.request: 4,
    jobs.request_round: 8,
}
JOB_MOVES = {
    jobs.draw: 6,
    stores.share: 3,
    stores.accept: 3,
    stores.strike: 12,
    jobs.expire: 2,
    jobs.notice: 4,
    jobs.conclude: 6,
    jobs.close: 4,
    jobs.compensate: 1,
    jobs.slash: 4,
    jobs.lapse: 0.7,
    jobs.sweep: 3,
    seats.respond: 16,
    seats.decline: 0.4,
    seats.contest: 3,
    seats.contest_root: 1,
    seats.settle: 8,
    computers.claim_reward: 2,
    computers.claim_reputation: 5,
}
HAZARDS = {hazards.flood: 0.005, hazards.halt: 0.015, hazards.reprice: 0.15}
MOVES, WEIGHTS = zip(*(ACCOUNT_MOVES | JOB_MOVES | HAZARDS).items(), strict=True)
# The steps that open or shut at a phase's deadlines, grace and horizon.
EDGE_MOVES = {
    "requested": (jobs.draw, jobs.notice, jobs.expire, jobs.lapse),
    "sharing": (jobs.notice, jobs.expire),
    "uploading": (seats.respond, jobs.notice, jobs.expire),
    "drawn": (seats.respond, seats.decline, jobs.conclude, jobs.notice, jobs.close),
    "revealed": (jobs.close,),
    "convicted": (jobs.close,),
    "closed": (jobs.notice, jobs.slash, jobs.sweep, jobs.lapse),
    "ended": (jobs.slash, jobs.lapse),
}
WAITING, PROBING = 0.004, 0.25
STEPS = 1000  # anvil slows down as its state grows, so many runs are better than a long one
LONGEST_END = 1000  # blocks


class Tally(NamedTuple):
    """By kind."""

    accepted: Counter
    refused: Counter
    hazards: Counter


def run(seed, steps=STEPS):
    """Makes `steps` calls or more. Raises Broken."""
    with Stage.start(seed) as stage:
        try:
            _play(stage, steps)
            if stage.chance(0.5):
                _leave_by_time(stage)
            _end_jobs(stage)
            _empty_contracts(stage)
        except Broken as broken:
            broken.add_note(f"Seed {seed} shows it.")
            raise
        return Tally(stage.accepted, stage.refused, +stage.hazards)


def _play(stage, steps):
    """Hazards are rare by chance, so every run has one of each at a planned point too."""
    points = stage.random.sample(range(steps // 10, steps * 9 // 10), len(HAZARDS))
    planned = dict(zip(points, HAZARDS, strict=True))
    while (taken := stage.accepted.total() + stage.refused.total()) < steps:
        block = stage.block
        if min(planned, default=steps) <= taken and duties.room(stage) > 0:
            planned.pop(min(planned))(stage)
        else:
            _move(stage)
        if stage.block != block:
            _probe_edges(stage)


def _move(stage):
    """Tries moves until one takes a step, unless the honest need this block."""
    responses = duties.responses(stage)
    if (room := duties.room(stage)) <= 0:
        duties.do_first(stage, duties.pending(stage))
        return
    if (room := min(room, duties.slack(stage, responses))) <= 0:
        duties.do_first(stage, responses)
        return
    block, refused = stage.block, stage.refused.total()
    while (block, refused) == (stage.block, stage.refused.total()):
        if stage.chance(WAITING):
            _wait(stage, room)
        elif (move := stage.random.choices(MOVES, WEIGHTS)[0]) in HAZARDS:
            move(stage)
        elif move in ACCOUNT_MOVES:
            move(stage, stage.pick(stage.contracts if move is computers.collect else None))
        elif stage.live and stage.chance(0.85):
            move(stage, stage.pick(stage.live))
        elif stage.books.jobs:
            move(stage, stage.books.jobs[stage.random.randint(1, len(stage.books.jobs))])


def _probe_edges(stage):
    """Left to chance, hardly any step would come exactly one block early or late."""
    with stage.trying("refused"):
        for job in stage.live:
            if stage.block in _edges(job):
                for move in EDGE_MOVES[job.phase]:
                    if stage.chance(PROBING):
                        move(stage, job)
        for member in stage.members.current.values():
            if stage.block in (member.rest_until, member.held_until):
                move = computers.resume if member.status == "resting" else computers.withdraw
                move(stage, member.address)


def _edges(job):
    """The last block of each of its present periods, and the first one after."""
    ends = (job.deadline, job.last_block, job.grace_end, job.horizon)
    return [end + after for end in ends for after in (0, 1)]


def _wait(stage, room):
    _check_sdk_duties(stage)
    edges = [edge for job in stage.live for edge in _edges(job) if edge > stage.block]
    stage.wait(min([*edges, stage.block + room]))


def _check_sdk_duties(stage):
    for call in due(stage.ledger, stage.calls):
        refusal = stage.refusal(call, stage.anyone)
        Invariant.LEDGER_EQUALS_CHAIN.check(not refusal, f"{call.step} is not due: {refusal}")


def _leave_by_time(stage):
    """Everyone leaves in the midst of the jobs, which nobody then moves on."""
    for address in stage.everyone:
        while duties.room(stage) <= 0:
            duties.do_first(stage, duties.pending(stage))
        with stage.trying("allowed"):
            computers.leave(stage, address)
    hazards.outwait(stage, list(stage.members.current))


def _end_jobs(stage):
    """By steps that anyone may take, while the honest do only what they must."""
    last_block = stage.block + LONGEST_END
    while stage.live:
        Invariant.EVERY_JOB_CAN_END.check(stage.block < last_block, "a job is stuck")
        if (room := duties.room(stage)) <= 0:
            duties.do_first(stage, duties.pending(stage))
        elif not any(_move_on(stage, job) for job in stage.live):
            _wait(stage, room)


def _move_on(stage, job):
    """Whether it found a step to take."""
    block, steps = stage.block, (jobs.notice, jobs.expire, jobs.close, jobs.compensate, jobs.lapse)
    slashes = [(jobs.slash, seat) for seat in sorted(job.unexcused)]
    with stage.trying("allowed"):
        for move, *args in [*zip(steps), *slashes, (jobs.sweep,)]:
            move(stage, job, *args)
            if stage.block != block:
                return True
    return False


def _empty_contracts(stage):
    with stage.trying("allowed"):
        for job in stage.books.jobs.values():
            for seat in computers.pooled_seats(stage, job):
                computers.claim_reward(stage, job, [seat])
        for address in stage.everyone:
            computers.leave(stage, address)
        stage.wait(max(member.rest_until for member in stage.members.members) + 1)
        for address in stage.everyone:
            computers.withdraw(stage, address)
        for vault in stage.vaults:
            for address in stage.contracts:
                computers.collect(stage, address, vault, stage.honest[0])
    left = [stage.node.balance(vault.address) for vault in stage.vaults]
    Invariant.EVERY_JOB_CAN_END.equal(left, [0, 0, 0, _unclaimable(stage)], "what is left")


def _unclaimable(stage):
    """A note claims once, so a second leaf with the same regID2 is a reward thrown away."""
    return sum(
        (copies - 1) * pool.ref.denomination
        for pool in stage.ledger.pools.values()
        for copies in Counter(leaves_of(stage.ledger, pool)).values()
    )
