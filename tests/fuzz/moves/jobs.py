"""The steps of a job that its requester takes, or anyone. The model says when each is allowed."""

from dataclasses import replace

from privacy_marvel.crypto import MerkleTree
from privacy_marvel.protocol.gas import budget
from privacy_marvel.protocol.terms import ETHER, TARGETS, Terms, Windows
from privacy_marvel.protocol.vectors import VectorFormat
from tests.contracts.actors import key_of
from tests.contracts.harness import in_store
from tests.fuzz.model.job import Verdict
from tests.fuzz.stage import SHORTEST_GRACE

OPEN_JOBS = 6


def request(stage, requester):
    if not _has_room(stage):
        return
    committee = stage.pick([3, 3, 3, 4, 4, 5, 6, 8])
    mode = stage.pick(["private", "pooled", "public"] * 2 + ["cohort"])
    terms = _some_terms(stage, committee, mode)
    if stage.chance(0.35):  # or few jobs would earn reputation
        seats = max(committee, stage.parameters.earning_committee)
        terms = replace(terms, committee=seats, rewarded=seats - 1, target="median", byzantine=0)
        terms = replace(terms, unrated=0)
    terms = _maybe_stored(stage, terms)
    kind = "large" if terms.is_large else "with inputs" if terms.booking else mode
    offer(stage, f"request, {kind}", requester, terms, *_some_price(stage))


def request_round(stage, address):
    """Mostly of a cohort with rounds left, and by its requester."""
    jobs = list(stage.books.jobs.values())
    cohorts = [job for job in jobs if job.rounds]
    unfinished = [job for job in cohorts if job.seats and len(job.rounds) < job.terms.rounds]
    if not (_has_room(stage) and (choices := stage.pick([jobs, cohorts, cohorts, unfinished]))):
        return
    first = stage.pick(choices)
    requester = address if stage.chance(0.1) else first.requester
    terms = _some_terms(stage, first.terms.committee + stage.chance(0.1), "cohort")
    terms = replace(terms, pooled=stage.chance(0.9), rounds=first.terms.rounds)
    terms = _maybe_stored(stage, terms)
    kind = f"round, {first.flaw_of_round(requester, terms) or 'in turn'}"
    offer(stage, kind, requester, terms, *_some_price(stage), first)


def _has_room(stage):
    return sum(not job.paid_out and job.id not in stage.flood for job in stage.live) < OPEN_JOBS


def _some_terms(stage, committee, mode):
    target, between = stage.pick(TARGETS), stage.random.randint
    # The honest may have to contest, so that window has the room of a grace.
    contest, length = SHORTEST_GRACE + between(0, 6), between(1, 3)
    return Terms(
        committee,
        max(between(1, committee) for _ in range(2)),
        public=mode == "public",
        pooled=mode in ("pooled", "cohort"),
        rounds=between(1, 4) if mode == "cohort" else 0,
        reward=stage.pick([ETHER // 1000, ETHER // 100]),
        target=target,
        byzantine=between(0, (committee - 3) // 2) if target == "krum" else 0,
        format=VectorFormat(length, stage.pick([32, 64])),
        unrated=between(0, length - 1) if target == "agreement" else 0,
        windows=Windows(between(8, 24), between(14, 30), between(4, 16), contest, between(6, 20)),
    )


def _maybe_stored(stage, terms):
    """An odd number of odd multipliers never sums to zero, so a false sketch is in every column."""
    is_large, inputs = stage.chance(0.03 if terms.public else 0.35), 99 * stage.chance(0.2)
    if not (is_large or inputs):
        return terms
    numbers = is_large * (251 * stage.pick([1, 3]) + terms.unrated)
    sums, price = (251, stage.pick([16, 32, 64])), stage.pick([0, 1, ETHER // 1000])
    return replace(terms, **in_store(stage.pick(), numbers, sums, inputs, price))


def _some_price(stage):
    quoted_at = stage.base_fee * stage.pick([3, 3, 3, 2, 2, 30, 1]) // 3
    return quoted_at, stage.pick([0, 0, 0, 777, -1])


def offer(stage, kind, requester, terms, quoted_at, excess=0, first=None):
    """Priced for a base fee of `quoted_at`, and with `excess` wei more than the deposit.

    With `first`, it asks that job's cohort again.
    """
    terms = budget.price(replace(terms, rules=stage.deployment.rules), quoted_at)
    terms = replace(terms, escrow=terms.escrow + stage.pick([0, 12345]))
    if first:
        has_seats, registered = not first.flaw_of_round(requester, terms), first.candidates
    else:
        has_seats, registered = terms.committee <= len(stage.members.active), stage.members.members
    allowed = (
        has_seats
        and terms.relay_fee >= budget.least_relay_fee(terms, stage.base_fee)
        and (terms.public or terms.bounty >= budget.least_bounty(terms, stage.base_fee))
        and budget.fits(terms, len(registered))
        and not (terms.is_large and (terms.public or 2 * terms.rewarded < terms.committee))
        and excess >= 0
    )
    if not stage.worth_trying(allowed):
        return False
    call = stage.round_call(first.id, terms) if first else stage.request_call(terms)
    booking = (stage.books.request_round, terms, first) if first else (stage.books.request, terms)
    return stage.step(kind, allowed, requester, replace(call, value=call.value + excess), *booking)


def draw(stage, job):
    if stage.bothers(job.requester, job, "draw"):
        draw_for_anyone(stage, job)


def draw_for_anyone(stage, job):
    allowed = job.takes_draw(stage.block)
    if stage.worth_trying(allowed):
        call = stage.calls.jobs(job.terms).call("draw", job.id, b"")
        stage.step(timed(stage, job, "draw"), allowed, stage.pick(), call, stage.books.draw, job)


def timed(stage, job, kind):
    return f"{kind}, late" if stage.block > job.last_block else kind


def conclude(stage, job):
    """Reveals or finalizes."""
    allowed = job.takes_verdict(stage.block)
    if not (job.seats and stage.bothers(job.requester, job, "verdict")):
        return
    if not stage.worth_trying(allowed):
        return
    record = stage.job(job.id)
    rating = stage.rating(record)
    truth = Verdict(rating.good, rating.earns_reputation)
    if job.terms.public:
        call = stage.calls.finalize(record, key_of(record))
        kind, booking = timed(stage, job, "finalize"), (stage.books.finalize, job, truth)
    else:
        kind, call, facts = _reveal(stage, job, truth)
        booking = (stage.books.reveal, job, truth, *facts)
    if stage.chance(0.1) and (impostor := stage.pick(stage.hostile)) != job.requester:
        stage.step(f"{call.step}, by another", False, impostor, call)
    stage.step(kind, allowed, job.requester, call, *booking)


def _reveal(stage, job, truth):
    record, verdict, indices = stage.job(job.id), truth, range(len(job.answers))
    if indices and stage.cheats(job.requester, 0.4):
        favoured = sorted(stage.some(indices)[: job.terms.rewarded])
        verdict = Verdict(tuple(favoured), truth.earns and stage.chance(0.5))
    junk = stage.some(range(len(job.seats))) if stage.cheats(job.requester, 0.35) else []
    leaves = job.leaves(verdict.good) if verdict.good and stage.chance(0.8) else None
    if leaves and stage.cheats(job.requester, 0.5):
        leaves = job.leaves(stage.random.sample(indices, len(leaves)))
    is_honest = not junk and verdict == truth and leaves in (None, job.leaves(truth.good))

    bitmap, envelopes = sum(1 << index for index in verdict.good), stage.envelopes(record, junk)
    root = MerkleTree(leaves).root if leaves else 0
    is_small = job.terms.committee < stage.parameters.earning_committee
    if (is_small or job.terms.rounds) and job.requester in stage.hostile:
        call = stage.calls.reveal(record, bitmap, True, envelopes, root)
        stage.step("reveal, cannot earn", False, job.requester, call)
    call = stage.calls.reveal(record, bitmap, verdict.earns, envelopes, root)
    kind = timed(stage, job, "reveal") if is_honest else "reveal, dishonest"
    return kind, call, (verdict, leaves, junk)


def notice(stage, job):
    flaw = job.flaw_of_notice(stage.block)
    _take(stage, f"notice, {flaw or job.phase}", not flaw, stage.pick(), job)


def expire(stage, job):
    sender = _penalizer(stage, job)
    kind = f"expire, {job.phase}" if job.is_preparing else "expire"
    _take(stage, kind, job.takes_expiry(stage.block, sender), sender, job)


def close(stage, job):
    sender = _penalizer(stage, job) if job.phase == "drawn" else _finisher(stage, job)
    kind = {"drawn": "close, requester absent", "convicted": "close, convicted"}
    _take(stage, kind.get(job.phase, "close"), job.takes_close(stage.block, sender), sender, job)


def compensate(stage, job):
    _take(stage, "compensate", job.owes_compensation, stage.pick(), job)


def sweep(stage, job):
    if not job.terms.public:
        _take(stage, "sweep", job.takes_sweep(stage.block), _finisher(stage, job), job)


def slash(stage, job, seat=None):
    if seat is None:
        seat = stage.pick([*sorted(job.silent), stage.random.randint(0, job.terms.committee)])
    _take(stage, "slash", job.takes_slash(stage.block, seat), stage.pick(), job, seat)


def lapse(stage, job):
    _take(stage, "lapse", job.takes_lapse(stage.block), stage.pick(), job)


def _finisher(stage, job):
    return job.requester if stage.chance(0.25) else stage.pick()


def _penalizer(stage, job):
    """An honest requester does not penalize itself."""
    if job.requester not in stage.honest and stage.chance(0.05):
        return job.requester
    return stage.pick([address for address in stage.everyone if address != job.requester])


def _take(stage, kind, allowed, sender, job, *args):
    """A step that the calls and the books both name by the first word of `kind`."""
    if stage.worth_trying(allowed):
        name = kind.partition(",")[0]
        call = getattr(stage.calls, name)(stage.job(job.id), *args)
        stage.step(kind, allowed, sender, call, getattr(stage.books, name), job, *args)
