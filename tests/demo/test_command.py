import json
import signal
import subprocess
import sys

import httpx
import pytest

from privacy_marvel import connect
from privacy_marvel.chain.node import Node, NodeError
from privacy_marvel.cli import main
from privacy_marvel.localnet.anvil import anvil

COMMAND = [sys.executable, "-m", "privacy_marvel"]


@pytest.mark.slow
def test_pedersen_demo_on_a_running_anvil_prints_one_object_that_the_chain_confirms():
    with anvil() as url, Node(url) as node:
        flags = ["--below", "100", "--scheme", "pedersen", "--rpc-url", url, "--json"]
        done = subprocess.run(
            [*COMMAND, "demo", *flags], capture_output=True, check=True, timeout=300
        )
        report = json.loads(done.stdout)
        mined = [
            transaction
            for number in range(node.block_number() + 1)
            for transaction in node.request("eth_getBlockByNumber", [hex(number), False])[
                "transactions"
            ]
        ]
    assert report["result"] == [25]
    assert [transaction["hash"] for transaction in report["transactions"]] == mined
    steps = "fund deploy register request draw respond reveal close claim"
    assert {transaction["step"] for transaction in report["transactions"]} == set(steps.split())
    counts = [sum(c[key] for c in report["computers"]) for key in ("selected", "paid", "slashed")]
    paid, setup = report["requester_paid"], ("fund", "deploy", "register")
    used = sum(tx["gas"] for tx in report["transactions"] if tx["step"] not in setup)
    assert report["gas_used"] == used
    assert used <= paid["gas"] == paid["own_gas"] + paid["fee_gas"] <= 1.5 * used
    assert (len(report["computers"]), counts) == (12, [10, 5, 0])


@pytest.mark.slow
def test_a_large_demo_keeps_the_shape_of_its_json(capsys):
    with anvil() as url:
        assert main(["demo", "--scenario", "false-sketch", "--rpc-url", url, "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["result"], report["large"]["struck"]) == ([78498], 1)
    assert report["large"]["largest_error"] <= 0.25
    assert {"share", "accept", "strike"} <= {each["step"] for each in report["transactions"]}
    assert sum(computer["paid"] for computer in report["computers"]) == 5


def test_demo_shows_the_result_the_gas_and_what_an_observer_learns(capsys):
    assert main(["demo", "--below", "100", "--scenario", "public"]) == 0
    shown = capsys.readouterr().out
    assert "there are 25 primes below 100" in shown
    assert "finalize" in shown
    assert "Beside the rewards, the requester paid for" in shown
    assert "every result, beside the address that sent it" in shown


@pytest.mark.parametrize("flags", [["--scenario", "nope"], ["--below", "-1"], ["--scheme", "md5"]])
def test_demo_refuses_a_bad_flag_before_it_starts_anything(flags, capsys):
    assert main(["demo", *flags]) == 2
    said = capsys.readouterr().err
    assert flags[0] in said
    assert "Starting" not in said


@pytest.mark.slow
def test_devnet_command_serves_until_interrupted_and_then_cleans_up():
    address = "0x" + "12" * 20
    in_the_background = ["sh", "-c", 'trap "" INT; exec "$@"', "sh"]
    argv = [*in_the_background, *COMMAND, "devnet", "--json", "--fund", address, "--task", "train"]
    with subprocess.Popen(argv, stdout=subprocess.PIPE) as process:
        try:
            facts = json.loads(process.stdout.readline())
            with connect(facts["deployment"], facts["rpc_url"], facts["relayer_url"]) as network:
                assert network.balance(address) == 10**19
                assert httpx.get(facts["relayer_url"] + "/healthz").status_code == 200
                (store,) = network.deployment.stores
                assert (store.urls, network.deployment.tasks) == (
                    (facts["relayer_url"],),
                    ("train",),
                )
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0
    with pytest.raises(NodeError):
        Node(facts["rpc_url"], attempts=1).block_number()
    with pytest.raises(httpx.ConnectError):
        httpx.get(facts["relayer_url"] + "/healthz")
