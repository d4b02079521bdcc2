"""What the contracts' storage must hold if the ledger has every event, and no false one.

The slots are those of the released bytecode, which `Deployment.check` has found on the chain.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, get_args

from privacy_marvel.chain.ledger.pools import Pool
from privacy_marvel.chain.ledger.records import ComputerRecord, JobRecord, Phase
from privacy_marvel.chain.ledger.state import State
from privacy_marvel.crypto.field import keccak, words
from privacy_marvel.crypto.merkle import tree_depth
from privacy_marvel.protocol.budget import tree_height

_JOBS, _ROOTS, _ENVELOPE_DIGESTS = 4, 5, 8  # of PrivateJobs; PublicJobs has the first only
_COUNTERS, _MEMBERS, _WEIGHTS = 1, 2, 7  # of Registry
_SPENT, _POOLS = 2, 4  # of RewardPools
_LANE = 56  # bits of each of the four weights in a node of the weight tree
_STATUS = {"left": 0, "slashed": 0, "active": 1, "leaving": 2}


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


def of_member(record: ComputerRecord) -> Iterator[Expected]:
    subject, base = f"computer {record.address}", _slot(_MEMBERS, record.member)
    identity = [int(record.address, 16), _STATUS[record.status]]
    yield Expected(subject, "Registry", base, identity, _fields(160, 8))
    if record.status == "leaving":
        yield Expected(subject, "Registry", base, record.left_after, lambda word: word >> 200)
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
    expect, base = _expecter(job), _slot(_JOBS, job.id)

    def summary(word: int) -> tuple[object, ...]:
        fields = _fields(8, 40, 112, 16, 16, 16, 8, 8, 8)(word)
        phase, deadline, _, responses, _, compensated, _, earns, forfeited = fields
        owes = job.is_final and earns and compensated < responses + 2 - forfeited
        return phase, deadline, responses, earns, forfeited, bool(owes)

    phase, forfeited = get_args(Phase).index(job.phase) + 1, job.forfeited and job.is_final
    counted = (phase, job.deadline, len(job.responses), job.earns_reputation, forfeited)
    yield expect(base + 3, (*counted, job.owes_compensation), summary)
    yield expect(base + 9, _bitmap(job.settlements.keys() | job.slashed | job.public_responders))
    yield expect(base + 10, _bitmap(job.declined))


def of_content(job: JobRecord) -> Iterator[Expected]:
    """The rest that the contracts keep of a job. They keep nothing of its task."""
    expect, base, terms = _expecter(job), _slot(_JOBS, job.id), job.terms
    windows = terms.windows
    first = [*terms.shape_abi()[:7], terms.pooled, terms.relay_fee]
    first += [windows.respond, windows.reveal, windows.contest]
    yield expect(base, first, _fields(16, 16, 8, 8, 16, 8, 8, 8, 96, 24, 24, 24))
    yield expect(base + 1, [windows.claim, terms.reward, terms.escrow], _fields(24, 96, 96))
    yield expect(base + 2, [terms.bounty, int(job.requester, 16)], _fields(96, 160))
    yield expect(base + 5, _digest(*job.encryption_key))
    yield expect(base + 6, int.from_bytes(job.seed) if job.seats else job.ticket)
    yield expect(base + 7, int.from_bytes(job.transcript))
    yield expect(base + 8, _bitmap(job.good))
    for start in range(0, len(job.seats), 10):
        members = [seat.member for seat in job.seats[start : start + 10]]
        yield expect(base + 11 + start // 10, members, _fields(*[24] * len(members)))
    if not terms.public:
        for offset, root in enumerate((job.root, job.good_root, job.release_root)):
            yield expect(_slot(_ROOTS, job.id) + offset, root)
        yield expect(_slot(_ENVELOPE_DIGESTS, job.id), _envelope_digest(job))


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
