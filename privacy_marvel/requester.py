"""Buying a computation."""

from __future__ import annotations

import secrets
import warnings
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, TypedDict, Unpack

from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.duties import closes_at
from privacy_marvel.chain.records import JobRecord
from privacy_marvel.chain.transactions import Sender
from privacy_marvel.crypto.curve import public_key
from privacy_marvel.crypto.envelopes import seal_envelopes
from privacy_marvel.crypto.field import as_integer
from privacy_marvel.errors import AnonymityWarning, InputError, NoResult, WrongStep
from privacy_marvel.inputs import format_amount, parse_amount, quoted, reject_unknown_keys, suggest
from privacy_marvel.job import Job
from privacy_marvel.participant import Participant, deployment_context
from privacy_marvel.protocol import budget
from privacy_marvel.protocol.anonymity import exposes_authors, smallest_hiding_set
from privacy_marvel.protocol.rating import Rating
from privacy_marvel.protocol.terms import ETHER, TARGETS, Parameters, Target, Terms, Windows
from privacy_marvel.tasks import Task

_MAX_REWARD = 10**8 * ETHER  # keeps the largest committee's escrow within 96 bits
_SLACK = 4  # default windows are this many times the shortest


class Offer(TypedDict, total=False):
    """The keywords of `quote`, `request` and `run`."""

    committee: int  # 10
    rewarded: int  # half the committee, rounded up
    reward: int | str  # for each good result, in wei or as "0.001 ether"; the deployment's minimum
    target: Target  # "mode"
    byzantine: int  # for Krum; the most that the committee allows
    public: bool
    pooled: bool
    windows: Mapping[str, int]  # blocks for any of draw, respond, reveal, contest and claim


class Requester(Participant):
    """Pays for jobs and rates their responses. Its phrase is all that it needs to finish one."""

    def quote(self, task: Task, **offer: Unpack[Offer]) -> Terms:
        """The full terms that `request` would use now. Their `deposit` is what it would lock up."""
        network = self._network
        parameters = network.deployment.parameters
        terms = _terms(task, offer, parameters)
        network.sync()
        budget.check_fits(terms, network.ledger.registrations, parameters.min_committee)
        return budget.price(terms, network.gas_price())

    def request(self, task: Task, **offer: Unpack[Offer]) -> Job:
        """Opens a job. Reveal it in time, or the escrow is lost."""
        network, terms = self._network, self.quote(task, **offer)
        if exposure := exposure_warning(terms):
            warnings.warn(exposure, AnonymityWarning, stacklevel=2)
        salt = secrets.token_bytes(32)  # so that no key is used twice, even across a reorg
        key = public_key(self._wallet.job_key(deployment_context(network) + salt))
        # The beacon's fee may rise before the request is mined; what it does not take comes back.
        fee = 2 * network.deployment.contract(network.node, "Beacon").read("fee")
        self._send(network.calls.request(terms, key, salt, task.encode(), fee))
        for record in reversed(network.ledger.all_jobs()):
            if (record.requester, record.key_salt) == (self.address, salt):
                return Job(network, record.id)
        raise WrongStep("A reorg undid the request. List your jobs before you send it again.")

    def run(self, task: Task, **offer: Unpack[Offer]) -> Any:
        """Requests a job, sees it through to its close, and returns the result."""
        return self.finish(self.request(task, **offer))

    def finish(self, job: Job | int) -> Any:
        """Takes whichever of draw, reveal and close remain, and returns the result."""
        record = self._watch(job)
        if record().phase == "requested" and self._network.next_block > record().deadline:
            self.expire(job)
        if record().expired:
            raise NoResult(f"Job {record().id} was not drawn in time, and has been refunded.")
        self.draw(job)

        def owes_reveal() -> bool:
            in_time = self._network.next_block <= record().reveal_deadline
            return record().phase == "drawn" and in_time

        while owes_reveal():  # again, if a reorg takes the reveal off the chain
            self.reveal(job)
            self._network.wait_for_block(
                lambda: 0 if owes_reveal() or record().is_final else closes_at(record())
            )
        self.close(job)
        return self.result(job)

    def jobs(self) -> list[Job]:
        """This requester's jobs, oldest first."""
        return [job for job in self._network.jobs() if self._is_mine(job)]

    def key(self, job: Job | int) -> int:
        """The job's decryption key. Whoever has it can read every response."""
        record = self._watch(job)()
        if not self._is_mine(job):
            raise InputError(f"Job {record.id} belongs to {record.requester}, not to this wallet.")
        return self._wallet.job_key(deployment_context(self._network) + record.key_salt)

    def rate(self, job: Job | int) -> Rating:
        """Opens and rates the responses so far. Nothing is sent."""
        return Job(self._network, int(job)).rate(self.key(job))

    def reveal(self, job: Job | int) -> Rating:
        """Waits for every response or the deadline, and posts the good set.

        For a public job this is `finalize`: it publishes the key, and the contract rates and pays.
        """
        record, key = self._watch(job), self.key(job)
        if not record().seats:
            raise WrongStep(f"Job {record().id} has no committee; draw it first.")
        self._network.wait_for_block(lambda: record().deadline + 1, lambda: not _is_open(record()))
        rating, calls = self.rate(job), self._network.calls
        if record().terms.public:
            self._take(record, lambda r: calls.finalize(r, key), lambda r: bool(r.published_key))
            self._compensate(record)
        elif not record().envelopes:
            self._take(record, lambda r: self._reveal_call(r, rating), lambda r: bool(r.envelopes))
        return rating

    def reveal_gas(self, job: Job | int) -> int | None:
        """The gas that the reveal would take now; None unless it is due.

        None for a public job too, where an estimate would show the key to the RPC node.
        """
        record = self._watch(job)()
        opens = 0 if record.is_full else record.deadline + 1
        is_due = opens <= self._network.ledger.head and record.phase == "drawn"
        if record.terms.public or not is_due or self._network.next_block > record.reveal_deadline:
            return None
        call = self._reveal_call(record, self.rate(job))
        return Sender(self._network.node, self._wallet.account).estimate(call)

    def result(self, job: Job | int) -> Any:
        """The target of the responses, in the type that the task returns. Raises NoResult."""
        record = self._watch(job)()
        if record.phase == "requested" or (
            _is_open(record) and self._network.ledger.head < record.deadline
        ):
            raise WrongStep(f"Job {record.id} is still waiting for its responses.")
        rating = self.rate(job)
        if rating.target is None:
            statuses = [response.status for response in rating.responses]
            raise NoResult(
                f"Job {record.id} gave no result: of {record.terms.committee} seats, "
                f"{statuses.count('valid')} sent one and {statuses.count('abstained')} abstained. "
                "Computers abstain from a task that they lack, that fails or that pays too little."
            )
        return Task.decode(record.task, record.terms.format).from_vector(rating.target)

    def _reveal_call(self, record: JobRecord, rating: Rating) -> Call:
        seat_keys = [seat.public_key for seat in record.seats]
        envelopes = seal_envelopes(record.ref.context, self.key(record.id), seat_keys)
        return self._network.calls.reveal(record, rating.bitmap, rating.earns_reputation, envelopes)

    def _is_mine(self, job: Job | int) -> bool:
        return self._network.ledger.job(int(job)).requester == self.address


def _is_open(record: JobRecord) -> bool:
    return record.phase == "drawn" and not record.is_full


def _terms(task: Task, offer: Offer, parameters: Parameters) -> Terms:
    reject_unknown_keys(offer, Offer.__annotations__, "The offer")
    target = offer.get("target", "mode")
    if target not in TARGETS:
        raise InputError(f"There is no target {quoted(target)}. {suggest(str(target), TARGETS)}")
    task.check_target(target)
    if offer.get("public") and offer.get("pooled"):
        raise InputError("A public job pays directly, so it cannot be pooled; choose one.")
    sizes = (parameters.min_committee, budget.MAX_COMMITTEE)
    committee = _count(offer.get("committee", 10), "The committee", *sizes)
    most_byzantine = max(0, (committee - 3) // 2) if target == "krum" else 0
    return Terms(
        committee=committee,
        rewarded=_count(offer.get("rewarded", (committee + 1) // 2), "`rewarded`", 1, committee),
        reward=_reward(offer, parameters),
        target=target,
        byzantine=_count(offer.get("byzantine", most_byzantine), "`byzantine`", 0, most_byzantine),
        format=task.format,
        windows=_windows(offer.get("windows", {}), parameters),
        public=offer.get("public", False),
        pooled=offer.get("pooled", False),
    )


def _reward(offer: Offer, parameters: Parameters) -> int:
    least = parameters.min_reward
    pools = [size for size in parameters.denominations if size >= least]
    pooled = offer.get("pooled", False)
    reward = parse_amount(offer.get("reward", min(pools) if pooled and pools else least))
    if not least <= reward <= _MAX_REWARD:
        raise InputError(
            f"A reward is at least this deployment's minimum of {format_amount(least)}, "
            f"and at most {format_amount(_MAX_REWARD)}."
        )
    if pooled and reward not in pools:
        sizes = ", ".join(map(format_amount, pools)) or "none, in this deployment"
        raise InputError(f"A pooled reward must be one of the denominations: {sizes}.")
    return reward


def _windows(asked: Mapping[str, int], parameters: Parameters) -> Windows:
    shortest, longest = asdict(parameters.shortest), asdict(parameters.longest)
    reject_unknown_keys(asked, shortest, "The windows")
    # Everybody waits out the contest window. The others end early, or keep nobody from a result.
    usual = {step: min(longest[step], _SLACK * blocks) for step, blocks in shortest.items()}
    chosen = {**usual, "contest": shortest["contest"], **asked}
    return Windows(
        **{
            step: _count(blocks, f"The {step} window", shortest[step], longest[step])
            for step, blocks in chosen.items()
        }
    )


def _count(value: object, name: str, least: int, most: int) -> int:
    if not least <= (count := as_integer(value, name)) <= most:
        raise InputError(f"{name} must be from {least} to {most} here, not {count}.")
    return count


def exposure_warning(terms: Terms) -> str | None:
    if not exposes_authors(terms):
        return None
    return (
        f"With {terms.rewarded} of {terms.committee} rewarded, an author can end up in a set of "
        f"{smallest_hiding_set(terms)}, so computers abstain by default. Keep at least 3 "
        "rewarded and 3 unrewarded, reward every seat, or pool the rewards."
    )
