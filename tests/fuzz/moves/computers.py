"""What an account does by itself: join, rest, leave, withdraw, collect, and claim from a pool."""

from dataclasses import replace

from tests.fuzz.invariants import Invariant
from tests.support.pools import leaves_of, sizes_of


def register(stage, address):
    allowed = stage.members.status(address) == "gone"
    if not stage.worth_trying(allowed):
        return
    kind, reg_id = "register", stage.reg_id("registry", address)
    if stage.cheats(address, 0.3) and (copy := honest_reg_id(stage)):
        kind, reg_id = "register, copied regID", copy
        stage.copies.add((address, reg_id))
    call = stage.registration(address, reg_id)
    stage.step(kind, allowed, address, call, stage.members.register, reg_id)


def honest_reg_id(stage):
    member = stage.members.current.get(stage.pick(stage.honest))
    return member and member.reg_id


def leave(stage, address):
    allowed = stage.members.status(address) in ("active", "resting")
    if stage.worth_trying(allowed):
        stage.step("leave", allowed, address, stage.calls.leave(), stage.members.leave)


def withdraw(stage, address):
    cause = stage.members.frees_stake(address, stage.block)
    if stage.worth_trying(cause):
        promise = Invariant.TIME_FREES_A_STAKE if cause == "time" else None
        kind, call = f"withdraw, {cause or 'held'}", stage.calls.withdraw()
        stage.step(kind, cause, address, call, stage.members.withdraw, promise=promise)


def excuse(stage, address):
    allowed = stage.members.status(address) in ("active", "leaving")
    if stage.worth_trying(allowed):
        stage.step("excuse", allowed, address, stage.calls.excuse(), stage.members.excuse)


def resume(stage, address):
    is_resting = stage.members.status(address) == "resting"
    allowed = is_resting and stage.block > stage.members.current[address].rest_until
    if stage.worth_trying(allowed):
        stage.step("resume", allowed, address, stage.calls.resume(), stage.members.resume)


def collect(stage, address, vault=None, to=None):
    vault = vault or stage.pick(stage.vaults)
    to = to or stage.pick([stage.pick(), *stage.contracts])
    allowed = to not in stage.contracts[:2]  # the third takes the money, and comes back for more
    if stage.worth_trying(allowed):
        call, owed = vault.call("collect", to), vault.read("owed", address)
        stage.step("collect", allowed, address, call, stage.books.collect, to, owed)


def pooled_seats(stage, job):
    """The seats that know the note of a regID2 that the job put in a pool."""
    leaves = [] if job.pool is None else job.leaves(job.rewarded)
    return [seat for seat in owners(stage, job) if job.answered[seat] in leaves]


def owners(stage, job):
    """The seats that responded with a regID2 of their own."""
    return [
        seat
        for seat, reg_id in job.answered.items()
        if (job.seats[seat].address, reg_id) not in stage.copies
    ]


def is_unclaimed(stage, job, seat, scope="reward_scope"):
    note, pool = stage.response_note(stage.job(job.id), seat), stage.ledger.pools[job.pool].ref
    return note.nullifier(getattr(pool, scope)) not in stage.books.spent


def claim_reward(stage, job, seats=None):
    if not (candidates := pooled_seats(stage, job)):
        return
    seats = seats or stage.some(candidates)
    allowed = any(is_unclaimed(stage, job, seat) for seat in seats)
    if not stage.worth_trying(allowed):
        return
    record, relayer, size = stage.job(job.id), stage.pick(), _some_size(stage, job)
    claims = [
        stage.reward_claim(record, seat, size, relayer=relayer, payout=stage.pick())
        for seat in seats
    ]
    if stage.cheats(relayer, 0.3):
        diverted = [replace(claim, payout=relayer, fee=claim.fee + 1) for claim in claims]
        stage.carry("pool reward, diverted", False, relayer, diverted)
        claims *= 2
    stage.carry("pool reward", allowed, relayer, claims, stage.books.claim_rewards, claims)


def claim_reputation(stage, job):
    """A point may be sold, to an account that need not have had a seat."""
    if not (candidates := pooled_seats(stage, job)):
        return
    seat = stage.pick(candidates)
    allowed = job.verdict.earns and is_unclaimed(stage, job, seat, "reputation_scope")
    if not stage.worth_trying(allowed):
        return
    kind, computer = "pool reputation", job.seats[seat].address
    if stage.chance(0.5):
        seatless = [each.address for each in stage.members.active if not each.pooled_seats]
        kind, computer = "pool reputation, sold", stage.pick([*seatless, stage.pick()])
    fields = {"relayer": relayer_for(stage, computer), "computer": computer}
    claim = stage.reputation_claim(stage.job(job.id), seat, _some_size(stage, job), **fields)
    claim = stage.signed(replace(claim, signature=b""), computer)
    stage.carry(kind, allowed, claim.relayer, [claim], stage.books.claim_reputation, claim)


def relayer_for(stage, address):
    """A contract cannot sign, so it sends its own messages."""
    return address if address in stage.contracts else stage.pick()


def _some_size(stage, job):
    """The size of the pool at some root since the job's rewards went in."""
    pool = stage.ledger.pools[job.pool]
    least = max(map(leaves_of(stage.ledger, pool).index, job.leaves(job.rewarded))) + 1
    return stage.pick([size for size in sizes_of(stage.ledger, pool) if size >= least])
