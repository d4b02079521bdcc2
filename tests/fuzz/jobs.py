"""The steps of a job that its requester takes, or anyone. Each knows when it is allowed."""

from dataclasses import astuple, replace

from privacy_marvel.chain.steps.duties import closes_at
from privacy_marvel.protocol.terms import ETHER, TARGETS, Windows
from privacy_marvel.protocol.vectors import VectorFormat
from tests.contracts.actors import key_of
from tests.contracts.harness import WINDOWS, terms_of
from tests.fuzz.stage import HONEST

OPEN_JOBS = 6
# A transaction takes a block, and a window must have room for all that the honest may have to do.
SHORTEST_WINDOW = OPEN_JOBS * HONEST


def is_open(stage, job, phase):
    return job.phase == phase and stage.block <= job.deadline


def is_overdue(stage, job, *phases):
    return job.phase in phases and stage.block > job.deadline


def is_requesters_turn(stage, job):
    answered = job.is_full or stage.block > job.deadline
    return job.phase == "drawn" and answered and stage.block <= job.reveal_deadline


def request(stage, requester):
    if sum(job.phase != "ended" for job in stage.audit.live.values()) >= OPEN_JOBS:
        return
    committee = stage.pick([3, 3, 3, 4, 4, 5, 6, 8])
    allowed = committee <= len(stage.books.weights)
    if not stage.worth_trying(allowed):
        return
    mode, target = stage.pick(["private", "pooled", "public"]), stage.pick(TARGETS)
    terms = terms_of(
        committee,
        stage.random.randint(1, committee),
        public=mode == "public",
        pooled=mode == "pooled",
        reward=stage.pick([ETHER // 1000, ETHER // 100]),
        target=target,
        byzantine=stage.random.randint(0, (committee - 3) // 2) if target == "krum" else 0,
        format=VectorFormat(stage.random.randint(1, 3), stage.pick([32, 64])),
        windows=Windows(*(SHORTEST_WINDOW + stage.random.randrange(9) for _ in astuple(WINDOWS))),
    )
    call = stage.request_call(replace(terms, escrow=terms.escrow + stage.pick([0, 12345])))
    excess = stage.pick([0, 0, 0, 777, -1])
    call = replace(call, value=call.value + excess)
    stage.step(f"request, {mode} {target}", allowed and excess >= 0, requester, call)


def draw(stage, job):
    allowed = is_open(stage, job, "requested") and stage.block > job.ticket
    if stage.bothers(job.requester, job.id, "draw") and stage.worth_trying(allowed):
        call = stage.calls.jobs(job.terms).call("draw", job.id, b"")
        stage.step("draw", allowed, stage.pick(), call)


def conclude(stage, job):
    """Reveals or finalizes."""
    allowed = is_requesters_turn(stage, job)
    if not (job.seats and stage.bothers(job.requester, job.id) and stage.worth_trying(allowed)):
        return
    if job.terms.public:
        kind, call = "finalize", stage.calls.finalize(job, key_of(job))
    else:
        kind, call = _reveal(stage, job, allowed)
    if stage.chance(0.1) and (impostor := stage.pick(stage.hostile)) != job.requester:
        stage.step(f"{call.step}, by another", False, impostor, call)
    stage.step(kind, allowed, job.requester, call)


def _reveal(stage, job, allowed):
    rating = stage.rating(job)
    verdict = truth = (rating.bitmap, rating.earns_reputation)
    if job.responses and stage.cheats(job.requester, 0.5):
        favoured = stage.some(range(len(job.responses)))[: job.terms.rewarded]
        verdict = (sum(1 << i for i in favoured), rating.earns_reputation and stage.chance(0.5))
    junk = stage.some(range(len(job.seats))) if stage.cheats(job.requester, 0.3) else []
    if allowed:
        stage.lies[job.id] = (verdict != truth, junk)
    kind = "reveal, dishonest" if junk or verdict != truth else "reveal"
    return kind, stage.calls.reveal(job, *verdict, stage.envelopes(job, junk))


def close(stage, job):
    phases = ("drawn", "revealed", "convicted")
    allowed = job.phase in phases and stage.block >= closes_at(job)
    if stage.worth_trying(allowed):
        kind = {"drawn": "close, requester absent", "convicted": "close, convicted"}
        stage.step(kind.get(job.phase, "close"), allowed, stage.pick(), stage.calls.close(job))


def expire(stage, job):
    _by_anyone(stage, is_overdue(stage, job, "requested"), stage.calls.expire, job)


def compensate(stage, job):
    _by_anyone(stage, job.owes_compensation, stage.calls.compensate, job)


def sweep(stage, job):
    if not job.terms.public:
        _by_anyone(stage, is_overdue(stage, job, "closed"), stage.calls.sweep, job)


def slash(stage, job):
    seat = stage.random.randrange(job.terms.committee + 1)
    allowed = is_overdue(stage, job, "closed", "ended") and seat in job.unexcused
    _by_anyone(stage, allowed, stage.calls.slash, job, seat)


def _by_anyone(stage, allowed, build, *args):
    if stage.worth_trying(allowed):
        call = build(*args)
        stage.step(call.step, allowed, stage.pick(), call)
