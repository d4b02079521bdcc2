"""A network's whole life, through the installed commands alone, on a chain with a timer."""

import json
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from privacy_marvel.chain.node import Node
from privacy_marvel.localnet.anvil import anvil
from tests.daemon.shell import User

EXAMPLES = Path(__file__).parents[2] / "examples"
ETHER = 10**18
# Only the contest window is ever waited out. The others are long, for a machine under load.
PARAMETERS = "[parameters.shortest]\ndraw = 250\nrespond = 600\nreveal = 600\ncontest = 20\n"
TERMS = 'committee = 3\nrewarded = 3\nreward = "0.01 ether"\n'
ENDLESS = """(module (memory (export "memory") 1)
  (func (export "alloc") (param i32) (result i32) i32.const 0)
  (func (export "run") (param i32 i32) (result i32) (loop br 0) i32.const 0))"""


def together(users, *arguments):
    return [command.json() for command in [user.start(*arguments) for user in users]]


@pytest.mark.slow
def test_commands_deploy_relay_compute_pay_and_leave(tmp_path):
    files = {"parameters.toml": PARAMETERS, "terms.toml": TERMS, "endless.wat": ENDLESS}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    config = tmp_path / "config.toml"
    with ExitStack() as stack:
        url = stack.enter_context(anvil(block_time=0.5))
        node = stack.enter_context(Node(url))
        users = [stack.enter_context(User(tmp_path / str(n), config=config)) for n in range(5)]
        operator, buyer, *computers = users
        for made in together(users, "wallet", "new"):
            node.fund(made["address"], 10 * ETHER)
        operator.run(
            *("deploy", "--rpc-url", url, "--beacon", "blockhash"),
            *("--config", tmp_path / "parameters.toml", "--out", tmp_path / "deployment.json"),
        )
        shared = f'deployment = "deployment.json"\nrpc_urls = ["{url}"]\n'
        (tmp_path / "relayer.toml").write_text(
            f"{shared}keystore = {json.dumps(str(operator.wallet))}\nport = 0\npoll = 0.2\n"
            "confirmations = 1\nquiet = 2\n"
        )
        relayer = operator.start(
            "serve", "--config", tmp_path / "relayer.toml", program="marvel-relayer"
        )
        relayer_url = relayer.says("listening on ").output.split()[-1]
        config.write_text(f'{shared}relayers = ["{relayer_url}"]\nconfirmations = 1\n')

        assert {s["standing"] for s in together(computers, "computer", "register")} == {"active"}
        daemons = [user.start("computer", "run") for user in computers]
        assert computers[0].run("doctor")["healthy"]
        submit = ("job", "submit", "--terms", tmp_path / "terms.toml", "--wait")
        python = buyer.start(*submit, "count-primes", "below=10_000")
        wasm = buyer.start(*submit, EXAMPLES / "collatz.toml")
        endless = buyer.start(*submit, tmp_path / "endless.wat", "fuel=1000000", "--no-try")

        assert python.json()["result"] == 1229
        assert wasm.json()["result"] == [77031, 350]
        assert endless.json(code=1)["result"] is None
        assert "0 sent one and 3 abstained" in endless.log
        assert "You risk the escrow" in python.log
        buyer.run("job", "result", wasm.json()["job"], "--out", tmp_path / "result.npy")
        assert np.load(tmp_path / "result.npy").tolist() == [77031, 350]

        for daemon in daemons:
            for job in (python, wasm):
                daemon.says(f"Job {job.json()['job']}: settled for 0.01 ether")
            daemon.process.terminate()
        for status in [daemon.json() for daemon in daemons]:
            assert status["reputation"] == 3
            assert sum(int(seat["paid"]) for seat in status["seats"]) == ETHER // 50
        for status in together(computers, "computer", "leave", "--wait"):
            assert status["standing"] == "left"
            assert int(status["balance"]) > 10 * ETHER
