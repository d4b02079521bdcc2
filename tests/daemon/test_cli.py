"""The computer, job and doctor commands, in this process."""

import json
import re

import pytest
from eth_account import Account

from privacy_marvel import Computer, Task, Wallet
from privacy_marvel.chain.node.endpoint import Endpoint, NodeUnavailable
from privacy_marvel.chain.steps import calls
from privacy_marvel.cli import main
from privacy_marvel.demo import actors
from privacy_marvel.inputs import rounded_amount
from privacy_marvel.toolchain import cache_directory, packages
from privacy_marvel.zk.native import uses_native
from tests.daemon.shell import PASSWORD, User
from tests.daemon.town import REWARD
from tests.relay.doubles import FakeRelayer, RecordingProxy, closed_port
from tests.support.rpc_proxy import RpcProxy

SMALL = ("--committee", 3, "--rewarded", 3)


@pytest.fixture
def cli(town, tmp_path, monkeypatch, capsys):
    """Runs a command as `wallet`, by default the requester's, and gives (stdout, stderr)."""
    packages("prover")
    (tmp_path / "npm").symlink_to(cache_directory() / "npm")
    (tmp_path / "config.toml").write_text(f'relayers = "{town.net.relayer_url}"')
    (tmp_path / "wallet.json").touch()
    settings = {"deployment": town.net.deployment_path, "rpc_url": town.net.rpc_url}
    settings |= {"config": tmp_path / "config.toml", "cache": tmp_path}
    settings |= {"wallet": tmp_path / "wallet.json", "password": PASSWORD}
    for name, value in settings.items():
        monkeypatch.setenv(f"PRIVACY_MARVEL_{name.upper()}", str(value))

    def run(*arguments, wallet=town.buyer, code=0):
        # scrypt would take most of these tests' time. Those with processes use real keystores.
        monkeypatch.setattr(Wallet, "load", lambda *_: wallet)
        stated = "privacy_marvel.wallet.keystore.stated_address"
        monkeypatch.setattr(stated, lambda _: (wallet.address, 0))
        found, (out, err) = main([*map(str, arguments)]), capsys.readouterr()
        assert found == code, err
        return (json.loads(out) if "--json" in arguments else out), err

    return run


def answered(town, results, **offer):
    job = town.draw(Task("say"), **offer)
    stops = [town.start(i, {"say": lambda n=n: n}) for i, n in enumerate(results)]
    town.await_responses(job, len(results))
    for stop in stops:
        stop()
    return job


@pytest.mark.slow
def test_a_job_is_previewed_revealed_saved_audited_finished_and_claimed(town, cli, tmp_path):
    job, key = answered(town, [10, 12, 17], target="median"), tmp_path / "job.key"
    deadline = town.record(job).reveal_deadline

    preview, warning = cli("job", "reveal", job.id, "--dry-run", "--json")
    assert sorted(int(row["distance"]) for row in preview["responses"]) == [0, 4, 25]
    assert (preview["good"], preview["rewards"]) == ([0, 1, 2], str(3 * REWARD))
    assert (job.phase, preview["sent"]) == ("drawn", False)
    assert f"unless job {job.id} is revealed by block {deadline}" in warning

    town.net.mine()
    assert "gas, about" in cli("job", "reveal", job.id)[0]
    assert job.phase == "revealed"
    cli("job", "result", job.id, "--out", tmp_path / "result.csv")
    assert (tmp_path / "result.csv").read_bytes() == b"12\r\n"
    assert "--key-file" in cli("job", "audit", job.id, code=2)[1]
    cli("job", "key", job.id, "--out", key)
    assert cli("job", "audit", job.id, "--key-file", key, "--json")[0]["agrees"]

    town.mine_to(job.deadline + 1)
    assert cli("job", "finish", job.id, "--json")[0]["result"] == 12
    me = town.wallets[0]
    assert cli("computer", "status", "--json", wallet=me)[0]["seats"][-1]["to_do"] == ["claim"]
    assert cli("computer", "claim", "--json", wallet=me)[0] == {"paid": {str(job.id): str(REWARD)}}
    assert "0.001 ether" in cli("computer", "status", wallet=me)[0]

    town.mine_to(job.deadline + 1)
    assert cli("job", "finish", job.id, "--json")[0]["phase"] == "closed"  # two have yet to claim
    grace_end = town.record(job).grace_end
    late = cli("computer", "status", wallet=town.wallets[1])[0]
    assert str(grace_end) in late
    town.mine_to(grace_end + 1)
    assert cli("job", "finish", job.id, "--json")[0]["phase"] == "ended"
    assert len(list((tmp_path / "events").iterdir())) == 1


def test_an_audit_fails_on_a_wrong_reveal_and_refuses_a_wrong_key(town, cli, tmp_path):
    job, key = town.draw(), tmp_path / "job.key"
    Computer(town.net, town.wallets[0], {}).abstain(job)
    town.mine_to(job.deadline + 1)
    actors.reveal(town.net, town.buyer, job, 1, False, town.requester.key(job))
    cli("job", "key", job.id, "--out", key)

    assert "differs" in cli("job", "audit", job.id, "--key-file", key, code=1)[0]

    key.write_text("11" * 32)
    complaint = cli("job", "audit", job.id, "--key-file", key, code=2)[1]
    assert "not the decryption key" in complaint
    assert "1111" not in complaint


def test_the_warning_says_that_the_reveal_window_starts_at_the_last_response(town, cli):
    job = town.draw()
    earliest = town.net.next_block + job.terms.windows.reveal

    warning = cli("job", "status", job.id)[1]

    assert "start at the last response" in warning
    latest = town.record(job).reveal_deadline
    assert re.search(rf"as early as block {earliest} \(in .*\), and is block {latest} ", warning)


def test_hostile_task_text_stays_text(town, cli):
    job = town.draw(Task("x", {"\x1b]0;pwned\x07[red]": "\x1b[2J\u202e\n=1+1"}))

    for command in (("status", job.id), ("list", "--all")):
        shown = cli("job", *command)[0]
        assert all(c.isprintable() for c in shown.replace("\n", ""))
    assert "\\x1b]0;pwned\\x07[red]=" in cli("job", "status", job.id)[0]
    assert [row["job"] for row in cli("job", "list", "--json")[0]["jobs"]] == [job.id]


def test_a_dry_run_quotes_the_deposit_warns_of_small_sets_and_sends_nothing(town, cli):
    words = ("job", "submit", "count-primes", "below=5", "--committee", 3, "--reward", "0.01 ether")

    quote, warning = cli(*words, "--rewarded", 2, "--dry-run", "--json")

    assert (quote["terms"]["reward"], quote["terms"]["hiding_set"]) == (str(10**16), 1)
    assert "computers abstain by default" in warning
    assert town.requester.jobs() == []


@pytest.mark.parametrize(
    ("arguments", "code", "complaint"),
    [
        (("job", "submit", "x", "--reward", "0.01"), 2, "has no unit"),
        (("job", "submit", "x", "--target", "medain"), 2, "Did you mean 'median'"),
        (("job", "submit", "x", "--window", "revael=50"), 2, "Did you mean 'reveal'"),
        (("job", "submit", "x", "--committee", 9), 1, "larger than the registry"),
        (("job", "submit", "x", *SMALL, "--reward", "1000 ether"), 1, "Send it at least"),
        (("job", "status", 9999), 1, "no job 9999"),
        (("computer", "run"), 1, "register it first"),
        (("computer", "run", "--tasks", "missing.py"), 2, "Cannot read missing.py"),
        (("computer", "run", "--memory-limit", "512"), 2, "like '512 MiB'"),
        (("computer", "leave"), 1, "not a computer here"),
        (("computer", "claim", "--pool", "reward"), 2, "Name the job"),
    ],
)
def test_a_mistake_gets_a_sentence(cli, arguments, code, complaint):
    assert complaint in cli(*arguments, code=code)[1]


def test_a_computer_is_excused_shown_as_resting_and_resumed(town, cli):
    me, job = town.wallets[0], town.draw(public=True)
    town.requester.close(job)
    before = cli("computer", "status", "--json", wallet=me)[0]
    seat = before["seats"][-1]
    assert (seat["to_do"], seat["notice_until"]) == (["excuse"], town.record(job).grace_end)

    resting = cli("computer", "excuse", "--json", wallet=me)[0]

    until = town.net.node.block_number() + town.net.deployment.parameters.rest
    assert (resting["standing"], resting["resting_until"]) == ("resting", until)
    assert (resting["reputation"], resting["stake"]) == (before["reputation"], before["stake"])
    assert resting["seats"][-1]["to_do"] == []
    shown = cli("computer", "status", wallet=me)[0]
    assert ("parked" in shown, f"until block {until} (in about " in shown) == (True, True)
    assert "resting already" in cli("computer", "excuse", wallet=me, code=1)[1]
    assert f"until block {until}" in cli("computer", "resume", wallet=me, code=1)[1]
    town.mine_to(until + 1)
    assert cli("computer", "resume", "--json", wallet=me)[0]["standing"] == "active"


def test_only_its_requester_finishes_a_job(town, cli):
    job = town.draw()

    assert "belongs to" in cli("job", "finish", job.id, wallet=town.wallets[0], code=2)[1]


def test_finishing_a_job_that_was_never_drawn_refunds_it(town, cli):
    job = town.requester.request(Task("x"), committee=3, rewarded=3)
    town.mine_to(job.deadline + 1)

    report, complaint = cli("job", "finish", job.id, "--json", code=1)

    assert (report["expired"], report["result"]) == (True, None)
    assert "has been refunded" in complaint


@pytest.mark.slow
def test_pooled_claims_are_made_apart_and_their_account_is_exported(
    town, cli, tmp_path, monkeypatch
):
    past = cli("computer", "status", "--json", wallet=town.wallets[0])[0]["earnings"]
    waiting = rounded_amount(int(past["in_pools"]) + 10 * REWARD)
    job, me = answered(town, [1, 1, 1], pooled=True, reward=10 * REWARD), town.wallets[0]
    town.requester.finish(job)
    claim = ("computer", "claim", job.id, "--pool")
    assert "wait for more" in cli(*claim, "reward", wallet=me, code=1)[1]
    for words in ((), (job.id,)):
        shown, hint = cli("computer", "claim", *words, wallet=me)
        assert shown.startswith(f"Pooled rewards of {waiting} are waiting")
        assert f"computer claim {job.id} --pool reward" in hint
    assert f"{waiting} in pools" in cli("computer", "status", wallet=me)[0]
    onward = ("wallet", "send", "--from-job", job.id, (friend := Account.create().address), "all")
    assert "still in its pool" in cli(*onward, wallet=me, code=1)[1]

    payout = cli(*claim, "reward", "--min-pool", 3, "--json", wallet=me)[0]["payout"]

    status = cli("computer", "status", "--json", wallet=me)[0]
    assert status["seats"][-1]["to_do"] == ["pooled reputation"]
    cli(*claim, "reputation", "--min-pool", 3, wallet=me)
    assert Computer(town.net, me, {}).reputation == status["reputation"] + 1
    cli("computer", "payout", job.id, "--out", tmp_path / "payout.json", wallet=me)
    key = Account.decrypt((tmp_path / "payout.json").read_text(), PASSWORD)
    assert Account.from_key(key).address == payout
    assert (received := town.net.balance(payout)) > 5 * REWARD
    assert int(status["earnings"]["pooled"]) - int(past["pooled"]) == received
    assert status["earnings"]["in_pools"] == past["in_pools"]

    def asked_about(*words):
        with RpcProxy(town.net.rpc_url) as node:
            shown = cli(*words, "--rpc-url", node.url, "--json", wallet=me)
        asked = json.dumps([request.params for request in node.requests]).lower()
        return [each for each in (me.address, payout) if each[2:].lower() in asked], *shown

    assert asked_about("computer", "status")[0] == [me.address]
    seen, listed, _ = asked_about("wallet", "show", "--payouts")
    assert seen == []
    assert listed["payouts"][-1] == {"job": job.id, "address": payout, "received": str(received)}
    home = cli(*onward[:-2], me.address, "all", "--dry-run", wallet=me)
    assert "undoes the pool" in home[1]
    seen, sent, warning = asked_about(*onward)
    assert (seen, "That links it to" in warning) == ([payout], True)
    assert (town.net.balance(friend), town.net.balance(payout)) == (int(sent["amount"]), 0)

    monkeypatch.setattr(Computer, "retire", lambda _: [])  # the tests that follow need it here
    assert f"claim {job.id} --pool reward" in cli("computer", "leave", wallet=town.wallets[1])[1]


@pytest.mark.slow
def test_the_daemon_serves_a_scripts_tasks_within_its_memory_limit_and_says_so(town, tmp_path):
    script = tmp_path / "my_tasks.py"
    script.write_text("from privacy_marvel.tasks import task\n@task\ndef triple(x): return 3 * x")
    user = town.enter_context(User.on(town.net, tmp_path, town.wallets[0]))
    daemon = user.start("computer", "run", "--tasks", script, "--memory-limit", "8 MiB")
    daemon.says("Its tasks are: count-primes, triple. It runs WebAssembly, in up to 8.0 MiB")

    def module(pages):
        return Task.wasm(f"""(module (memory (export "memory") {pages})
          (func (export "alloc") (param i32) (result i32) i32.const 0)
          (func (export "run") (param i32 i32) (result i32) i32.const 0))""")

    jobs = [town.draw(t, public=True) for t in (Task("triple", {"x": 5}), module(1), module(256))]
    for job in jobs:
        town.await_responses(job, 1)
    assert [town.requester.rate(job).target for job in jobs] == [(15,), (0,), None]
    assert f"answered by block {jobs[0].deadline} (in about " in daemon.log


def test_a_daemon_that_is_stopped_while_its_node_is_down_exits_cleanly(town, cli, monkeypatch):
    def refuse(*_):
        raise NodeUnavailable("it is down")

    def lose_the_node_and_stop(*_, **__):
        patch.setattr(Endpoint, "request", refuse)
        patch.setattr("privacy_marvel.chain.node.failover._LONGEST_PAUSE", 0)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Computer, "run", lose_the_node_and_stop)
        report, warning = cli("computer", "run", "--json", wallet=town.wallets[0])

    assert report["address"] == town.addresses[0]
    assert "the status cannot be read" in warning


def states(report):
    return [(check["name"], check["state"]) for check in report["checks"]]


def test_the_doctor_passes_a_sound_set_up(town, cli, tmp_path):
    relayer, path = town.net.relayer_url.replace("127.0.0.1", "relayer.test"), tmp_path / "d.json"
    path.write_text(town.net.deployment_path.read_text().replace(town.net.relayer_url, relayer))
    with RecordingProxy() as tor:
        places = ("--deployment", path, "--proxy", tor.url, "--relayer", relayer)
        report, _ = cli("doctor", *places, "--json")

    names = ["artifacts", "toolchain", "rpc", "proxy", "deployment", "relayer", "store", "balance"]
    assert states(report) == [(name, "ok") for name in names]
    assert [host for host, _ in tor.circuits] == ["relayer.test"] * 2
    assert f"The prover is {'native' if uses_native() else 'snarkjs'}" in str(report)


def test_the_doctor_names_every_fault(town, cli):
    with closed_port() as port, FakeRelayer() as stranger:
        urls = ("--rpc-url", town.net.rpc_url, "--rpc-url", f"http://127.0.0.1:{port}/secret-key")
        poor = Wallet.generate()
        report, _ = cli("doctor", *urls, "--relayer", stranger.url, "--json", wallet=poor, code=1)
        without_tor = cli("doctor", "--proxy", f"socks5://127.0.0.1:{port}", code=1)[0]

    assert states(report)[2:] == [
        ("rpc", "ok"),
        ("rpc", "failed"),
        ("proxy", "warning"),
        ("deployment", "ok"),
        ("relayer", "failed"),
        ("store", "warning"),
        ("balance", "warning"),
    ]
    assert "secret-key" not in json.dumps(report)
    assert "Is Tor running?" in without_tor


def test_the_draw_asks_drand_through_the_configured_proxy(town, cli, monkeypatch):
    job, asked = town.requester.request(Task("x"), committee=3, rewarded=3), []
    town.net.mine()

    def seed_proof(*_, proxy):
        asked.append(proxy)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, closed_port() as port:
        patch.setattr(calls, "seed_proof", seed_proof)
        proxy = f"socks5://127.0.0.1:{port}"
        warning = cli("job", "finish", job.id, "--proxy", proxy, code=130)[1]
    town.requester.draw(job)

    assert asked == [proxy]
    assert "must be drawn by block" in warning
