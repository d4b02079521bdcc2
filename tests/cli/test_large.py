"""The commands on jobs that use a store, with real proofs and a real store."""

import json
import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from privacy_marvel import Computer, Requester, Task, devnet
from privacy_marvel.chain.deployment.services import Service
from privacy_marvel.cli import output
from privacy_marvel.demo.actors import sketch_falsely
from privacy_marvel.inputs import format_amount
from privacy_marvel.relay.store import StoreClient
from privacy_marvel.requester.turnout import recent_turnouts
from tests.cli.conftest import Market
from tests.relay.doubles import closed_port

LENGTH = 300_000
RETURNS = ("--returns", f"int32[{LENGTH}]")
SMALL = ("--committee", 3, "--rewarded", 3)
WINDOWS = ("--window", "respond=3000", "--window", "reveal=3000", "--window", "draw=250")
RAMP = np.arange(LENGTH)


@pytest.fixture(scope="module")
def market():
    with devnet(batch_wait=0.2) as network, ThreadPoolExecutor() as executor:
        yield Market(network, executor)


def answer(market, job, *functions):
    """Returns once they have uploaded. They respond after the accept."""

    def respond(wallet, function):
        computer = Computer(market.network, wallet, {"ramp": function}, executor=market._executor)
        return computer.respond(job)

    with ThreadPoolExecutor() as pool:
        list(pool.map(respond, market._wallets, functions))


def fields(shown):
    return dict(map(str.strip, line.split("  ", 1)) for line in shown.splitlines())


def test_a_dry_run_counts_the_store_and_leaves_no_file(market, cli, tmp_path):
    words = (
        "job",
        "submit",
        "ramp",
        "n=1",
        *RETURNS,
        *SMALL,
        "--dry-run",
        "--files",
        tmp_path / "f",
    )
    terms = cli(*words, "--private-arguments", "--json")[0]["terms"]
    shown, said = cli(*words, "--private-arguments")

    money = {name: int(terms[name]) for name in ("deposit", "escrow", "reward", "relay_fee")}
    price = money["deposit"] - money["escrow"] - 3 * money["reward"] - 6 * money["relay_fee"]
    assert price == int(terms["store_price"]) > 0
    assert fields(shown)["store"] == terms["store"] == market.network.deployment.stores[0].address
    assert fields(shown)["store price"] == format_amount(price)
    assert fields(shown)["store holds"].endswith("bytes, and a result of 1.1 MiB from each seat")
    assert "keeps its price" in said
    assert (market.requester.jobs(), (tmp_path / "f").exists()) == ([], False)
    assert "store" not in "".join(cli("job", "submit", "ramp", *SMALL, "--dry-run"))


def test_a_job_file_takes_every_key_and_the_flags_win(market, cli, tmp_path):
    account = market.network.deployment.stores[0].address
    (tmp_path / "job.toml").write_text(
        f'target = "agreement"\nunrated = 2\nlarge = true\nstore = "{account}"\n'
        'max_store_price = "1 ether"\nprivate_arguments = true\nstrike = false\n'
    )
    words = ("job", "submit", "ramp", "--returns", "int32[9]", *SMALL, "--dry-run", "--json")
    words += ("--terms", tmp_path / "job.toml")
    names = ("target", "unrated", "large", "private_arguments", "store")

    filed, flagged = cli(*words)[0], cli(*words, "--no-large", "--unrated", 3)[0]

    assert [filed["terms"][name] for name in names] == ["agreement", 2, True, True, account]
    assert [flagged["terms"][name] for name in names] == ["agreement", 3, False, True, account]


@pytest.mark.parametrize(
    ("words", "code", "complaint"),
    [
        ((*RETURNS, "--max-store-price", "1 wei"), 1, "over the limit of 1 wei"),
        ((*RETURNS, "--max-store-price", "0.1"), 2, "has no unit"),
        ((*RETURNS, "--store", "0x" + "12" * 20), 1, "lists no store"),
        ((*RETURNS, "--store", "http://a.test"), 2, "The store"),
        ((*RETURNS, "--no-large"), 2, "might not fit one transaction"),
        ((*RETURNS, "--public"), 2, "Only a private job"),
        (("--unrated", 1), 2, "`unrated` must be from 0 to 0"),
        (("--file", "table=absent.npy"), 2, "Cannot read absent.npy"),
    ],
)
def test_a_mistake_gets_a_sentence(cli, words, code, complaint):
    assert complaint in cli("job", "submit", "ramp", *SMALL, *words, code=code)[1]


def test_a_large_job_goes_from_a_private_file_to_a_saved_result(market, cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PRIVACY_MARVEL_FILES", str(tmp_path / "files"))
    np.save(tmp_path / "table.npy", RAMP)
    words = ("ramp", "--file", f"table={tmp_path / 'table.npy'}", *RETURNS, "--target", "median")
    with market.ticking():
        report, said = cli("job", "submit", *words, *SMALL, *WINDOWS, "--json")
    job = report["job"]
    assert (report["phase"], "private arguments" in report["task"]) == ("uploading", True)
    assert "uploading the inputs, 100% of 2.3 MiB" in said
    assert fields(cli("job", "status", job)[0])["awaits"].startswith("uploads, until block")
    # No seat has the median, so it can only come from the whole results.
    answer(market, job, *(lambda table, n=n: table + (table + n) % 3 for n in range(3)))

    with market.ticking():
        shown, said = cli("job", "finish", job)

    summary = "300,000 numbers from 1 to 300000, starting 1, 2, 3, 4"
    assert (fields(shown)["result"], fields(shown)["uploads accepted"]) == (summary, "3")
    assert "downloading the results, 100% of 3.4 MiB" in said
    assert f"job result {job} --out" in said
    assert len(list((tmp_path / "files").glob("*/*/0x*"))) == 3
    whole = (RAMP + 1).tolist()
    assert json.loads(cli("job", "result", job)[0]) == whole  # into a pipe
    assert cli("job", "result", job, "--json")[0] == {"job": job, "result": whole}
    assert cli("job", "finish", job, "--json")[0]["result"] == whole
    saved = cli("job", "result", job, "--out", tmp_path / "result.npy", "--json")[0]
    assert (saved["summary"], np.load(saved["file"]).tolist()) == (summary, whole)
    monkeypatch.setattr(output, "is_terminal", lambda: True)
    assert cli("job", "result", job)[0] == summary + "\n"
    assert len(cli("job", "result", job, "--format", "csv")[0].split()) == LENGTH

    cli("job", "key", job, "--out", tmp_path / "job.key")
    audit = cli("job", "audit", job, "--key-file", tmp_path / "job.key")[0]
    assert ("the same" in audit, "these are sketches" in audit) == (True, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "flags"), [("reveal", []), ("reveal", ["--no-strike"]), ("finish", ["--no-strike"])]
)
def test_a_false_sketch_is_struck_unless_told_not_to(market, cli, command, flags):
    offer = {"target": "agreement", "large": True, "windows": {"respond": 3000, "reveal": 3000}}
    job = market.requester.request(
        Task("ramp", returns="int32[5000]"), committee=3, rewarded=3, **offer
    )
    market.requester.draw(job)
    answer(market, job, *[partial(np.arange, 5000)] * 2)
    with ThreadPoolExecutor() as pool, market.ticking():
        cheat = pool.submit(sketch_falsely, market.network, market._wallets[2], job, RAMP[:5000])
        cli("job", command, job.id, *flags)
        cheat.result()

    assert cli("job", "status", job.id, "--json")[0]["struck"] == (0 if flags else 1)
    rows = [line.split()[1:] for line in cli("job", "reveal", job.id, "--dry-run")[0].splitlines()]
    good = ["valid", "1.000", "yes"]
    assert rows[0] == ["status", "agreement", "good"]
    assert sorted(rows[1:4]) == [good if flags else ["struck"], good, good]
    assert json.loads(cli("job", "result", job.id)[0]) == RAMP[:5000].tolist()


@pytest.mark.slow
def test_only_its_requester_sees_the_abstentions_behind_a_private_jobs_full_good_set(market, cli):
    offer = {"committee": 3, "rewarded": 1, "pooled": True, "reward": "0.01 ether"}
    job = market.requester.request(Task("ramp"), **offer)
    market.requester.draw(job)
    answer(market, job, int, str, str)  # text is no result
    market.requester.reveal(job)

    def turnout(requester):
        return recent_turnouts(market.network.ledger, job.task, requester.address, requester.key)[0]

    stranger = Requester(market.network, market.network.wallet())
    assert (turnout(market.requester), turnout(stranger)) == ((job.id, 1, 3), (job.id, 3, 3))


@pytest.mark.parametrize("flags", [[], ["--verbose"]])
def test_a_daemon_logs_its_downloads_and_only_if_asked_its_uploads(cli, monkeypatch, flags):
    def move(computer, **_):
        for label in ("Job 1: downloading", "Job 1: uploading"):
            for done in range(9):
                computer._network._stores.report(label, done << 20, 8 << 20)

    monkeypatch.setattr(Computer, "run", move)
    monkeypatch.setattr(
        "privacy_marvel.cli.commands.computer.serving.interrupt_on_stop_signals", bool
    )
    try:
        log = cli("computer", "run", *flags)[1]
    finally:
        logging.getLogger("privacy_marvel.computer").setLevel(logging.NOTSET)
    assert "INFO Job 1: downloading, 50% of 8.0 MiB." in log
    assert (log.count("downloading"), log.count("uploading")) == (5, 5 if flags else 0)


def test_the_doctor_checks_each_store(market, cli, tmp_path, monkeypatch):
    monkeypatch.setattr("privacy_marvel.doctor.checks._toolchain", str)  # a proof takes seconds
    (true,), path = market.network.deployment.stores, tmp_path / "deployment.json"

    def checked(*flags, code):
        checks = cli("doctor", "--deployment", path, *flags, "--json", code=code)[0]["checks"]
        return [(check["state"], check["detail"]) for check in checks if check["name"] == "store"]

    with closed_port() as port:
        urls = (true.urls[0], f"http://127.0.0.1:{port}", f"http://{'a' * 56}.onion")
        others = [Service(address=f"0x{n:040x}", urls=(url,)) for n, url in enumerate(urls, 1)]
        replace(market.network.deployment, stores=(true, *others)).save(path)
        alone, relayed = checked(code=1), checked("--relayer", true.urls[0], code=1)

    assert [state for state, _ in alone] == ["ok", "failed", "failed", "warning"]
    price = format_amount(StoreClient(true.urls[0]).status().price)
    causes = (f"at {price} for each MiB", "has the account", "gave no answer", "Use --proxy")
    assert all(cause in detail for cause, (_, detail) in zip(causes, alone, strict=True))
    assert [("Add it with --relayer" in detail) for _, detail in relayed] == [
        False,
        False,
        True,
        True,
    ]
