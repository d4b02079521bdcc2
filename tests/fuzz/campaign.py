"""One seeded run: random steps on a new chain, and then everything is brought to its end."""

from collections import Counter
from functools import partial

from privacy_marvel.chain.steps.duties import closes_at, due
from tests.contracts.chain import GWEI
from tests.fuzz import computers, jobs, seats
from tests.fuzz.invariants import Broken, Invariant
from tests.fuzz.stage import Stage
from tests.support.pools import leaves_of

# How often each is tried. Most tries come to nothing, since the step is not open.
ACCOUNT_MOVES = {
    computers.register: 3,
    computers.leave: 0.08,
    computers.withdraw: 2,
    computers.collect: 0.3,
    jobs.request: 3,
}
JOB_MOVES = {
    jobs.draw: 4,
    jobs.expire: 2,
    jobs.conclude: 6,
    jobs.close: 4,
    jobs.compensate: 1,
    jobs.slash: 6,
    jobs.sweep: 3,
    seats.respond: 16,
    seats.decline: 0.5,
    seats.contest: 3,
    seats.settle: 7,
    computers.claim_reward: 2,
    computers.claim_reputation: 2,
}
MOVES, WEIGHTS = zip(*(ACCOUNT_MOVES | JOB_MOVES).items(), strict=True)
# The steps that open or shut at a phase's deadlines.
EDGE_MOVES = {
    "requested": (jobs.draw, jobs.expire),
    "drawn": (seats.respond, seats.decline, jobs.conclude, jobs.close),
    "revealed": (seats.contest, jobs.close),
    "closed": (seats.settle, jobs.slash, jobs.sweep),
}
WAITING, PROBING = 0.004, 0.25
STEPS = 1000  # anvil slows down as its state grows, so many runs are better than a long one


def run(seed, steps=STEPS):
    """The accepted and the refused calls by kind, `steps` or more in all. Raises Broken."""
    with Stage.start(seed) as stage:
        try:
            while stage.accepted.total() + stage.refused.total() < steps:
                block = stage.block
                _move(stage)
                if stage.block != block:
                    _probe_edges(stage)
            _end_jobs(stage)
            _empty_contracts(stage)
        except Broken as broken:
            broken.add_note(f"Seed {seed} shows it.")
            raise
        return stage.accepted, stage.refused


def _move(stage):
    duties = _duties(stage)
    slack = _slack(stage, duties)
    if slack <= 0:
        duties[0][1]()
    elif stage.chance(WAITING):
        _wait(stage, slack)
    elif (move := stage.random.choices(MOVES, WEIGHTS)[0]) in ACCOUNT_MOVES:
        move(stage, stage.pick(stage.contracts if move is computers.collect else None))
    elif stage.ledger.jobs:
        among = stage.audit.live if stage.audit.live and stage.chance(0.85) else stage.ledger.jobs
        move(stage, stage.job(stage.pick(list(among))))


def _probe_edges(stage):
    """Left to chance, hardly any step would come exactly one block early or late."""
    stage.probing = True
    for job in list(stage.audit.live.values()):
        if stage.block in _edges(job):
            for move in EDGE_MOVES.get(job.phase, ()):
                if stage.chance(PROBING):
                    move(stage, job)
    stage.probing = False


def _edges(job):
    """The last block of each of its present windows, and the first one after."""
    return [end + after for end in (job.deadline, closes_at(job) - 1) for after in (0, 1)]


def _duties(stage):
    """What the honest must still do, as (last block, move), the most urgent first."""
    duties = []
    for job in stage.audit.live.values():
        if job.requester in stage.honest:
            if job.phase == "requested":
                duties.append((job.deadline, partial(jobs.draw, stage, job)))
            elif jobs.is_requesters_turn(stage, job):
                duties.append((job.reveal_deadline, partial(jobs.conclude, stage, job)))
        if stage.block <= job.deadline:
            duties += [(job.deadline, move) for move in _duties_of_seats(stage, job)]
    return sorted(duties, key=lambda duty: duty[0])


def _duties_of_seats(stage, job):
    """No more than the protocol asks: a decline is enough, and a full job needs no release."""
    for seat, holder in enumerate(job.seats):
        if holder.address not in stage.honest or seat in job.declined:
            continue
        if job.phase == "drawn" and seat not in stage.answered.get(job.id, {}):
            yield partial(seats.respond, stage, job, [seat])
        elif job.phase == "closed" and not job.is_full and seat not in job.settlements:
            yield partial(seats.settle, stage, job, seat)


def _slack(stage, duties):
    """How many blocks can pass before the honest need every one."""
    margins = (last - stage.block - earlier for earlier, (last, _) in enumerate(duties))
    return min(margins, default=jobs.SHORTEST_WINDOW)


def _wait(stage, slack):
    edges = [e for job in stage.audit.live.values() for e in _edges(job) if e > stage.block]
    stage.set_base_fee(stage.random.randrange(GWEI))
    stage.wait(min([*edges, stage.block + slack]))


def _end_jobs(stage):
    """With help from nobody but the honest."""
    helper, last_block = stage.honest[0], stage.block + 20 * jobs.SHORTEST_WINDOW
    while stage.audit.live:
        Invariant.EVERY_JOB_CAN_END.check(stage.block < last_block, "a job is stuck")
        duties = _duties(stage)
        if _slack(stage, duties) <= 0:
            duties[0][1]()
        elif calls := due(stage.ledger, stage.calls):
            stage.step("wind up", True, helper, calls[0])
        else:
            _wait(stage, _slack(stage, duties))


def _empty_contracts(stage):
    for job in stage.ledger.jobs.values():
        for seat in computers.pooled_seats(stage, job):
            if computers.is_unclaimed(stage, job, seat):
                computers.claim_reward(stage, job, [seat])
    for address in stage.everyone:
        if computers.standing(stage, address) == "active":
            computers.leave(stage, address)
        if computers.standing(stage, address) == "leaving":
            computers.withdraw(stage, address)
    for vault in stage.vaults:
        for address in stage.contracts:
            stage.step("wind up", True, address, vault.call("collect", stage.honest[0]))
    left = [stage.node.balance(vault.address) for vault in stage.vaults]
    Invariant.EVERY_JOB_CAN_END.equal(left, [0, 0, 0, _unclaimable(stage)], "what is left")


def _unclaimable(stage):
    """A note claims once, so a second leaf with the same regID2 is a reward thrown away."""
    return sum(
        (copies - 1) * pool.ref.denomination
        for pool in stage.ledger.pools.values()
        for copies in Counter(leaves_of(stage.ledger, pool)).values()
    )
