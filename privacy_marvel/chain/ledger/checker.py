"""Compares newly read events with the contracts' storage, before any client uses them.

Every client asks for the same slots, so the node learns nothing about who is asking.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any

from privacy_marvel.chain import abi
from privacy_marvel.chain.contracts import Contract
from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.events.cache import Cache
from privacy_marvel.chain.events.ranges import RangeReader
from privacy_marvel.chain.events.tags import job_of
from privacy_marvel.chain.ledger import storage
from privacy_marvel.chain.ledger.records import Gap, JobRecord
from privacy_marvel.chain.ledger.state import State, folding
from privacy_marvel.chain.ledger.storage import Expected
from privacy_marvel.chain.node import Node, NodeError, RpcError

_SLOTS_AT_ONCE = 4000  # about 10 million gas
_JOBS_AT_ONCE = 200
_AWAY = ("leaving", "resting")  # their events need change no total
_KEPT_LOGS = 8000  # blocks whose logs even a pruned node has
_LONGEST_STEP = 2000  # blocks; beyond it, a state is loaded anew and not advanced


class Checker:
    def __init__(
        self, node: Node, deployment: Deployment, cache: Cache, reader: RangeReader
    ) -> None:
        self._node, self._deployment, self._cache, self._reader = node, deployment, cache, reader
        self._code = Contract(node, "StorageReader", deployment.addresses["Registry"])
        self._state: State | None = None  # at the last block that passed
        self.has_passed = False

    def check(self) -> None:
        """Marks the cache as checked up to its tip, or raises Gap."""
        cache, state, block = self._cache, self._state, self._cache.tip.number
        self._state = None
        if state is not None and can_advance(state, cache, block):
            events = state.advance(block)
            changed = set(filter(None, map(job_of, events)))
            members = {event.args["member"] for event in events if "member" in event.args}
            members |= {seat.member for job in changed for seat in state[job].seats}
            members |= {n for n, each in state.members.items() if each.status in _AWAY}
        else:
            state = State(self._deployment, cache, block)
            changed, members = None, set(state.members)
            self._check_numbering(state)
        expected = [*storage.of_registry(state)]
        for member in members:
            expected += storage.of_member(state.members[member], self._deployment.version)
        expected += [e for pool in state.pools.values() for e in storage.of_pool(pool)]
        jobs = state.busy_jobs()
        while (some := list(islice(jobs, _JOBS_AT_ONCE))) or expected:
            for job, _ in some:
                expected += storage.of_progress(job)
                expected += storage.of_content(job) if changed is None or job.id in changed else ()
            self._compare(expected, block)
            expected = []
            for job, _ in some if cache.is_foreign else ():
                self._check_foreign(state, job)
            if idle := [(job.id, job.needs_sweep) for job, is_busy in some if not is_busy]:
                cache.mark_idle(block, idle)
        if cache.is_foreign:
            self._compare(self._of_foreign_pools(state), block)
            state = None  # it holds the pools' trees, which few clients need
        cache.mark_checked(block)
        self._state, self.has_passed = state, True

    def _check_numbering(self, state: State) -> None:
        """Else the right count of jobs could hide one, or an event wait for a job to come."""
        cache, count = self._cache, len(state)
        later = (job for job in cache.busy_jobs(state.head) if job > count)
        in_order = all(n == job for n, job in enumerate(cache.values("requested", state.head), 1))
        if not in_order or any(cache.values(f"job {job}", state.head) for job in later):
            raise Gap("a job's request is missing")

    def _check_foreign(self, state: State, job: JobRecord) -> None:
        """What a snapshot's maker could forge, and a node that only drops logs would not."""
        if job.pool not in (None, *state.pools):
            raise Gap(f"job {job.id} names no pool of this deployment")
        if job.root and (job.pool is not None or job.is_busy(state.head)):
            with folding():
                job.committee_tree()
        last_use = job.reveal_deadline if job.phase == "drawn" else job.deadline
        is_open = job.phase in ("requested", "drawn") and state.head <= last_use
        if not (is_open or job.is_preparing):
            return
        # Storage holds no task, salt, booking or shared key, so the node must vouch for them.
        request, *later = self._cache.tagged(f"job {job.id}", state.head)
        claimed = [request, *(event for event in later if event.name in ("Booked", "Shared"))]
        may_be_pruned = bool(job.seats) and state.head - job.drawn_at > _KEPT_LOGS
        with suppress(*[NodeError] * may_be_pruned):
            blocks = sorted({event.block for event in claimed})
            logs = [log for block in blocks for log in self._reader.read(block, block) or ()]
            if all(map(self._deployment.decoder.decode(logs).__contains__, claimed)):
                return
        if not may_be_pruned:
            raise Gap(f"the node does not confirm the request of job {job.id}")
        self._cache.add_tag(f"unconfirmed {job.id}", request)

    def _of_foreign_pools(self, state: State) -> Iterator[Expected]:
        for number, pool in state.pools.items():
            with folding():
                pool.tree()
            size = 0
            for event in self._cache.tagged(f"pool {number}", state.head):
                size += len(event.args["regIds"])
                yield storage.of_pool_root(pool, event.args["root"], size)
            for name in ("RewardClaimed", "ReputationClaimed"):
                claims = self._cache.tagged(f"{name} {number}", state.head)
                yield from (storage.of_pool_claim(claim.args["nullifier"]) for claim in claims)

    def _compare(self, expected: Iterable[Expected], block: int) -> None:
        expected = iter(expected)
        while some := sorted(islice(expected, _SLOTS_AT_ONCE), key=lambda each: each.contract):
            for each, word in zip(some, self._load(some, block), strict=True):
                if each.view(word) != each.value:
                    raise Gap(f"{each.subject} differs from the contract's storage")

    def _load(self, expected: Sequence[Expected], block: int) -> list[int]:
        slots: dict[Any, list[int]] = {}
        for each in expected:
            slots.setdefault(self._deployment.addresses[each.contract], []).append(each.slot)
        call, outputs = (
            self._code.call("read", list(slots.items())),
            self._code.functions["read", 1]["outputs"],
        )
        code: Any = {
            address: {"code": self._code.artifact.runtime} for address in {*slots, call.to}
        }

        def in_one_call(eth: Any) -> list[int]:
            returned = abi.decode(outputs, eth.call(call.to_params(), block, code))["values"]
            values = [value for some in returned for value in some]
            return [value for value, _ in zip(values, expected, strict=True)]

        try:
            return self._node.ask(in_one_call)
        except RpcError:  # a node without state overrides
            return [self._node.storage(at, slot, block) for at in slots for slot in slots[at]]


def can_advance(state: State, cache: Cache, block: int) -> bool:
    """Whether the events that `state` has applied still stand, and `block` is near."""
    change = cache.lowest_change(state.revision)
    return (change is None or change >= state.head) and 0 <= block - state.head <= _LONGEST_STEP
