"""A market for named tasks, and the warning of a task that few computers answer."""

import threading
import warnings
from dataclasses import replace

import pytest

from privacy_marvel import Computer, Requester, Task, connect, devnet
from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.errors import AbstentionWarning, InputError
from privacy_marvel.requester import turnout

pytestmark = pytest.mark.parametrize("market", [2], indirect=True, ids=["version-2"])
SMALL = {"committee": 3, "rewarded": 3}


@pytest.fixture
def listing(market, tmp_path):
    def write(*tasks):
        replace(market.network.deployment, tasks=tasks).save(tmp_path / "market.json")
        return tmp_path / "market.json"

    return write


def warned(step, *arguments, **offer):
    with warnings.catch_warnings(record=True, action="always") as caught:
        step(*arguments, **offer)
    assert all((w.category, w.filename) == (AbstentionWarning, __file__) for w in caught)
    return [str(warning.message) for warning in caught]


def finished(market, name, serving, **offer):
    """A public job in which that many of the three computers have the task."""
    with warnings.catch_warnings(action="ignore"):
        job = market.requester.request(Task(name), **SMALL | {"public": True} | offer)
    market.requester.draw(job)
    for index, wallet in enumerate(market._wallets):
        tasks = {name: lambda n=index: n} if index < serving else {}
        Computer(market.network, wallet, tasks, executor=market._executor).respond(job)
    market.requester.reveal(job)
    return job


def test_a_computer_joins_a_market_only_with_its_tasks_or_when_told_to(market, caplog):
    with devnet(relayer=False, tasks=["train", "wasm"]) as network:
        wallet, served = network.wallet(), {"train": int}
        with pytest.raises(
            InputError, match=r"not serve train, so .* Install .*allow_missing_tasks"
        ):
            Computer(network, wallet, {}).register()
        with pytest.raises(
            InputError, match=r"not serve wasm, so .* Leave WebAssembly switched on. To"
        ):
            Computer(network, wallet, served, wasm=False).register()
        assert network.node.nonce(wallet.address) == 0

        Computer(network, wallet, served).register()
        (lacking := Computer(network, network.wallet(), {})).register(allow_missing_tasks=True)
        (stop := threading.Event()).set()
        Computer(network, wallet, served).run(stop)
        assert "does not serve" not in caplog.text
        lacking.run(stop)
        assert "does not serve train" in caplog.text


def test_the_commands_name_what_a_computer_lacks(market, cli, listing):
    lacking = ("--deployment", listing("count-primes", "train"))
    assert "does not serve train, " in cli("computer", "register", *lacking, code=2)[1]
    (check,) = (c for c in cli("doctor", *lacking, "--json")[0]["checks"] if c["name"] == "tasks")
    assert (check["state"], "does not serve train" in check["detail"]) == ("warning", True)

    cli("computer", "register", *lacking, "--allow-missing-tasks")
    cli("computer", "leave")  # or later jobs would draw it


def test_the_command_counts_the_installed_tasks(market, cli, listing):
    path = listing("count-primes", "wasm")
    assert cli("computer", "register", "--deployment", path, "--json")[0]["standing"] == "active"
    cli("computer", "leave")


def test_a_requester_is_warned_of_a_task_outside_the_market(market, cli, listing):
    path = listing("train")
    with connect(path, market.network.rpc_url) as network:
        quote = Requester(network, market.buyer).quote
        assert warned(quote, Task("train"), **SMALL) == []
        (warning,) = warned(quote, Task("other"), **SMALL)
    assert "a market for train, so its computers need not serve 'other'" in warning
    words = ("--deployment", path, "--committee", 3, "--rewarded", 3, "--dry-run")
    assert cli("job", "submit", "other", *words)[1].count(warning) == 1


def test_a_task_with_too_few_answers_is_warned_of_once_until_it_recovers(market, cli):
    stranger = Requester(market.network, market.network.wallet())
    job = finished(market, "rare", 1)
    numbers = f"in 1 of its 1 most recent jobs: at most 1 of 3 in job {job.id}."

    for step in (stranger.quote, stranger.request):
        (warning,) = warned(step, Task("rare", {"other": "arguments"}), **SMALL)
        assert numbers in warning
    assert warned(stranger.quote, Task("rarer"), **SMALL) == []
    for more in (["--dry-run"], []):
        with market.ticking():
            said = cli("job", "submit", "rare", "--committee", 3, "--rewarded", 3, *more)[1]
        assert said.count(numbers) == 1

    finished(market, "rare", 2)
    assert "in 1 of its 2 most" in warned(stranger.quote, Task("rare"), **SMALL)[0]
    finished(market, "rare", 3)
    assert warned(stranger.quote, Task("rare"), **SMALL) == []


def test_a_published_key_shows_the_abstentions_that_a_full_good_set_hides(market, cli):
    job = finished(market, "hidden", 1, rewarded=1)
    stranger = Requester(market.network, market.network.wallet())
    assert f"1 of 3 in job {job.id}" in warned(stranger.quote, Task("hidden"), **SMALL)[0]


def test_only_a_bounded_number_of_jobs_is_read_or_opened(market, cli, monkeypatch):
    jobs = [finished(market, "long", 1, rewarded=1).id for _ in range(3)]
    ledger, opened, rate = market.network.ledger, [], JobRecord.rate
    monkeypatch.setattr(
        JobRecord, "rate", lambda job, key: (opened.append(job.id), rate(job, key))[1]
    )
    monkeypatch.setattr(turnout, "_MOST_READ", 2)
    monkeypatch.setattr(turnout, "_MOST_OPENED", 3)

    found = turnout.recent_turnouts(ledger, Task("long"), "nobody", None)

    assert (found, opened) == ([(jobs[2], 1, 3), (jobs[1], 3, 3)], [jobs[2]])
