"""What the contracts' storage must hold if the ledger has every event, and no false one.

The slots are those of the released bytecode, which `Deployment.check` has found on the chain.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple, get_args

from privacy_marvel.chain.ledger.pools import Pool
from privacy_marvel.chain.ledger.records import ComputerRecord, JobRecord, Phase
from privacy_marvel.chain.ledger.state import State
from privacy_marvel.crypto.field import keccak, words
from privacy_marvel.crypto.merkle import tree_depth
from privacy_marvel.protocol.gas.budget import tree_height

_JOBS = {1: 4, 2: 1}  # of both kinds of job, by version
_ROOTS, _ENVELOPE_DIGESTS = 5, 8  # of version 1's PrivateJobs
_COUNTERS, _MEMBERS, _WEIGHTS = 1, 2, 7  # of Registry
_SPENT, _POOLS = 2, 4  # of RewardPools
_LANE = 56  # bits of each of the four weights in a node of the weight tree
_STATUS = {"left": 0, "slashed": 0, "active": 1, "leaving": 2, "resting": 3}


class Expected(NamedTuple):
    subject: str
    contract: str
    slot: int
    value: object
    view: Callable[[int], object] = int  # the part of the slot that must equal `value`


def of_registry(state: State) -> Iterator[Expected]:
    members = state.members.values()
    counts = [len(members), sum(each.status == "active" for each in members), len(state)]
    yield Expected("the registry", "Registry", _COUNTERS, counts, _fields(32, 32, 32))
    top = _slot(_WEIGHTS, tree_height(len(members)) - 1 << 32)
    total, lanes = sum(each.weight for each in members), _fields(*[_LANE] * 4)
    yield Expected("the total weight", "Registry", top, total, lambda node: sum(lanes(node)))


def of_member(record: ComputerRecord, version: int) -> Iterator[Expected]:
    subject, base = f"computer {record.address}", _slot(_MEMBERS, record.member)
    identity = [int(record.address, 16), _STATUS[record.status]]
    yield Expected(subject, "Registry", base, identity, _fields(160, 8))
    if record.status == "leaving":
        yield Expected(
            subject, "Registry", base, record.left_after, lambda word: word >> 200 & 0xFFFFFFFF
        )
    if version > 1:
        waits = [record.held_until, record.excused_after, record.rest_until, record.parked]
        yield Expected(subject, "Registry", base + 3, waits, _fields(40, 32, 40, 64))
    yield Expected(subject, "Registry", base + 1, record.reg_id)
    yield Expected(subject, "Registry", base + 2, _digest(*record.public_key))
    leaf, lane = _slot(_WEIGHTS, record.member >> 2), _fields(*[_LANE] * 4)
    yield Expected(subject, "Registry", leaf, record.weight, lambda n: lane(n)[record.member & 3])


def of_pool(pool: Pool) -> Iterator[Expected]:
    base, balance = _slot(_POOLS, pool.ref.id), pool.size - pool.rewards_claimed
    yield Expected("a pool", "RewardPools", base, pool.size)
    yield Expected("a pool", "RewardPools", base + 22, balance * pool.ref.denomination)


def of_pool_root(pool: Pool, root: int, size: int) -> Expected:
    slot = _slot(_slot(_POOLS, pool.ref.id) + 23, root)
    return Expected("a pool", "RewardPools", slot, tree_depth(size))


def of_pool_claim(nullifier: int) -> Expected:
    return Expected("a pool", "RewardPools", _slot(_SPENT, nullifier), 1)


def of_progress(job: JobRecord) -> Iterator[Expected]:
    """The slots of which every event of a job changes at least one."""
    expect, base = _expecter(job), _slot(_JOBS[job.terms.rules.version], job.id)
    phase, forfeited = get_args(Phase).index(job.phase) + 1, job.forfeited and job.is_final
    counted = (phase, job.deadline, len(job.responses), job.earns_reputation, forfeited)
    if job.terms.rules.version == 1:
        yield expect(base + 3, (*counted, job.owes_compensation), _first_summary)
    else:
        added = (job.grace_end, job.holds_stakes)
        yield expect(base + 3, (*counted, job.owes_compensation, *added), _summary)
        if job.phase == "convicted":
            yield expect(base + 37, _bitmap(job.challengers))
        if job.terms.is_large:
            yield expect(base + 76, _bitmap(job.struck))
    settled = job.settlements.keys() | job.slashed | job.public_responders
    declined = job.declined
    if job.terms.public and job.terms.rules.version > 1:  # it keeps one bitmap for both
        settled, declined = settled | declined, set()
    yield from (expect(*each) for each in _marks(job, base, _bitmap(job.good), _bitmap(settled)))
    yield expect(base + 10, _bitmap(declined))


def of_content(job: JobRecord) -> Iterator[Expected]:
    """The rest that the contracts keep of a job. They keep nothing of its task."""
    expect, terms, windows = _expecter(job), job.terms, job.terms.windows
    base, is_first = _slot(_JOBS[terms.rules.version], job.id), terms.rules.version == 1
    kind = terms.pooled + bool(job.cohort) + job.is_later_round
    in_store = terms.is_large + 2 * terms.has_inputs  # in the place of version 1's scale
    first = [*terms.shape_abi()[:6], terms.format.scale if is_first else in_store]
    first += [kind, terms.relay_fee]
    first += [windows.respond, windows.reveal, windows.contest]
    yield expect(base, first, _fields(16, 16, 8, 8, 16, 8, 8, 8, 96, 24, 24, 24))
    if is_first:
        yield expect(base + 1, [windows.claim, terms.reward, terms.escrow], _fields(24, 96, 96))
    else:
        second = [windows.claim, terms.reward, _held(job), job.horizon]
        yield expect(base + 1, second, _fields(24, 96, 96, 40))
    if job.cohort:
        slot = _slot(_JOBS[terms.rules.version], job.cohort) + 4
        yield expect(slot, True, partial(_fits_cohort, job))
    yield expect(base + 2, [terms.bounty, int(job.requester, 16)], _fields(96, 160))
    yield expect(base + 5, _digest(*job.encryption_key))
    yield expect(base + 6, int.from_bytes(job.seed) if job.seats else job.ticket)
    yield expect(base + 7, int.from_bytes(job.transcript))
    for start in range(0, len(job.seats), 10):
        members = [seat.member for seat in job.seats[start : start + 10]]
        yield expect(base + 11 + start // 10, members, _fields(*[24] * len(members)))
    if not terms.public:
        proofs = _first_proofs(job) if is_first else _proofs(job, base)
        yield from (expect(slot, value) for slot, value in proofs)


def _fits_cohort(job: JobRecord, word: int) -> bool:
    """The first round keeps the count, and names the newest round: no other can be open."""
    _, rounds, opened, newest = _fields(184, 16, 16, 32)(word)
    if newest == job.id:
        return (rounds, opened) == (job.terms.rounds, job.round)
    return rounds == job.terms.rounds and 0 < job.round < opened and not _is_open(job)


def _is_open(job: JobRecord) -> bool:
    return job.phase == "drawn" or job.is_preparing


def _summary(word: int) -> tuple[object, ...]:
    fields = _fields(8, 40, 40, 96, 16, 16, 8, 8, 8, 8, 8)(word)
    phase, deadline, grace_end, _, responses, _, _, earns, forfeited, can_slash, owes = fields
    owes = owes and _is_final(phase)
    return phase, deadline, responses, earns, forfeited, owes, grace_end, can_slash


def _first_summary(word: int) -> tuple[object, ...]:
    fields = _fields(8, 40, 112, 16, 16, 16, 8, 8, 8)(word)
    phase, deadline, _, responses, _, compensated, _, earns, forfeited = fields
    owes = _is_final(phase) and earns and compensated < responses + 2 - forfeited
    return phase, deadline, responses, earns, forfeited, bool(owes)


def _is_final(phase: int) -> bool:
    return phase - 1 in map(get_args(Phase).index, ("closed", "ended"))


def _marks(job: JobRecord, base: int, good: int, settled: int) -> Iterator[tuple[int, int]]:
    if job.terms.rules.version == 1:
        yield from ((base + 8, good), (base + 9, settled))
        return
    for half in range(1 + (job.terms.committee > 128)):
        low, high = (each >> 128 * half & (1 << 128) - 1 for each in (good, settled))
        yield base + 8 + half, high << 128 | low


def _held(job: JobRecord) -> int:
    terms = job.terms
    if job.is_final:
        return job.unclaimed * terms.reward
    return terms.rewarded * terms.reward + terms.escrow - job.rated * terms.bounty


def _proofs(job: JobRecord, base: int) -> Iterator[tuple[int, int]]:
    yield from ((base + 38, job.root), (base + 39, job.release_root))
    if job.terms.is_large:
        yield base + 74, len(job.uploads) << 16 | job.terms.rows
        yield base + 75, int.from_bytes(job.sketch_seed)
    if not _is_open(job):  # these two may then hold a point, which is of no use here
        yield base + 40, _envelope_digest(job)
        yield base + 41, job.posted_root if job.phase == "revealed" else job.good_root


def _first_proofs(job: JobRecord) -> Iterator[tuple[int, int]]:
    yield from enumerate((job.root, job.good_root, job.release_root), _slot(_ROOTS, job.id))
    yield _slot(_ENVELOPE_DIGESTS, job.id), _envelope_digest(job)


def _expecter(job: JobRecord) -> Callable[..., Expected]:
    contract = "PublicJobs" if job.terms.public else "PrivateJobs"
    return lambda *rest: Expected(f"job {job.id}", contract, *rest)


def _envelope_digest(job: JobRecord) -> int:
    if job.envelopes is None:
        return 0
    ephemeral, sealed, proof = job.envelopes
    head = words(32, *ephemeral, 5 * 32, *proof, len(sealed))  # as `abi.encode` lays out the struct
    return int.from_bytes(keccak(head, *sealed))


def _slot(mapping: int, key: int) -> int:
    return _digest(key, mapping)


def _digest(*values: int) -> int:
    return int.from_bytes(keccak(words(*values)))


def _bitmap(indices: Iterable[int]) -> int:
    return sum(1 << min(index, 256) for index in indices)


def _fields(*widths: int) -> Callable[[int], list[int]]:
    """Reads the values that Solidity packs into a slot, from its low end."""

    def unpack(word: int) -> list[int]:
        values = []
        for width in widths:
            values.append(word & (1 << width) - 1)
            word >>= width
        return values

    return unpack
