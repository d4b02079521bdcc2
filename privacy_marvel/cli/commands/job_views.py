"""How the `job` commands show jobs and ratings."""

import json
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from privacy_marvel.cli import output
from privacy_marvel.errors import MarvelError
from privacy_marvel.inputs import format_amount, format_size

if TYPE_CHECKING:
    from privacy_marvel.network import Network
    from privacy_marvel.protocol.terms import Terms


@contextmanager
def transferring(network: "Network", message: str) -> Iterator[output.Activity]:
    with output.progress(message) as activity:
        network.on_transfer(activity.transfer)
        try:
            yield activity
        finally:
            network.on_transfer(None)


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
    with network.following(), transferring(network, now()) as update:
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
def showing(category: type[Warning]) -> Iterator[None]:
    """Prints the library's warnings of that kind, whatever Python's filters are."""
    with warnings.catch_warnings(record=True, action="always", category=category) as caught:
        try:
            yield
        finally:
            for warning in caught:
                output.warn(warning.message)


def warn_of_deadline(network: "Network", job: int) -> None:
    from privacy_marvel.network.report import escrow_warning

    if warning := escrow_warning(network.ledger.job(job), network.next_block):
        output.warn(warning)


def show_finished(network: "Network", job: int, result: Any, as_json: bool) -> None:
    """A long result is given whole only as JSON."""
    from privacy_marvel.requester import results

    returns = "" if result is None else network.job(job).task.returns
    if (summary := results.summary(result)) is None:
        show_job(network, job, as_json, result=results.plain(result, returns))
    elif as_json:
        value = results.pieces(result, returns, "json")
        output.show_json_with(_report(network, job), "result", value)
    else:
        output.show_fields(_job_fields(_report(network, job)) | {"result": summary})
        output.tell(how_to_save(job))


def how_to_save(job: int) -> str:
    return f"To save the whole result, run `privacy-marvel job result {job} --out result.npy`."


def show_job(network: "Network", job: int, as_json: bool, **more: Any) -> None:
    report = _report(network, job)
    if as_json:
        output.show_json(report | more)
    else:
        shown = {name: json.dumps(value) for name, value in more.items()}
        output.show_fields(_job_fields(report) | shown)


def _report(network: "Network", job: int) -> dict[str, Any]:
    from privacy_marvel.network.report import job_report

    return job_report(network.ledger.job(job), network.next_block) | {"block": network.ledger.head}


def _job_fields(report: dict[str, Any]) -> dict[str, object]:
    fields = {name: report[name] for name in ("job", "task", "requester", "phase", "awaits")}
    if report["cohort"]:
        fields["round"] = f"{report['round']} of the cohort of job {report['cohort']}"
    fields |= {"block": report["block"], **terms_fields(report["terms"])}
    if report["terms"]["large"]:
        fields |= {"uploads accepted": report["uploads"], "struck": report["struck"]}
    fields |= {name: report[name] for name in ("responses", "declined")}
    fields |= {name: len(report[name]) for name in ("paid", "slashed")}
    return fields | {name: "yes" for name in ("expired", "forfeited") if report[name]}


def terms_fields(terms: dict[str, Any]) -> dict[str, object]:
    kind = "public" if terms["public"] else "private, pooled" if terms["pooled"] else "private"
    if terms["rounds"]:
        kind = f"a cohort of {terms['rounds']} rounds"
    fees = 2 * terms["committee"] * int(terms["relay_fee"])
    target = terms["target"] + f", but for {terms['unrated']} numbers" * bool(terms["unrated"])
    return {
        "terms": f"{kind}, {terms['rewarded']} of {terms['committee']} by {target}",
        **{name: format_amount(int(terms[name])) for name in ("reward", "escrow")},
        "fees": f"at most {format_amount(fees)}",
        **(_store_fields(terms) if terms["store"] else {}),
        "deposit": format_amount(int(terms["deposit"])),
        "windows": ", ".join(f"{step} {blocks}" for step, blocks in terms["windows"].items()),
    }


def _store_fields(terms: dict[str, Any]) -> dict[str, str]:
    held = [f"private arguments of {format_size(terms['input_bytes'])}"] * terms[
        "private_arguments"
    ]
    held += [f"a result of {format_size(terms['upload_bytes'])} from each seat"] * terms["large"]
    return {
        "store": terms["store"],
        "store holds": ", and ".join(held),
        "store price": format_amount(int(terms["store_price"])),
    }


def what_comes_back(terms: "Terms") -> str:
    if terms.rules.version == 1:
        return "The escrow comes back, and so does the fee of each message that is not sent."
    usual = "The escrow comes back. The fees are ceilings, and what is not used comes back too."
    return usual + " The store is paid at the request, and keeps its price." * bool(terms.booking)


def show_rating(report: dict[str, Any], fields: dict[str, object]) -> None:
    responses = report["responses"]
    by_agreement = any(response["agreement"] is not None for response in responses)
    rows = [
        (
            index,
            "struck" if each["struck"] else each["status"],
            _agreement(each["agreement"]) if by_agreement else each["distance"] or "",
            "yes" if each["good"] else "",
        )
        for index, each in enumerate(responses)
    ]
    measure = "agreement" if by_agreement else "squared distance"
    output.show_table(("response", "status", measure, "good"), rows)
    elsewhere = f"these are sketches; `job result {report['job']}` reads the whole results"
    summary = {
        "result": elsewhere if report["large"] else json.dumps(report["result"]),
        "results behind it": report["support"],
        "earns reputation": "yes" if report["earns_reputation"] else "no",
        "rewards": format_amount(int(report["rewards"])),
    }
    output.show_fields(summary | fields)


def _agreement(score: float | None) -> str:
    if score is None:
        return ""
    return "last, for its norm" if score < -1 else f"{score:.3f}"
