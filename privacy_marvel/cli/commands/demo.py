"""`privacy-marvel demo`."""

from __future__ import annotations

import json
import os
import sys
import threading
import webbrowser
from collections import Counter
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from privacy_marvel.cli.commands.explore import run_until_stopped
from privacy_marvel.cli.failures import interrupt_on_stop_signals
from privacy_marvel.cli.output import AsJson, is_terminal, show, show_json, show_table, tell
from privacy_marvel.demo.names import Scenario
from privacy_marvel.inputs import format_amount

if TYPE_CHECKING:
    from privacy_marvel.demo.report import LargeOutcome, Report


def demo(
    below: Annotated[
        int, typer.Option(min=0, max=10**8, metavar="N", help="Count the primes below this.")
    ] = 1_000_000,
    scenario: Annotated[Scenario, typer.Option(help="How the job goes.")] = "private",
    scheme: Annotated[
        Literal["poseidon", "pedersen"], typer.Option(help="The notes' commitment.")
    ] = "poseidon",
    rpc_url: Annotated[
        str | None, typer.Option(metavar="URL", help="An anvil that is running already.")
    ] = None,
    explore: Annotated[
        bool, typer.Option("--explore", help="Then show the job in the explorer, until Ctrl-C.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Run one job on a local chain, with real proofs and a real relayer."""
    tell("Starting a local chain, the contracts and a relayer")
    from privacy_marvel.demo.run import run_demo

    if explore:
        interrupt_on_stop_signals()
    with run_demo(below, scenario, scheme, rpc_url, tell, explore=explore) as (report, url):
        if not as_json:
            _show_text(report, below)
            if url:
                show()
                _open_in_browser(url)
                run_until_stopped(f"The job is open at {url}")
        elif url:  # on one line, for a reader that cannot wait for more
            run_until_stopped(json.dumps({**_document(report), "url": url}))
        else:
            show_json(_document(report))


def _open_in_browser(url: str) -> None:
    """Only on a desktop: elsewhere, a text browser would take over the terminal."""
    has_screen = sys.platform == "darwin" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()
    if is_terminal() and has_screen:
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


def _document(report: Report) -> dict[str, object]:
    return {
        "result": report.result,
        "transactions": [
            {"step": tx.step, "hash": tx.hash, "gas": tx.gas_used} for tx in report.transactions
        ],
        "computers": [
            {"address": c.address, "selected": c.selected, "paid": c.paid, "slashed": c.slashed}
            for c in report.computers
        ],
        "gas_used": report.job_gas,
        "requester_paid": {
            "gas": report.cost.gas,
            "own_gas": report.cost.own_gas,
            "fee_gas": report.cost.fee_gas,
            "fees": str(report.cost.fees),
        },
        **({"large": _large_table(report.large)} if report.large else {}),
    }


def _large_table(large: LargeOutcome) -> dict[str, object]:
    return {**asdict(large.accuracy), "struck": large.struck, "store_price": str(large.store_price)}


def _show_text(report: Report, below: int) -> None:
    from privacy_marvel.demo.report import SETUP_STEPS
    from privacy_marvel.protocol.reputation import UNIT

    show()
    found = f"there are {report.result[0]} primes below {below}" if report.result else "none"
    show(f"Result: {found}")
    if large := report.large:
        near = large.accuracy
        show(
            f"That is the sum of a map of {near.numbers:,} numbers, each rounded. They are off by "
            f"{near.mean_error:.3f} on average, and by {near.largest_error:.3f} at most."
        )
    show()
    rows = []
    for c in report.computers:
        fate = "slashed" if c.slashed else "paid" if c.paid else "not paid"
        rows.append((c.address, fate if c.selected else "not drawn", f"{c.reputation / UNIT:g}"))
    show_table(("computer", "outcome", "reputation"), rows)
    show()
    gas: Counter[str] = Counter()
    for tx in report.transactions:
        gas[tx.step] += tx.gas_used
    counts = Counter(tx.step for tx in report.transactions)
    show_table(
        ("step", "transactions", "gas".rjust(10)),
        [
            *((step, counts[step], f"{used:10,}") for step, used in gas.items()),
            (
                "the job alone",
                sum(counts[s] for s in gas if s not in SETUP_STEPS),
                f"{report.job_gas:10,}",
            ),
        ],
    )
    cost = report.cost
    show()
    show(
        f"Beside the rewards, the requester paid for {cost.gas:,} gas at each block's price, "
        f"{cost.gas / report.job_gas:.2f} times the gas used:"
    )
    show(f"  - {cost.own_gas:,} in its own transactions")
    show(f"  - {cost.fee_gas:,} in fees for those of others")
    if large:
        show(f"It also paid the store {format_amount(large.store_price)}.")
    for title, facts in (("can tell", report.visible), ("cannot tell", report.hidden)):
        if facts:
            show()
            show(f"An observer of the chain {title}")
        for fact in facts:
            show(f"  - {fact}")
