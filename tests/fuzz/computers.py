"""What an account does by itself: join, leave, withdraw, collect, and claim from a pool."""

from dataclasses import replace

from tests.support.pools import leaves_of, sizes_of


def standing(stage, address):
    record = stage.ledger.computers.get(address)
    return record and record.status


def register(stage, address):
    allowed = standing(stage, address) not in ("active", "leaving")
    if not stage.worth_trying(allowed):
        return
    kind, reg_id = "register", None
    if stage.cheats(address, 0.3) and (reg_id := honest_reg_id(stage)):
        kind = "register, copied regID"
        stage.copies.add((address, reg_id))
    stage.step(kind, allowed, address, stage.registration(address, reg_id))


def honest_reg_id(stage):
    record = stage.ledger.computers.get(stage.pick(stage.honest))
    return record and record.reg_id


def leave(stage, address):
    allowed = standing(stage, address) == "active"
    if stage.worth_trying(allowed):
        stage.step("leave", allowed, address, stage.calls.leave())


def withdraw(stage, address):
    leaving = standing(stage, address) == "leaving"
    earlier = range(1, stage.ledger.computers[address].left_after + 1) if leaving else ()
    allowed = leaving and not any(stage.job(job).holds_stakes for job in reversed(earlier))
    if stage.worth_trying(allowed):
        stage.step("withdraw", allowed, address, stage.calls.withdraw())


def collect(stage, address):
    vault, to = stage.pick(stage.vaults), stage.pick([stage.pick(), *stage.contracts])
    allowed = to not in stage.contracts[:2]  # the third takes the money, and comes back for more
    if stage.worth_trying(allowed):
        stage.step("collect", allowed, address, vault.call("collect", to))


def pooled_seats(stage, job):
    """The seats that know the note of a regID2 that the job put in a pool."""
    if job.pool is None:
        return []
    return [seat for seat in owners(stage, job) if stage.answered[job.id][seat] in job.good_reg_ids]


def owners(stage, job):
    """The seats that responded with a regID2 of their own."""
    return [
        seat
        for seat, reg_id in stage.answered.get(job.id, {}).items()
        if (job.seats[seat].address, reg_id) not in stage.copies
    ]


def is_unclaimed(stage, job, seat, scope="reward_scope"):
    pool = stage.ledger.pools[job.pool].ref
    nullifier = stage.response_note(job, seat).nullifier(getattr(pool, scope))
    return not stage.ledger.is_spent(nullifier, pool.id)


def claim_reward(stage, job, seats=None):
    if not (candidates := pooled_seats(stage, job)):
        return
    seats = seats or stage.some(candidates)
    allowed = any(is_unclaimed(stage, job, seat) for seat in seats)
    if not stage.worth_trying(allowed):
        return
    relayer, size = stage.pick(), _some_size(stage, job)
    claims = [
        stage.reward_claim(job, seat, size, relayer=relayer, payout=stage.pick()) for seat in seats
    ]
    if stage.cheats(relayer, 0.3):
        diverted = [replace(claim, payout=relayer, fee=claim.fee + 1) for claim in claims]
        stage.carry("pool reward, diverted", False, relayer, diverted)
        claims *= 2
    stage.carry("pool reward", allowed, relayer, claims)


def claim_reputation(stage, job):
    if not (candidates := pooled_seats(stage, job)):
        return
    seat = stage.pick(candidates)
    allowed = job.earns_reputation and is_unclaimed(stage, job, seat, "reputation_scope")
    if stage.worth_trying(allowed):
        relayer = relayer_for(stage, job, seat)
        claim = stage.reputation_claim(job, seat, _some_size(stage, job), relayer=relayer)
        stage.carry("pool reputation", allowed, relayer, [claim])


def relayer_for(stage, job, seat):
    """A contract cannot sign, so it sends its own messages."""
    address = job.seats[seat].address
    return address if address in stage.contracts else stage.pick()


def _some_size(stage, job):
    """The size of the pool at some root since the job's rewards went in."""
    pool = stage.ledger.pools[job.pool]
    least = max(leaves_of(stage.ledger, pool).index(reg_id) for reg_id in job.good_reg_ids) + 1
    return stage.pick([size for size in sizes_of(stage.ledger, pool) if size >= least])
