"""The names under which the cache files each event, so that a question reads only a few."""

from __future__ import annotations

from collections.abc import Iterator

from privacy_marvel.chain.logs import Event

_HEADER, _LONGEST_NAME = 5, 80


def job_of(event: Event) -> int | None:
    return event.args.get("job")


def spent_tag(nullifier: int, pool: int | None) -> str:
    return f"spent {pool} {nullifier:x}"


def task_tag(task: bytes) -> str:
    """The start of an encoded task's header, which holds its name. It needs no parsing."""
    return f"task {task[_HEADER : _HEADER + _LONGEST_NAME].partition(b',')[0].hex()}"


def tags_of(event: Event) -> Iterator[tuple[str, int]]:
    """Each tag, with a number that can be listed or summed without decoding the event."""
    args, name = event.args, event.name
    if "nullifier" in args or (name == "Responded" and event.contract == "PrivateJobs"):
        yield spent_tag(args.get("nullifier", args.get("author")), args.get("pool")), 0
    if (job := job_of(event)) is not None:
        yield from _of_job(event, job)
    elif name in ("WeightChanged", "RegIdReplaced"):
        yield f"{name} {args['member']}", 0
    elif "member" in args:
        yield "membership", 0
    elif "nullifier" in args:
        yield f"{name} {args['pool']}", 1


def _of_job(event: Event, job: int) -> Iterator[tuple[str, int]]:
    args, name = event.args, event.name
    yield f"job {job}", job
    if name == "Requested":
        yield "requested", job
        yield f"requester {args['requester']}", job
        yield task_tag(args["task"]), job
    elif name == "RoundOpened":
        yield f"cohort {args['cohort']}", job
    elif name == "Drawn":
        yield from ((f"seat {member}", job) for member in args["members"])
    elif name in ("Settled", "SeatSlashed"):
        yield f"settled {job}", job
    elif name == "Pooled":
        yield f"pooled {job}", job
        yield f"pool {args['pool']}", len(args["regIds"])
        yield f"root {args['pool']} {args['root']:x}", 0
