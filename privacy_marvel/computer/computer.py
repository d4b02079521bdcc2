"""A staked worker: its protocol steps, and the daemon that takes them."""

from __future__ import annotations

import logging
import threading
from collections.abc import Collection, Iterator, Sequence
from typing import Unpack

from privacy_marvel.chain.reverts import Reverted
from privacy_marvel.computer.daemon.context import DaemonSettings, Options
from privacy_marvel.computer.daemon.leaving import holding_jobs, leaving_steps
from privacy_marvel.computer.daemon.loop import Daemon
from privacy_marvel.computer.daemon.step_runner import Step
from privacy_marvel.computer.steps import ComputerSteps
from privacy_marvel.computer.task_runner import TaskRunner
from privacy_marvel.crypto.curve import public_key
from privacy_marvel.errors import InputError, WrongStep
from privacy_marvel.inputs import format_size, printable
from privacy_marvel.network.job import Job
from privacy_marvel.relay.choice import how_to_get_one
from privacy_marvel.tasks.description import WASM

NO_PROXY = (
    "No proxy is set, so a relayer sees where each response comes from, and can link it to this "
    "computer. Run Tor, and set the proxy to socks5h://127.0.0.1:9050."
)
_log = logging.getLogger(__name__)


def lack_of_tasks(listed: Sequence[str], served: Collection[str]) -> str | None:
    """What a computer lacks of its market's tasks, and the fix."""
    if not (missing := [name for name in listed if name not in served]):
        return None
    fixes = ["Leave WebAssembly switched on."] * (WASM in missing)
    if missing != [WASM]:
        fixes.append("Install each task's package, or serve its script with --tasks (`tasks`).")
    return (
        f"This deployment is a market for {', '.join(listed)}. This computer does not serve "
        f"{', '.join(missing)}, so it would take seats and abstain. {' '.join(fixes)}"
    )


class Computer(ComputerSteps):
    """Answers jobs anonymously. It stores nothing: its wallet is enough to finish any job.

    `tasks` maps names to the functions that it serves, by default the installed ones; it serves
    `wasm` too, within `memory_limit` bytes, and any requester unless given `requesters`.
    It abstains when a reward does not cover its `cost` for one computation, and when terms could
    leave it hidden among fewer than `min_hiding_set`. If a set turns out smaller than
    `min_claim_set`, it makes no direct claim.
    On a live chain it abstains from a target other than mode that rewards under half of the seats,
    unless `noisy_minority` is true.

    Mark a task with `private_data` if it reads any. The computer then takes no `public_jobs`, lets
    that data join `max_cohorts` committees (one), and on a live chain needs a proxy, unless
    `allow_no_proxy` is true.
    """

    def register(self, *, allow_missing_tasks: bool = False) -> None:
        """Puts down the deployment's stake and joins the draws.

        In a market for named tasks it must serve them all, unless `allow_missing_tasks` is true.
        """
        if not allow_missing_tasks and (lack := self._lack_of_tasks()):
            raise InputError(
                f"{lack} To register anyway, pass --allow-missing-tasks (allow_missing_tasks=True)."
            )
        super().register()

    def run(self, stop: threading.Event | None = None, **options: Unpack[Options]) -> None:
        """Serves every seat, from its draw to its reward, until `stop` is set."""
        if self.standing == "unregistered":
            raise WrongStep(f"{self.address} is not a computer here; register it first.")
        if mismatch := self._other_secret():
            raise WrongStep(mismatch)
        for caution in self._cautions(DaemonSettings.of(options, self.address, self._network)):
            _log.warning("%s", caution)
        _log.info("%s", self._what_it_serves())
        self._daemon(self._task_runner, options).run(stop or threading.Event())

    def retire(self, *, wait: bool = False) -> list[Job]:
        """Leaves, pushes along the jobs that hold the stake, and withdraws if none does.

        Returns those jobs. With `wait` it stays until it has the stake, and meanwhile declines,
        contests and settles its seats. It computes nothing, so `run` may go on beside it.
        A computer that has excused itself gets its stake only after its rest.
        """
        ledger = self._network.ledger
        if self.standing == "unregistered":
            raise WrongStep(f"{self.address} is not a computer here, so it cannot leave.")
        if self.standing in ("active", "resting"):
            self.leave()
        if wait:
            self._daemon(None, {}).run(threading.Event(), lambda: self.standing != "leaving")
        self.settle_all()
        while step := self._next_leaving_step():
            try:
                step.take()
            except Reverted as refusal:
                if refusal.name != "StakeHeld":
                    raise
                return [Job(self._network, refusal.values["job"])]  # one of too many old jobs
            self.settle_all()
        return [Job(self._network, job.id) for job in holding_jobs(ledger, self.address)]

    def _other_secret(self) -> str | None:
        """A phrase and the key of one of its accounts give one address, but different notes."""
        record = self._registration
        if record is None or record.status in ("left", "slashed"):
            return None
        if tuple(record.public_key) == tuple(public_key(self._envelope_secret)):
            return None
        return (
            f"{self.address} registered under another secret, such as the phrase of this key, so "
            "this wallet cannot serve its seats. Restore that one, or keep the stake with "
            "`computer excuse` and `computer leave`."
        )

    def _what_it_serves(self) -> str:
        runner = self._task_runner.runner
        names = [
            f"{name} (private data)" if name in runner.private else name
            for name in sorted(runner._functions)
        ]
        wasm = "It runs no WebAssembly."
        if self._task_runner.serves_wasm:
            wasm = f"It runs WebAssembly, in up to {format_size(runner.memory_limit)} of memory."
        return (
            f"Its tasks are: {', '.join(names) or 'none'}. {wasm} "
            f"A task may take {runner.time_limit:g} s."
        )

    def _lack_of_tasks(self) -> str | None:
        tasks = self._task_runner
        served = [*tasks.runner._functions, *[WASM] * tasks.serves_wasm]
        return lack_of_tasks(self._network.deployment.tasks, served)

    def _cautions(self, settings: DaemonSettings) -> Iterator[str]:
        network, tasks = self._network, self._task_runner
        if lack := self._lack_of_tasks():
            yield lack
        if network.relayers is None:
            advice = how_to_get_one(network.deployment)
            yield f"No relayer is configured, so every private job will be declined. {advice}"
        elif not network.relayers.has_proxy:
            yield NO_PROXY
        for store in network.deployment.stores:
            if network._stores.for_computer(store.address) is None:
                yield (
                    f"The deployment's store at {printable(store.urls[0])} is not among the "
                    "relayers, so it abstains from every job that uses that store. Add it to them."
                )
        unseen = network.confirmations * network.deployment.parameters.block_time
        if unseen > settings.delay and not network.node.is_local:
            yield (
                f"Confirmations take {unseen:g} seconds, which is more than the delay. That comes "
                "out of a task's stated time, so it may abstain. Wait for fewer confirmations."
            )
        if tasks.runner.private and tasks.lacks_proxy:
            yield "Until there is a proxy, it abstains from the tasks that read private data."
        if tasks.runner.private and tasks.cohorts.limit is None:
            yield (
                "Its private data may join any number of committees, so a requester that asks "
                "again and again can trace it. Mark the task with `private_data`, or set a limit."
            )
        if tasks.runner.private and network.node.url_count == 1 and not network.node.is_local:
            yield (
                "A lone RPC node can hide a round from this computer, and the missing result is "
                "then known to be its own. Add two more that other people run."
            )

    def _next_leaving_step(self) -> Step | None:
        network, ledger = self._network, self._network.ledger
        if step := next(leaving_steps(self, network, ledger.head + 1), None):
            return step
        end = max((job.grace_end for job in holding_jobs(ledger, self.address)), default=0)
        if end <= ledger.head or not network.node.mines_on_demand:
            return None
        # Where blocks come on demand no grace ends by itself, so one that is in the way is mined.
        if not any(
            ledger.job(step.job).grace_end for step in leaving_steps(self, network, end + 1)
        ):
            return None
        network.node.mine(end - ledger.head)
        network.wait_until(lambda: ledger.head >= end)
        return self._next_leaving_step()

    def _daemon(self, task_runner: TaskRunner | None, options: Options) -> Daemon:
        settings = DaemonSettings.of(options, self.address, self._network)
        return Daemon(self._network, self._wallet, task_runner, settings, self._held)
