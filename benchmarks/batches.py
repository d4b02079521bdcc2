"""What a map of a thousand inputs costs beside one, and how well a job's price is foretold."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.report import Report, Target, ratio, table
from privacy_marvel import Requester, Task, devnet
from privacy_marvel.demo.costs import Cost, read_cost
from privacy_marvel.localnet.devnet import Devnet
from privacy_marvel.requester.costs import price_of

INPUTS, SEATS, TARGET_RATIO = 1000, 10, 5
_COLLATZ = Path(__file__).parents[1] / "examples" / "collatz.wat"
_PRIMES = Task("count-primes", {"below": 1000})
_SHAPES: dict[str, dict[str, object]] = {
    "10 seats": {},
    "3 seats": {"committee": 3, "rewarded": 3},
    "pooled": {"pooled": True, "reward": "0.01 ether"},
    "public": {"public": True},
    "large": {"large": True},
}


def report() -> Report:
    with devnet(computers=SEATS) as network:
        buyer = Requester(network, network.wallet())
        maps = {
            "count-primes": (Task("count-primes"), [{"below": 100 * n} for n in range(INPUTS)]),
            "a module, two numbers a result": (
                Task.wasm(_COLLATZ, returns="int[2]"),
                [{"input": b"%d" % (n + 2)} for n in range(INPUTS)],
            ),
        }
        rows, targets = [], []
        for name, (task, inputs) in maps.items():
            alone = Task(task.name, task.arguments | inputs[-1], returns=task.returns)
            one, _, _ = _measure(network, buyer, lambda: buyer.run(alone))  # noqa: B023
            many, jobs, seconds = _measure(network, buyer, lambda: buyer.map(task, inputs))  # noqa: B023
            times = ratio(many.gas, one.gas) or ""
            rows.append((name, one.gas, many.gas, times, jobs, f"{seconds:.0f}"))
            goal = f"{INPUTS:,} inputs of {name} cost under {TARGET_RATIO} times one"
            is_met = max(many.gas / one.gas, jobs) < TARGET_RATIO  # rewards go by the job
            targets.append(Target(goal, times, is_met))
        estimates = [_estimate(network, buyer, *shape) for shape in _SHAPES.items()]
    header = ("task", "one input", f"{INPUTS:,} inputs", "ratio", "jobs", "seconds")
    return Report(
        [
            table("Gas that the requester pays for, beside rewards.", header, rows),
            table("The requester's own gas.", ("job", "estimated", "used", "ratio"), estimates),
        ],
        targets,
    )


def _estimate(
    network: Devnet, buyer: Requester, name: str, offer: dict[str, object]
) -> tuple[str, int, int, str | None]:
    estimated = price_of(network, _PRIMES, buyer.quote(_PRIMES, **offer)).gas
    used = _measure(network, buyer, lambda: buyer.run(_PRIMES, **offer))[0].own_gas
    return name, estimated, used, ratio(estimated, used)


def _measure(
    network: Devnet, buyer: Requester, buy: Callable[[], object]
) -> tuple[Cost, int, float]:
    """The cost, once every seat has settled; how many jobs it took; and the wait for the result."""
    before, began = len(buyer.jobs()), time.monotonic()
    buy()
    seconds, jobs = time.monotonic() - began, [job.id for job in buyer.jobs()[before:]]
    ledger = network.ledger
    network.wait_until(lambda: not any(ledger.job(job).unclaimed for job in jobs))
    sent = {event.transaction for job in jobs for event in ledger.events_of(job)}
    receipts = filter(None, map(network.node.receipt, sent))
    return read_cost(network, buyer.address, receipts), len(jobs), seconds
