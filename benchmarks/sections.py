"""The benchmark's sections, by name: first those that count gas, then those that take time."""

from collections.abc import Callable

from benchmarks import (
    batches,
    beacons,
    contest,
    daemon,
    examples,
    explorer,
    gas,
    growth,
    large,
    proving,
    relayer,
    restart,
    sync,
    verifying,
)
from benchmarks.report import Report, Target, table


def _contest() -> Report:
    costs = contest.measure_krum()
    rows = [
        (
            f"{cost.terms.committee} x {cost.terms.format.length:,} x {cost.terms.format.width}",
            cost.gas,
            f"{cost.per_pair_and_coordinate:.1f}",
        )
        for cost in costs
    ]
    header = ("seats x numbers x bits", "gas", "for each pair and coordinate")
    worst = max(cost.per_pair_and_coordinate for cost in costs)
    name = f"Krum, for each pair and coordinate: at most {contest.TARGET_GAS}"
    return Report(
        [table("Rating by Krum on chain.", header, rows)],
        [Target(name, f"{worst:.1f}", worst <= contest.TARGET_GAS)],
    )


def _sync() -> Report:
    return Report([], [Target(*row) for row in sync.measure()])


def _relayer() -> Report:
    found = relayer.measure_relayer()
    rate, seconds, memory = found.admissions_per_second, found.seconds_to_land, found.megabytes
    flood = f"{found.messages} messages beside {found.forgeries} forgeries"
    rows = [
        (
            f"the relayer admits at least {relayer.TARGET_RATE} messages a second",
            f"{rate:.0f}",
            rate >= relayer.TARGET_RATE,
        ),
        (
            f"{flood} land within {relayer.TARGET_SECONDS} s",
            f"{seconds:.1f} s",
            seconds <= relayer.TARGET_SECONDS,
        ),
        (
            f"the relayer in that flood: under {relayer.TARGET_MEGABYTES} MB",
            f"{memory:.0f} MB",
            memory < relayer.TARGET_MEGABYTES,
        ),
    ]
    return Report([], [Target(*row) for row in rows])


SECTIONS: dict[str, Callable[[], Report]] = {
    "gas": gas.report,
    "beacons": beacons.report,
    "growth": growth.report,
    "contest": _contest,
    "large": large.report,
    "batches": batches.report,
    "proving": proving.report,
    "daemon": daemon.report,
    "sync": _sync,
    "restart": restart.report,
    "explorer": explorer.report,
    "relayer": _relayer,
    "verifying": verifying.report,
    "demo": examples.demo,
    "federated": examples.federated,
}
