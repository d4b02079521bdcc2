"""The demo's job, step by step."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

from privacy_marvel.computer import Computer
from privacy_marvel.computer.seat import HeldSeat
from privacy_marvel.demo import actors
from privacy_marvel.demo.names import Scenario
from privacy_marvel.demo.survey import Accuracy
from privacy_marvel.localnet.devnet import Devnet
from privacy_marvel.network.job import Job
from privacy_marvel.requester import Requester
from privacy_marvel.requester.refunds import sweep_if_needed
from privacy_marvel.tasks import Task
from privacy_marvel.tasks.primes import count_primes

REGISTERED, COMMITTEE, LIARS, REWARDED = 12, 10, 2, 5
REWARD = "0.01 ether"


class DemoRun:
    """One scenario. Its wallets are funded at once, so their balances can be read before `run`."""

    def __init__(
        self, network: Devnet, scenario: Scenario, tell: Callable[[str], None] = lambda _: None
    ) -> None:
        self.network, self.scenario, self._tell = network, scenario, tell
        self.requester = network.wallet()
        self.wallets = {w.address: w for w in (network.wallet() for _ in range(REGISTERED))}
        self.payouts: dict[str, str] = {}  # by computer, for pooled rewards
        self._buyer = Requester(network, self.requester)
        self._computers = {
            address: Computer(network, wallet, {"count-primes": count_primes})
            for address, wallet in self.wallets.items()
        }

    def run(self, below: int) -> Job:
        self._tell(f"{REGISTERED} computers register")
        for computer in self._computers.values():
            computer.register()
        job = self._request(below)
        self._buyer.draw(job)
        self._respond(job)
        self._reveal(job)
        if self.scenario != "public":
            self._dispute(job)
            self._settle(job)
        return job

    def outcome(self, job: Job) -> tuple[tuple[int, ...] | None, Accuracy | None]:
        """The count of primes, and for a large job how near its whole result is to the truth."""
        record = self.network.ledger.job(job.id)
        is_concluded = record.envelopes or record.published_key
        return self._buyer.rate(job).target if is_concluded else None, None

    def _request(self, below: int) -> Job:
        self._tell(f"The requester asks {COMMITTEE} of them to count the primes below {below:,}")
        return self._buyer.request(
            Task("count-primes", {"below": below}),
            committee=COMMITTEE,
            rewarded=REWARDED,
            reward=REWARD,
            public=self.scenario == "public",
            pooled=self.scenario == "pooled",
        )

    def _respond(self, job: Job) -> None:
        for address in job.committee[:LIARS]:
            tasks = {"count-primes": actors.miscount_primes}
            self._computers[address] = Computer(self.network, self.wallets[address], tasks)
        answering = self._seated(job)
        if self.scenario == "silent-computer":
            answering.pop()
        how = "from their own accounts" if job.terms.public else "with proofs, through the relayer"
        self._tell(f"{len(answering)} seats answer {how}; {LIARS} of them lie")
        _together(lambda computer: computer.respond(job), answering)
        if job.responses < COMMITTEE:
            self.network.mine(job.deadline - self.network.ledger.head)

    def _reveal(self, job: Job) -> None:
        if self.scenario == "absent-requester":
            self._tell("The requester never comes back, and ignores a notice")
        elif self.scenario == "cheating-requester":
            self._tell("The requester reveals a wrong good set")
            actors.reveal_wrong_good_set(self.network, self.requester, job)
        elif self.scenario == "junk-envelope":
            self._tell("The requester reveals with envelopes that hold junk")
            actors.reveal_junk_envelopes(self.network, self.requester, job)
        else:
            self._tell(
                f"The requester {'finalizes' if job.terms.public else 'reveals the good set'}"
            )
            self._buyer.reveal(job)

    def _dispute(self, job: Job) -> None:
        if self.scenario == "false-contest":
            self._tell("A seat contests the right good set, and loses its bond")
            actors.contest_regardless(self.network, self.wallets[job.committee[0]], job)
        elif job.phase == "revealed":
            upheld = self._seated(job)[LIARS].contest(job)
            self._tell(f"A seat checks the reveal{', contests it and wins' if upheld else ''}")

    def _settle(self, job: Job) -> None:
        seated = self._seated(job)
        closer = self._buyer if job.phase == "revealed" else seated[LIARS]
        self._tell("The job closes, and the seats settle")
        closer.close(job)
        _together(lambda computer: computer.settle(job), seated)
        if self.scenario == "pooled":
            self._claim_from_pool(job)
        if self.network.ledger.job(job.id).unexcused:
            self._tell("The silent seat ignores a notice too, and is slashed")
            closer.slash(job)
        sweep_if_needed(self.network, closer, job.id, wait=True)
        self._tell("The unused fees are back with the requester")

    def _claim_from_pool(self, job: Job) -> None:
        def claim_reward(computer: Computer) -> None:
            self.payouts[computer.address] = computer.claim_pooled_reward(job)

        good = [
            computer
            for computer in self._seated(job)
            if HeldSeat(self.network, self.wallets[computer.address], job.id).is_good
        ]
        self._tell("Rewards leave the pool for fresh addresses; reputation is claimed apart")
        _together(claim_reward, good)
        for computer in good:
            computer.claim_pooled_reputation(job)

    def _seated(self, job: Job) -> list[Computer]:
        return [self._computers[address] for address in job.committee]


def _together(step: Callable[[Computer], object], computers: Iterable[Computer]) -> None:
    """As on a live chain, where the relayer gathers what arrives at about the same time."""
    with ThreadPoolExecutor(COMMITTEE) as pool:
        list(pool.map(step, computers))
