"""The scenarios whose results go through a store."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from privacy_marvel.computer import Computer
from privacy_marvel.demo import actors, survey
from privacy_marvel.demo.scenarios import COMMITTEE, REWARD, REWARDED, DemoRun
from privacy_marvel.network.job import Job


class LargeRun(DemoRun):
    """The first seats are the cheats: two poisoners, or one with a false sketch."""

    _below = 0

    def outcome(self, job: Job) -> tuple[tuple[int, ...] | None, survey.Accuracy | None]:
        result = self._buyer.result(job)
        return (survey.primes_in(result),), survey.accuracy_of(result, self._below)

    def _request(self, below: int) -> Job:
        self._below = below
        self._tell(
            f"The requester asks {COMMITTEE} of them for a map of the primes in "
            f"{survey.LENGTH:,} numbers, and only they can read the argument"
        )
        return self._buyer.request(
            survey.task_for(below),
            committee=COMMITTEE,
            rewarded=REWARDED,
            reward=REWARD,
            target="median",
        )

    def _respond(self, job: Job) -> None:
        seats, functions = [self.wallets[address] for address in job.committee], []
        steps: list[Callable[[], object]] = [partial(self._buyer.accept, job)]
        if self.scenario == "large":
            self._tell(f"{COMMITTEE} seats upload their maps, and respond with sketches; 2 poison")
            functions = [survey.flip_map, survey.inflate_map]
        else:
            self._tell(f"{COMMITTEE} seats upload; one sends garbage, with the true map's sketch")
            # Without noise it is the nearest to the median, so unless struck it is sure to be paid.
            truth = survey.true_map(self._below)
            steps.append(partial(actors.sketch_falsely, self.network, seats.pop(0), job, truth))
        functions += [survey.map_primes] * (len(seats) - len(functions))
        with ThreadPoolExecutor(2) as executor, ThreadPoolExecutor(COMMITTEE + 1) as parties:
            for wallet, function in zip(seats, functions, strict=True):
                computer = Computer(
                    self.network, wallet, {survey.NAME: function}, executor=executor
                )
                steps.append(partial(computer.respond, job))
            for step in [parties.submit(step) for step in steps]:
                step.result()

    def _reveal(self, job: Job) -> None:
        self._tell("The requester checks each sketch against its upload, and reveals the good set")
        self._buyer.reveal(job)
        if self.network.ledger.job(job.id).struck:
            self._tell("It first struck the false sketch, by showing the contract one column")
