"""The requester, which also runs each computer's first RPC node and one of the two relayers.

In every round it turns its node against half of the computers, seats some on an endless module,
and puts the same question to a second committee. It also puts each question as a public job.
"""

import random
import time
from itertools import cycle

from privacy_marvel import Requester, Task
from privacy_marvel.tasks.description import FUEL_LIMIT
from tests.privacy.active import pace
from tests.privacy.active.clues import Answer, Sighting
from tests.privacy.active.hostile_node import TRICKS
from tests.privacy.active.town import TASK

_ENDLESS = """(module (memory (export "memory") 1)
  (func (export "alloc") (param i32) (result i32) i32.const 0)
  (func (export "run") (param i32 i32) (result i32) (loop br 0) i32.const 0))"""
_TERMS = {"reward": "0.01 ether", "windows": {"reveal": 7200}}  # side jobs are never revealed
_LONE_JOB = {"committee": 6, "rewarded": 3}
_SECOND_TRY = 120 * pace.SCALE  # what comes this late has waited for the other relayer
_PATIENCE = 45  # seconds for side jobs and claims


class Observer:
    """It knows how slow each machine is. Without a `cohort`, each round is a job of its own."""

    def __init__(self, network, wallet, node, relayer, slowness, *, cohort=True):
        self._network, self._requester = network, Requester(network, wallet)
        self._node, self._relayer, self._slowness = node, relayer, slowness
        self._wants_cohort, self._cohort = cohort, None
        self._half = len(slowness) // 2
        self._tricks = cycle(TRICKS)
        self._trick = next(self._tricks)
        self._module = self._request_module()

    def ask(self, question, rounds, lure):
        """Returns what it saw of each job. `lure` brings computers back to its node."""
        task = Task(TASK, {"question": question}, time_limit=pace.LEAST_TIME)
        order = random.sample(list(self._slowness), len(self._slowness))
        jobs = {}
        for index in range(rounds):
            # Three rounds give each of eight computers a pattern of its own.
            held = {address for place, address in enumerate(order) if place >> index % 3 & 1}
            lure(held)
            jobs |= self._round(task, held, with_public_job=index == 0)
        give_up = time.time() + _PATIENCE
        self._network.wait_until(lambda: all(map(self._is_over, jobs)) or time.time() > give_up)
        return [self._sighting(job, **notes) for job, notes in jobs.items()]

    def _round(self, task, held, with_public_job):
        self._requester.draw(self._module)
        busy = set(self._module.committee)
        job = self._open(task, held)
        draw = self._record(job).drawn_at
        opened = self._network.node.block(draw).timestamp
        self._node.release_at(opened + pace.READY_BY, draw)
        jobs = {job: {"opened": opened, "held": held, "busy": busy}}

        self._module = self._request_module()
        second = self._request(task, self._half, rounds=1) if self._wants_cohort else None
        time.sleep(max(0, opened + pace.LEAST_TIME - time.time()))  # until the workers are free
        if second:
            self._requester.draw(second)
            jobs[second] = {}
        if with_public_job:
            public = self._request(task, len(self._slowness), public=True)
            self._requester.draw(public)
            jobs[public] = {}

        statuses = [each.status for each in self._requester.reveal(job).responses]
        if statuses.count("valid") > job.terms.committee - len(held & set(job.committee)):
            self._trick = next(self._tricks)  # this one did not silence its victims
        return jobs

    def _open(self, task, held):
        if self._cohort:
            self._node.hold(held, self._trick)
            return self._requester.request(task, round_of=self._cohort)
        if self._wants_cohort:
            job = self._cohort = self._request(task, len(self._slowness), rounds=1000)
        else:
            job = self._requester.request(task, **_TERMS, **_LONE_JOB)
        self._node.hold(held, self._trick)
        self._requester.draw(job)
        return job

    def _request_module(self):
        """It outlasts the round that follows its draw. The draw picks its victims."""
        return self._request(
            Task.wasm(_ENDLESS, fuel=FUEL_LIMIT, time_limit=pace.READY_BY), self._half
        )

    def _request(self, task, seats, **offer):
        return self._requester.request(task, committee=seats, rewarded=seats, **_TERMS, **offer)

    def _record(self, job):
        return self._network.ledger.job(job.id)

    def _is_over(self, job):
        """A pooled reward is claimed about a day later, to a new address, so none is awaited."""
        record = self._record(job)
        if record.envelopes and not record.terms.pooled:
            return record.is_final and not record.unclaimed
        return len(record.responses) + len(record.declined) == len(record.seats)

    def _sighting(self, job, opened=None, held=frozenset(), busy=frozenset()):
        record, answers = self._record(job), []
        by_number = {int(address, 16): address for address in job.committee}
        arrivals = [self._relayer.arrivals.get(each.author) for each in record.responses]
        first = min((each.time for each in arrivals if each), default=0)
        for place, rated in enumerate(self._requester.rate(job).responses):
            author, arrival = record.responses[place].author, arrivals[place]
            times = {"order on chain": place} if opened else {}
            if arrival and opened and arrival.time < first + _SECOND_TRY:
                times |= {"arrival": arrival.time - opened, "proving": arrival.since_status}
            sender = arrival.sender if arrival else by_number.get(author)
            if rated.status == "valid":
                answers.append(Answer(rated.vector, sender, place in record.good, times))
        seated = {each for seat, each in enumerate(job.committee) if seat not in record.declined}
        claimed = set() if record.terms.public else set(record.paid)
        return Sighting(bool(opened), seated, claimed, held, busy, answers)
