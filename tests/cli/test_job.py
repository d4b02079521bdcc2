"""The job commands, and the requester behind them, on both versions of the contracts."""

import json
import re
import warnings
from pathlib import Path

import pytest

from privacy_marvel import Requester, Task, connect
from privacy_marvel.cli import main
from privacy_marvel.errors import AbstentionWarning, MinorityWarning
from tests.support.rpc_proxy import RpcProxy, pose_as_live_chain

only_version_2 = pytest.mark.parametrize("market", [2], indirect=True, ids=["version-2"])


def status(cli, job):
    report, warning = cli("job", "status", job.id, "--json")
    return report["awaits"], report["grace_end"], warning


def test_an_overdue_job_keeps_its_escrow_where_a_late_reveal_counts(market, cli):
    job = market.answered(7, 7, 7)
    market.network.mine(job.terms.windows.reveal)
    awaits, _, warning = status(cli, job)
    assert awaits == {1: "its close", 2: "a late reveal or a notice"}[market.version]
    assert ("overdue, but still counts" in warning) == (market.version == 2)

    report, warning = cli("job", "finish", job.id, "--json")

    assert (report["result"], report["awaits"]) == (7, "nothing")
    assert report["forfeited"] == ("escrow is lost" in warning) == (market.version == 1)


def test_an_overdue_reveal_has_a_price_only_where_it_counts(market, cli):
    job = market.drawn()
    for computer in market.computers(0, 0, 0):
        computer.decline(job)
    assert market.requester.reveal_gas(job) is None
    market.mine_to(job.deadline + job.terms.windows.reveal)
    assert market.requester.reveal_gas(job) > 0
    market.network.mine()
    assert (market.requester.reveal_gas(job) is None) == (market.version == 1)


@only_version_2
def test_a_notice_and_its_grace_are_shown_and_the_reveal_counts_until_the_close(market, cli):
    job = market.answered(7, 7, 7)
    market.computers(0)[0].notice(job)
    end = market.network.ledger.head + market.network.deployment.rules.grace

    market.mine_to(end)
    awaits, grace_end, warning = status(cli, job)
    assert (grace_end, awaits.startswith(f"a late reveal, by block {end}")) == (end, True)
    assert f"can be lost after block {end}" in warning
    market.network.mine()
    awaits, _, warning = status(cli, job)
    assert (awaits, "at any moment" in warning) == ("a late reveal or its close", True)

    report, _ = cli("job", "finish", job.id, "--json")
    assert (report["forfeited"], report["grace_end"], len(report["paid"])) == (False, None, 3)


@only_version_2
def test_a_forfeit_that_overtakes_the_late_reveal_still_leaves_the_result(market, cli, monkeypatch):
    job, network = market.answered(7, 7, 7), market.network
    build = network.calls.finalize

    def build_and_lose_the_race(record, key):
        market.computers(0)[0].close(job)
        return build(record, key)

    monkeypatch.setattr(network.calls, "finalize", build_and_lose_the_race)
    assert (market.requester.finish(job), job.forfeited) == (7, True)


def test_finish_takes_the_steps_to_a_refund_as_they_fall_due_and_waits_for_none(market, cli):
    job = market.drawn()
    for computer in market.computers(0, 0):  # the third seat stays silent
        computer.decline(job)
    market.mine_to(job.deadline + 1)
    market.requester.reveal(job)
    market.requester.close(job)

    def finish():
        return cli("job", "finish", job.id, "--json", code=1)

    assert re.search(
        rf"fter block {job.deadline} \(in about .*\), `job finish {job.id}`", finish()[1]
    )
    market.mine_to(job.deadline + 1)
    if market.version == 2:
        assert status(cli, job)[0] == "late claims or a notice"
        report, advice = finish()
        assert report["awaits"].startswith(f"late claims, until block {report['grace_end']}")
        assert f"after block {report['grace_end']}" in advice
        market.mine_to(report["grace_end"] + 1)
    assert status(cli, job)[0] == "its sweep"
    assert finish()[0]["phase"] == "ended"


@only_version_2
def test_a_job_whose_money_has_gone_awaits_nothing_and_gets_no_sweep(market, cli):
    job = market.drawn()
    for computer in market.computers(0, 0, 0):
        computer.decline(job)
    market.mine_to(job.deadline + 1)
    market.requester.reveal(job)
    market.requester.close(job)
    sent = market.network.node.nonce(market.buyer.address)

    report, said = cli("job", "finish", job.id, "--sweep", "--json", code=1)

    assert (report["awaits"], report["deadline"]) == ("nothing", None)
    assert "fees" not in said
    assert market.network.node.nonce(market.buyer.address) == sent


@pytest.mark.parametrize(
    ("answers", "target"), [((None, None, 666), "median"), ((1, 2, 3), "mode")]
)
def test_a_result_without_a_majority_comes_with_a_warning(market, cli, answers, target):
    job = market.answered(*answers, target=target)
    for step in (market.requester.finish, market.requester.result):
        with pytest.warns(MinorityWarning, match="only 1 of its 3 seats") as caught:
            assert step(job) in answers
        assert caught[0].filename == __file__
    for command in (["finish"], ["result"], ["reveal", "--dry-run"]):
        assert cli("job", *command, job.id)[1].count("Warning: The result of job") == 1


def test_a_majority_needs_no_warning(market, cli):
    job = market.answered(5, 5, 666)
    with warnings.catch_warnings(action="error", category=MinorityWarning):
        assert market.requester.finish(job) == 5
    assert "Warning" not in cli("job", "result", job.id)[1]


def test_a_dry_run_of_a_public_job_counts_the_fees_that_it_prepays(market, cli):
    words = ("job", "submit", "say", "--committee", 3, "--public", "--dry-run", "--json")
    report, said = cli(*words)
    terms = {name: int(report["terms"][name]) for name in ("deposit", "escrow", "reward")}
    fees = terms["deposit"] - terms["escrow"] - 2 * terms["reward"]
    assert fees == 6 * int(report["terms"]["relay_fee"])
    assert (fees > 0) == ("fees are ceilings" in said) == (market.version == 2)


@only_version_2
def test_a_live_chain_warns_of_a_noisy_target_that_rewards_under_half(market, cli):
    words = ("job", "submit", "say", "--committee", 3, "--public", "--dry-run")
    noisy = ("--target", "median", "--rewarded", 1)
    with RpcProxy(market.network.rpc_url, pose_as_live_chain()) as proxy:
        live = ("--rpc-url", proxy.url, "--allow-development-keys", "--confirmations", 0)
        assert "abstain by default. Reward at least 2" in cli(*words, *noisy, *live)[1]
        for harmless in ((*noisy,), (*noisy[:2], *live), (*noisy[2:], *live)):
            assert "abstain" not in cli(*words, *harmless)[1]

        offer = {"committee": 3, "rewarded": 1, "target": "mean", "public": True}
        options = {"allow_development_keys": True, "confirmations": 0}
        with (
            connect(market.network.deployment_path, proxy.url, **options) as network,
            pytest.warns(AbstentionWarning, match="1 of 3 rewarded by mean"),
        ):
            Requester(network, market.buyer).request(Task("say"), **offer)


@only_version_2
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("myscript.py data=big.csv", "No computer runs a script"),
        ("say data=big.csv", "write data=@big.csv"),
        ("collatz.wat big.csv", "write input=@big.csv"),
        ("native.wasm", "not WebAssembly. Compile it"),
        ("count-prime below=5", "Did you mean 'count-primes'"),
        ("count-primes blow=5", "Did you mean 'below'"),
        ("collatz.wat input=1000 fuel=99 --returns int[2]", "used up its 99 units of fuel"),
    ],
)
def test_a_slip_is_refused_before_it_is_paid_for(market, cli, tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "big.csv").write_text("1,2")
    (tmp_path / "native.wasm").write_bytes(b"\x7fELF\2\xff")
    (tmp_path / "collatz.wat").symlink_to(Path(__file__).parents[2] / "examples" / "collatz.wat")

    assert cause in cli("job", "submit", *words.split(), code=2)[1]

    assert market.network.node.nonce(market.buyer.address) == 0
    if "=" in words:
        assert cli("job", "submit", *words.split(), "--no-try", "--dry-run", "--json")[0]["terms"]


@only_version_2
def test_a_dry_run_shows_the_task_as_read_and_picks_terms_that_computers_accept(market, cli):
    shown, said = cli("job", "submit", "count-primes", "below=1_000", "--dry-run")
    for line in ("task +count-primes.below=1000.", "tried here +result 168", "terms .* 3 of 3"):
        assert re.search(f"^{line}", shown, re.MULTILINE)
    assert re.search(r"^whole price +about 0\.\d{4,7} ether, and at most", shown, re.MULTILINE)
    assert "Warning" not in said
    too_many = ("job", "submit", "say", "--committee", 4, "--dry-run")
    assert "has 3 active computers. Ask for at most 3" in cli(*too_many, code=1)[1]
    assert "No job has asked for 'unheard' yet" in cli("job", "submit", "unheard", "--dry-run")[1]


@only_version_2
def test_finish_tells_the_cost_to_the_wei(market, cli):
    before = market.network.balance(market.buyer.address)
    job = market.answered(7, 7, 7)
    assert re.search(r"by block \d+ \(in about \d", status(cli, job)[0])

    spending = cli("job", "finish", job.id, "--json")[0]["spending"]

    assert int(spending["cost"]) == before - market.network.balance(market.buyer.address)
    assert int(spending["returned"]) > job.terms.escrow
    shown = cli("job", "finish", job.id)[0]
    assert re.search(
        r"^rewarded +3 computers$.*^cost .*^result +7\n\Z", shown, re.MULTILINE | re.DOTALL
    )


def test_a_trial_needs_no_chain_and_fails_as_a_computer_would(capsys):
    assert main(["job", "try", "count-primes", "below=100", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["result"] == 25
    assert main(["job", "try", "count-primes", "below=-1"]) == 1
    assert "must be a whole number from 0" in capsys.readouterr().err
