"""All that the honest must do to lose nothing. They put it off until the last block."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from tests.fuzz.moves import computers, jobs, seats, stores
from tests.fuzz.stage import HONEST, SHORTEST_GRACE

# A transaction takes a block, so a grace needs room for these and for what two more notices add.
BACKLOG = SHORTEST_GRACE - 2 * HONEST
NO_HURRY = 40  # blocks


class Duty(NamedTuple):
    last_block: int
    name: tuple
    move: Callable


def pending(stage):
    """The most urgent first."""
    duties = (duty for job in stage.live for duty in _of_job(stage, job))
    duties = (duty for duty in duties if duty.name not in stage.promises.missed)
    return sorted(duties, key=lambda duty: duty.last_block)


def responses(stage):
    """These are a courtesy: a seat that misses its window can excuse itself."""
    duties = [
        Duty(job.deadline, (job.id, seat), partial(seats.respond, stage, job, [seat]))
        for job in stage.live
        if job.takes_answer(stage.block) and job.id not in stage.flood
        for seat in sorted(job.silent - job.answered.keys())
        if job.seats[seat].address in stage.honest
    ]
    return sorted(duties, key=lambda duty: duty.last_block)


def slack(stage, duties):
    """How many blocks can pass before the honest need every one."""
    margins = (duty.last_block - stage.block - earlier for earlier, duty in enumerate(duties))
    return min([NO_HURRY, *margins])


def room(stage):
    """How many blocks others can have."""
    duties = pending(stage)
    return 0 if len(duties) > BACKLOG else slack(stage, duties)


def do_first(stage, duties):
    with stage.trying("allowed"):
        duties[0].move()


def write_off(stage):
    """After a halt: the duties for which it left no block are missed."""
    kept = 0
    for duty in pending(stage):
        if duty.last_block >= stage.block + kept:
            kept += 1
        else:
            stage.promises.missed.add(duty.name)
            stage.hazards["duty missed in a halt"] += 1


def _of_job(stage, job):
    if job.requester in stage.honest:
        if job.phase == "requested":
            last = min(job.last_draw, job.grace_end or job.last_draw)
            yield Duty(last, (job.id, "draw"), partial(jobs.draw, stage, job))
        elif job.is_preparing and job.grace_end:
            move = stores.share if job.phase == "sharing" else stores.accept
            yield Duty(job.grace_end, (job.id, job.phase), partial(move, stage, job))
        elif job.phase == "drawn" and job.grace_end:
            yield Duty(job.grace_end, (job.id, "verdict"), partial(jobs.conclude, stage, job))
    if wronged := stage.promises.wronged(job):
        is_true = job.verdict == job.truth
        move = seats.contest_root if is_true else partial(seats.contest, seat=wronged[0])
        yield Duty(job.deadline, (job.id, "contest"), partial(move, stage, job))
    if job.is_final and job.grace_end:
        yield from _of_seats(stage, job)


def _of_seats(stage, job):
    at_risk = job.at_risk(max(stage.block, job.grace_end + 1))
    for seat, member in enumerate(job.seats):
        if member.address in stage.honest and (seat in at_risk or job.owes_reward(seat)):
            if seat in job.answered:
                yield Duty(job.grace_end, (job.id, seat), partial(seats.settle, stage, job, seat))
            elif member.status != "gone":
                excuse = partial(computers.excuse, stage, member.address)
                yield Duty(job.grace_end, (job.id, seat), excuse)
