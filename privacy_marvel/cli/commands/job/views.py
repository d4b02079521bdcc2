"""How the `job` commands show jobs and ratings."""

import json
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from privacy_marvel.cli import output
from privacy_marvel.errors import MarvelError
from privacy_marvel.inputs import format_duration, format_size, rounded_amount

if TYPE_CHECKING:
    from privacy_marvel.network import Network
    from privacy_marvel.protocol.terms import Terms
    from privacy_marvel.requester.costs import Price
    from privacy_marvel.requester.offers import Offer
    from privacy_marvel.tasks import Task


@contextmanager
def transferring(network: "Network", message: str) -> Iterator[output.Activity]:
    with output.progress(message) as activity:
        network.on_transfer(activity.transfer)
        try:
            yield activity
        finally:
            network.on_transfer(None)


@contextmanager
def following(network: "Network", job: Callable[[], int | None]) -> Iterator[output.Activity]:
    """Shows what the present job awaits. Meanwhile, a node that cannot be read is waited for."""
    from privacy_marvel.network.report import awaits

    def now() -> str:
        if (current := job()) is None:
            return "Preparing a job"
        # A log would get a line for each change of the minutes.
        block_time = network.block_time if output.is_animated() else None
        record = network.ledger.job(current)
        step = awaits(record, network.next_block, block_time)
        return f"Job {current} is over" if step == "nothing" else f"Job {current} awaits {step}"

    def follow() -> None:
        while not done.wait(network.poll):
            with suppress(MarvelError):  # a reorg can take the job away
                activity(now())

    done = threading.Event()
    with network.following(), transferring(network, now()) as activity:
        thread = threading.Thread(target=follow, daemon=True)
        thread.start()
        try:
            yield activity
        finally:
            done.set()
            thread.join()


@contextmanager
def watching(network: "Network", job: int) -> Iterator[None]:
    """Follows one job, and warns of its deadline if the wait is broken off."""
    try:
        with following(network, lambda: job):
            yield
    except (MarvelError, KeyboardInterrupt):
        warn_of_deadline(network, job)
        raise


@contextmanager
def showing(*categories: type[Warning]) -> Iterator[None]:
    """Prints each of the library's warnings of these kinds once, whatever Python's filters are."""
    shown: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            output.warn(message)

    with warnings.catch_warnings():
        for category in categories:
            warnings.simplefilter("always", category)
        warnings.showwarning = show
        yield


def warn_of_terms(network: "Network", asked: "Offer", terms: "Terms") -> None:
    from privacy_marvel.requester import cautions

    for caution in cautions.about_terms(terms, local=network.node.is_local):
        output.warn(caution)
    if shortfall := cautions.about_committee(asked, terms, local=network.node.is_local):
        output.warn(shortfall)


def warn_of_deadline(network: "Network", job: int) -> None:
    from privacy_marvel.network.report import escrow_warning

    if warning := escrow_warning(network.ledger.job(job), network.next_block, network.block_time):
        output.warn(warning)


def show_finished(network: "Network", job: int, result: Any, as_json: bool) -> None:
    """A long result is given whole only as JSON."""
    from privacy_marvel.requester import results
    from privacy_marvel.requester.costs import spending_on
    from privacy_marvel.requester.report import spending_report

    returns = "" if result is None else network.job(job).task.returns
    report = _report(network, job) | {"spending": spending_report(spending_on(network, job))}
    summary = results.summary(result)
    if as_json and summary:
        output.show_json_with(report, "result", results.pieces(result, returns, "json"))
    elif as_json:
        output.show_json(report | {"result": results.plain(result, returns)})
    else:
        shown = {name: report[name] for name in ("job", "task")} | _outcome_fields(report)
        shown |= _store_fields(report["terms"]) | _spending_fields(report["spending"])
        if result is not None and (note := about_packing(network, job)):
            summary = note
        elif summary:
            output.tell(how_to_save(job))
        output.show_fields(shown | {"result": summary or _readable(results.plain(result, returns))})


def about_packing(network: "Network", job: int) -> str | None:
    from privacy_marvel.tasks.description import MAP

    task = network.job(job).task
    if task.private_arguments or MAP not in task.arguments:
        return None
    return "packed for a map. Its `job map` command shows the table again, and pays nothing for it."


def how_to_save(job: int) -> str:
    return f"To save the whole result, run `privacy-marvel job result {job} --out result.npy`."


def show_job(network: "Network", job: int, as_json: bool) -> None:
    report = _report(network, job)
    if as_json:
        output.show_json(report)
        return
    fields = {name: report[name] for name in ("job", "task", "requester", "phase", "awaits")}
    if report["cohort"]:
        fields["round"] = f"{report['round']} of the cohort of job {report['cohort']}"
    fields |= {"block": report["block"], **_terms_fields(report["terms"], network.block_time)}
    output.show_fields(fields | _outcome_fields(report))


def show_quote(
    task: "Task",
    trial: dict[str, Any] | None,
    terms: "Terms",
    price: "Price",
    block_time: float,
    as_json: bool,
) -> None:
    from privacy_marvel.network.report import describe_task, terms_report
    from privacy_marvel.requester.report import price_report

    text, report = describe_task(task), terms_report(terms)
    if as_json:
        prices = price_report([price])
        output.show_json({"task": text, "trial": trial, "terms": report, "price": prices})
    else:
        tried = ", ".join(f"{k} {v}" for k, v in trial_fields(trial).items()) if trial else "no"
        fields = {"task": text, "tried here": tried, **_terms_fields(report, block_time)}
        output.show_fields(fields | _price_fields(price_report([price])))
    output.tell(what_comes_back(terms))


def show_quotes(
    task: "Task", inputs: int, quotes: Sequence[tuple[range, "Terms", "Price"]], as_json: bool
) -> None:
    """For a map."""
    from privacy_marvel.network.report import describe_task, terms_report
    from privacy_marvel.requester.report import price_report

    price = price_report([price for _, _, price in quotes])
    jobs = [{"inputs": len(part), "terms": terms_report(terms)} for part, terms, _ in quotes]
    left = sum(len(part) for part, _, _ in quotes)
    if as_json:
        report = {"task": describe_task(task), "inputs": inputs, "jobs": jobs, "price": price}
        output.show_json(report)
        return
    fields: dict[str, object] = {"task": describe_task(task), "inputs": f"{inputs:,}"}
    fields |= {"bought already": f"{inputs - left:,}"} if left < inputs else {}
    fields["jobs to buy"] = len(quotes)
    if quotes:
        fields["terms"] = _kind(terms_report(quotes[0][1]))
        fields["largest deposit"] = rounded_amount(max(terms.deposit for _, terms, _ in quotes))
    output.show_fields(fields | _price_fields(price))


def trial_fields(trial: dict[str, Any]) -> dict[str, str]:
    fields = {} if trial["failure"] else {"result": trial["summary"] or _readable(trial["result"])}
    fields["time"] = f"{trial['seconds']:.2f} s"
    if trial["fuel"]:
        fields["fuel"] = f"{trial['fuel']:,} of {trial['fuel_limit']:,}"
        fields["memory"] = format_size(trial["memory"])
    return fields


def _readable(result: Any) -> str:
    """Bytes that are text, as a program's often are, come with that text."""
    if isinstance(result, str) and result.startswith("0x"):
        text = bytes.fromhex(result[2:]).rstrip(b"\0\n").decode(errors="replace")
        if text and "\ufffd" not in text and "".join(text.split()).isprintable():
            return f"{json.dumps(result)}, or as text: {text}"
    return json.dumps(result)


def _report(network: "Network", job: int) -> dict[str, Any]:
    from privacy_marvel.network.report import job_report

    report = job_report(network.ledger.job(job), network.next_block, network.block_time)
    return report | {"block": network.ledger.head}


def _outcome_fields(report: dict[str, Any]) -> dict[str, object]:
    terms, fields = report["terms"], dict[str, object]()
    if terms["large"]:
        fields |= {"uploads accepted": report["uploads"], "struck": report["struck"]}
    fields["responses"] = f"{report['responses']} of {terms['committee']}"
    if (rewarded := report["rewarded"]) is not None:
        waiting = rewarded - len(report["paid"]) if report["phase"] != "ended" else 0
        how = ", through a pool" if report["pooled"] else f", of whom {waiting} can still claim"
        fields["rewarded"] = f"{rewarded} computers" + how * bool(waiting)
    counts = {"declined": report["declined"], "slashed": len(report["slashed"])}
    fields |= {name: count for name, count in counts.items() if count}
    return fields | {name: "yes" for name in ("expired", "forfeited") if report[name]}


def _spending_fields(spending: dict[str, Any]) -> dict[str, str]:
    names = {"deposited": "deposited", "returned": "came back", "to_return": "still to come"}
    fields = {
        shown: "not on record" if spending[key] is None else rounded_amount(int(spending[key]))
        for key, shown in (names | {"gas": "your gas", "cost": "cost"}).items()
    }
    if spending["final"] or not spending["cost"]:
        del fields["still to come"]
    else:
        fields["still to come"] = f"about {fields['still to come']}, once every seat has settled"
        fields["cost"] = f"about {fields['cost']}"
    return fields


def _price_fields(price: dict[str, Any]) -> dict[str, str]:
    fee, usual, most = (rounded_amount(int(price[name])) for name in ("gas_fee", "usual", "most"))
    return {
        "your gas": f"about {fee}, for {round(price['gas'], -4):,} gas",
        "whole price": f"about {usual}, and at most {most}",
    }


def _kind(terms: dict[str, Any]) -> str:
    kind = "public" if terms["public"] else "private, pooled" if terms["pooled"] else "private"
    if terms["rounds"]:
        kind = f"a cohort of {terms['rounds']} rounds"
    target = terms["target"] + f", but for {terms['unrated']} numbers" * bool(terms["unrated"])
    return f"{kind}, {terms['rewarded']} of {terms['committee']} by {target}"


def _terms_fields(terms: dict[str, Any], block_time: float) -> dict[str, object]:
    windows = (
        f"{step} {blocks} blocks ({format_duration(blocks * block_time)})"
        for step, blocks in terms["windows"].items()
    )
    return {
        "terms": _kind(terms),
        **{name: rounded_amount(int(terms[name])) for name in ("reward", "escrow")},
        "fees": f"at most {rounded_amount(2 * terms['committee'] * int(terms['relay_fee']))}",
        **_store_fields(terms),
        "deposit": rounded_amount(int(terms["deposit"])),
        "windows": ", ".join(windows),
    }


def _store_fields(terms: dict[str, Any]) -> dict[str, str]:
    if not terms["store"]:
        return {}
    held = [f"private arguments of {format_size(terms['input_bytes'])}"] * terms[
        "private_arguments"
    ]
    held += [f"a result of {format_size(terms['upload_bytes'])} from each seat"] * terms["large"]
    return {
        "store": terms["store"],
        "store holds": ", and ".join(held),
        "store price": rounded_amount(int(terms["store_price"])),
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
        "rewards": rounded_amount(int(report["rewards"])),
    }
    output.show_fields(summary | fields)


def _agreement(score: float | None) -> str:
    if score is None:
        return ""
    return "last, for its norm" if score < -1 else f"{score:.3f}"
