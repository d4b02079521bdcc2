"""The steps that a requester takes only in a job with a store."""

from privacy_marvel.crypto import curve
from privacy_marvel.protocol.large.inputs import SharedKey
from tests.contracts.actors import RIGHT, WRONG
from tests.fuzz.moves.jobs import timed


def share(stage, job):
    """The contract cannot tell a junk copy, so these all are."""
    allowed = job.phase == "sharing"
    if stage.bothers(job.requester, job, "share") and stage.worth_trying(allowed):
        copies = SharedKey(curve.GENERATOR, (bytes(32),) * job.terms.committee)
        call = stage.calls.share(stage.job(job.id), copies)
        _take(stage, timed(stage, job, "share"), allowed, job, call, stage.books.share)


def accept(stage, job):
    """A hostile seat may upload garbage, and a hostile requester leave uploads out."""
    allowed = job.phase == "uploading"
    if not (job.terms.is_large and job.seats and stage.bothers(job.requester, job, "accept")):
        return
    if not stage.worth_trying(allowed):
        return
    record, seats = stage.job(job.id), range(len(job.seats))
    listed = stage.some(seats) if stage.cheats(job.requester, 0.3) else seats
    uploads = {seat: _upload(stage, job, seat) for seat in listed}
    roots = [stage.upload(record, *each) if allowed else bytes(32) for each in uploads.items()]
    call = stage.calls.accept(record, roots, stage.random.randbytes(32))
    _take(stage, timed(stage, job, "accept"), allowed, job, call, stage.books.accept, uploads)


def _upload(stage, job, seat):
    if stage.cheats(job.seats[seat].address, 0.7):
        return stage.pick([WRONG, 0, -(2**31)])
    return stage.pick([RIGHT] * 10 + [WRONG])


def strike(stage, job):
    valid = [i for i, answer in enumerate(job.answers) if answer.is_valid and job.terms.is_large]
    if not valid:
        return
    index = stage.pick([i for i in valid if job.takes_strike(stage.block, i)] or valid)
    answer, allowed = job.answers[index], job.takes_strike(stage.block, index)
    is_framed = job.takes_verdict(stage.block) and stage.cheats(job.requester, 0.3)
    if is_framed or stage.worth_trying(allowed):
        record, column = stage.job(job.id), stage.random.randrange(job.terms.sketch.length)
        call = stage.calls.strike(record, **stage.evidence(record, answer.seat, column))
        kind = "strike" if answer.is_false else "strike, true sketch"
        _take(stage, kind, allowed, job, call, stage.books.strike, index)


def _take(stage, kind, allowed, job, call, book, *facts):
    if stage.chance(0.1) and (impostor := stage.pick(stage.hostile)) != job.requester:
        stage.step(f"{call.step}, by another", False, impostor, call)
    stage.step(kind, allowed, job.requester, call, book, job, *facts)
