"""How the `job` commands show jobs and ratings."""

import json
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from privacy_marvel.cli import output
from privacy_marvel.errors import MarvelError, MinorityWarning
from privacy_marvel.inputs import format_amount

if TYPE_CHECKING:
    from privacy_marvel.network import Network
    from privacy_marvel.protocol.terms import Terms


@contextmanager
def watching(network: "Network", job: int) -> Iterator[None]:
    """Shows what a job awaits, and warns of its deadline if the wait is broken off.

    Meanwhile, a node that cannot be read is waited for.
    """
    from privacy_marvel.network.report import awaits

    def now() -> str:
        return f"Job {job} awaits {awaits(network.ledger.job(job), network.next_block)}"

    def follow() -> None:
        while not done.wait(network.poll):
            with suppress(MarvelError):  # a reorg can take the job away
                update(now())

    done = threading.Event()
    with network.following(), output.progress(now()) as update:
        thread = threading.Thread(target=follow, daemon=True)
        thread.start()
        try:
            yield
        except (MarvelError, KeyboardInterrupt):
            warn_of_deadline(network, job)
            raise
        finally:
            done.set()
            thread.join()


@contextmanager
def doubting_results() -> Iterator[None]:
    """Prints the library's warnings about a result, whatever Python's filters are."""
    with warnings.catch_warnings(record=True, action="always", category=MinorityWarning) as caught:
        try:
            yield
        finally:
            for warning in caught:
                output.warn(warning.message)


def warn_of_deadline(network: "Network", job: int) -> None:
    from privacy_marvel.network.report import escrow_warning

    if warning := escrow_warning(network.ledger.job(job), network.next_block):
        output.warn(warning)


def show_job(network: "Network", job: int, as_json: bool, **more: Any) -> None:
    from privacy_marvel.network.report import job_report

    report = job_report(network.ledger.job(job), network.next_block)
    if as_json:
        output.show_json({**report, "block": network.ledger.head, **more})
        return
    fields = {name: report[name] for name in ("job", "task", "requester", "phase", "awaits")}
    if report["cohort"]:
        fields["round"] = f"{report['round']} of the cohort of job {report['cohort']}"
    fields |= {"block": network.ledger.head, **terms_fields(report["terms"])}
    fields |= {name: report[name] for name in ("responses", "declined")}
    fields |= {name: len(report[name]) for name in ("paid", "slashed")}
    fields |= {name: "yes" for name in ("expired", "forfeited") if report[name]}
    output.show_fields(fields | {name: json.dumps(value) for name, value in more.items()})


def terms_fields(terms: dict[str, Any]) -> dict[str, object]:
    kind = "public" if terms["public"] else "private, pooled" if terms["pooled"] else "private"
    if terms["rounds"]:
        kind = f"a cohort of {terms['rounds']} rounds"
    fees = 2 * terms["committee"] * int(terms["relay_fee"])
    return {
        "terms": f"{kind}, {terms['rewarded']} of {terms['committee']} by {terms['target']}",
        **{name: format_amount(int(terms[name])) for name in ("reward", "escrow")},
        "fees": f"at most {format_amount(fees)}",
        "deposit": format_amount(int(terms["deposit"])),
        "windows": ", ".join(f"{step} {blocks}" for step, blocks in terms["windows"].items()),
    }


def what_comes_back(terms: "Terms") -> str:
    if terms.rules.version == 1:
        return "The escrow comes back, and so does the fee of each message that is not sent."
    return "The escrow comes back. The fees are ceilings, and what is not used comes back too."


def show_rating(report: dict[str, Any], fields: dict[str, object]) -> None:
    rows = [
        (index, response["status"], response["distance"] or "", "yes" if response["good"] else "")
        for index, response in enumerate(report["responses"])
    ]
    output.show_table(("response", "status", "squared distance", "good"), rows)
    summary = {
        "result": json.dumps(report["result"]),
        "results behind it": report["support"],
        "earns reputation": "yes" if report["earns_reputation"] else "no",
        "rewards": format_amount(int(report["rewards"])),
    }
    output.show_fields(summary | fields)
