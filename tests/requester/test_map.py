"""One task over many inputs, answered by real daemons. Public jobs keep most of it quick."""

import csv
import json
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import pytest

from privacy_marvel import Computer, Requester, Task, Wallet, devnet
from privacy_marvel.cli import main
from privacy_marvel.errors import InputError, NoResult, SpendingLimit, WrongStep
from privacy_marvel.requester.batch.plan import Plan
from privacy_marvel.requester.costs import price_of, spending_on
from privacy_marvel.tasks.primes import count_primes

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("map")]

SHARE = Task("share", {"total": 60})
PARTS = [{"parts": n} for n in (1, 2, 0, 3, 4)]
SHARES = [60, 30, None, 20, 15]


@pytest.fixture(scope="module")
def network():
    served = {"share": lambda total, parts: total // parts, "count-primes": count_primes}
    served["end"] = lambda way: os._exit(1) if way == "crash" else int(way)
    with devnet(computers=3, serve=served) as network:
        yield network


@pytest.fixture
def wallet(network):
    return network.wallet()


def pick(answers, n):
    return answers[n] or 1 // 0


@contextmanager
def stopped_after(requester, step):
    """As by Ctrl-C, right after that step has been sent."""
    take = getattr(requester, step)

    def take_and_stop(*arguments):
        take(*arguments)
        raise KeyboardInterrupt

    setattr(requester, step, take_and_stop)
    with pytest.raises(KeyboardInterrupt):
        yield


def test_a_thousand_inputs_take_one_private_job_at_about_the_price_that_was_quoted(network, wallet):
    buyer, before = Requester(network, wallet), network.balance(wallet.address)
    inputs = [{"below": n} for n in range(1000)]
    packed = Plan(Task("count-primes"), inputs, None).packed(range(1000))
    price = price_of(network, packed, buyer.quote(packed, committee=3, rewarded=3))

    assert buyer.map(Task("count-primes"), iter(inputs)) == list(map(count_primes, range(1000)))

    (job,) = buyer.jobs()
    foretold = spending_on(network, job.id).cost
    network.wait_until(lambda: network.ledger.job(job.id).paid_out)
    cost = spending_on(network, job.id).cost
    assert cost == before - network.balance(wallet.address) <= price.most
    assert 0.5 < cost / price.usual < 1.5
    assert 0.7 < cost / foretold < 1.3


def test_an_interrupted_run_goes_on_elsewhere_and_pays_for_no_input_twice(network, wallet):
    def restored():
        return Requester(network, Wallet.from_phrase(wallet.phrase))

    for step in ("_finished", "_request"):
        with stopped_after(buyer := restored(), step):
            buyer.map(SHARE, PARTS, per_job=2, public=True)
    assert [job.phase for job in buyer.jobs()] == ["ended", "requested"]

    seen = []
    found = restored().map(SHARE, PARTS, public=True, progress=lambda *count: seen.append(count))

    assert (found, len(buyer.jobs()), seen[-1]) == (SHARES, 3, (5, 5))
    sent = network.node.nonce(wallet.address)
    assert restored().map(SHARE, PARTS, spending_limit=0) == SHARES
    assert network.node.nonce(wallet.address) == sent
    with pytest.raises(SpendingLimit):
        restored().map(SHARE, PARTS, spending_limit=0, label="again")
    with pytest.raises(SpendingLimit):
        restored().map(SHARE, PARTS[::-1], spending_limit=0)


def test_a_limit_waits_for_unused_fees_that_would_make_room(network, wallet):
    buyer, before = Requester(network, wallet), network.balance(wallet.address)
    packed = Plan(SHARE, PARTS, 3).packed(range(3))
    most = price_of(network, packed, buyer.quote(packed, committee=3, rewarded=3)).most
    limit = most * 13 // 10  # a job holds over half of its ceiling until its seats have claimed

    assert buyer.map(SHARE, PARTS, per_job=3, spending_limit=limit) == SHARES
    assert before - network.balance(wallet.address) <= limit


def test_a_request_that_is_still_pending_is_not_sent_again(network, wallet):
    node, first = network.node, Requester(network, wallet)
    first._send = (held := []).append  # keeps the request back
    with pytest.raises(WrongStep, match="reorg undid"):
        first.map(SHARE, PARTS, public=True)
    node.request("evm_setAutomine", [False])
    try:
        sending = threading.Thread(target=network.send, args=(wallet, held[0]))
        sending.start()
        network.wait_until(lambda: node.nonce(wallet.address, "pending") == 1)
        threading.Timer(2, lambda: node.request("evm_setAutomine", [True]) or node.mine()).start()
        assert Requester(network, wallet).map(SHARE, PARTS, public=True) == SHARES
    finally:
        node.request("evm_setAutomine", [True])
    sending.join()
    assert len(first.jobs()) == 1


def test_a_job_without_a_result_stops_the_run_and_is_asked_again_last(network, wallet):
    buyer, inputs = Requester(network, wallet), [{"way": "crash"}, {"way": "fail"}, {"way": "1"}]
    for bought in (["crash"], ["crash", "fail", "1", "crash"]):
        with pytest.raises(NoResult, match="buys the other inputs, and then these once more"):
            buyer.map(Task("end"), inputs, per_job=1, public=True)
        assert [job.task.arguments["$map"]["inputs"]["way"][0] for job in buyer.jobs()] == bought


def test_a_median_is_taken_for_each_input_among_the_seats_that_have_a_result():
    with devnet(relayer=False) as bare, ThreadPoolExecutor() as pool:
        buyer, answers = Requester(bare, bare.wallet()), ([0, 0, 7], [0, 20, 0], [10, 21, 0])
        seats = [
            Computer(bare, bare.wallet(), {"t": partial(pick, each)}, executor=pool)
            for each in answers
        ]
        for seat in seats:
            seat.register()
        finish = buyer._finished

        def answer_and_finish(job, strike):
            buyer.draw(job)
            for seat in seats:
                seat.respond(job)
            return finish(job, strike)

        buyer._finished = answer_and_finish
        found = buyer.map(Task("t"), [{"n": n} for n in range(3)], target="median", public=True)
    assert found == [None, 20, None]


def test_results_that_were_paid_for_and_cannot_be_read_are_not_bought_again(network, wallet):
    buyer = Requester(network, wallet)
    assert buyer.map(SHARE, PARTS, large=True) == SHARES
    buyer._whole_results = lambda _: []  # as on another machine, while the store is down
    with pytest.raises(NoResult, match="once the store is back"):
        buyer.map(SHARE, PARTS, large=True)
    assert len(buyer.jobs()) == 1


def test_inputs_are_dealt_into_as_few_jobs_as_hold_their_results_and_have_time(network):
    plan = Plan(Task("t", returns="int[100]"), [{"n": n} for n in range(500)], None)
    offer = {"committee": 3, "public": True}
    part = plan.first_part(network, range(7, 500), offer)
    Requester(network, Wallet.generate()).quote(plan.packed(part), **offer)
    with pytest.raises(InputError, match="might not fit"):
        Requester(network, Wallet.generate()).quote(plan.packed(range(len(part) + 1)), **offer)
    assert (part.start, len(part) > 10) == (7, True)
    assert len(plan.first_part(network, range(500), {"committee": 3})) == 500  # through the store

    def nap(n):
        threading.Event().wait(0.2)
        return 1 // n

    slow = Plan(Task("t", time_limit=30), [{"n": n} for n in range(500)], None)
    assert slow.try_sample({"t": nap}) == [0]
    assert len(slow.first_part(network, range(500), offer)) <= 50


@pytest.mark.parametrize(
    ("inputs", "options", "cause"),
    [
        ([], {}, "from 1 to 1,000,000 inputs"),
        ([5], {}, "input 1 does not"),
        ([{"a": 1}, {"b": 1}], {}, "input 2 does not"),
        ([{"a": object()}], {}, "Input 1: "),
        (PARTS, {"target": "mean"}, "mode or median"),
        (PARTS, {"rounds": 2}, "no cohort"),
        (PARTS, {"per_job": 0}, "from 1 to 100,000"),
    ],
)
def test_an_impossible_map_is_refused(network, inputs, options, cause):
    with pytest.raises(InputError, match=cause):
        Requester(network, Wallet.generate()).map(SHARE, inputs, **options)


def test_the_command_stops_at_its_limit_with_a_table_of_what_it_has(
    network, wallet, tmp_path, monkeypatch, capsys
):
    (tmp_path / "rows.csv").write_text("who;parts\r\n=ann;1\r\nbob;0\r\ncy;3\r\n", "utf-16")
    (tmp_path / "config.toml").write_text('cache = "off"')
    monkeypatch.setattr("privacy_marvel.cli.commands.job.mapping.open_wallet", lambda *_: wallet)
    monkeypatch.chdir(tmp_path)
    words = "job map share total=60 --rows rows.csv --column parts --public --per-job 2 --json"
    words += f" --config config.toml --rpc-url {network.rpc_url} --out out.csv"

    def run(*more, code=0):
        found = main([*words.split(), "--deployment", str(network.deployment_path), *more])
        out, err = capsys.readouterr()
        assert found == code, err
        return json.loads(out)

    def rows():
        with (tmp_path / "out.csv").open(newline="") as file:
            return [row[:4] for row in csv.reader(file)][1:]

    stop = threading.Event()

    def tick():  # a command mines nothing
        while not stop.wait(0.3):
            network.node.mine()

    threading.Thread(target=tick).start()
    try:
        before, quote = network.balance(wallet.address), run("--dry-run")
        limit = int(quote["price"]["most"]) * 51 // 100  # enough for one of its two jobs
        report = run("--spending-limit", f"{limit} wei", code=1)
        assert int(report["cost"]) == before - network.balance(wallet.address) <= limit
        assert [row[2:] for row in rows()] == [["60", "ok"], ["", "failed"], ["", "not run"]]
        assert [job["inputs"] for job in run("--dry-run")["jobs"]] == [1]
        assert len(run()["jobs"]) == 2
    finally:
        stop.set()
    assert rows()[::2] == [["'=ann", "1", "60", "ok"], ["cy", "3", "20", "ok"]]
