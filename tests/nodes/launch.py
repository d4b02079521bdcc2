"""Nodes other than anvil, on loopback, with no peers and no telemetry."""

import json
import os
import re
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from privacy_marvel.chain.node import Node
from privacy_marvel.toolchain import node_binary, spawn
from tests.support.relayer_process import eventually
from tools import geth as geth_build
from tools import node_modules

BLOCK_GAS = 60_000_000
AMSTERDAM = {"hardfork": "amsterdam", "transactionGasCap": False}
_GETH_ACCOUNT = "0x71562b71999873db5b286df957af199ec94617f7"  # which --dev unlocks
_L1_BLOCK = "0x4200000000000000000000000000000000000015"


class DevNode(Node):
    """Funds accounts and mines, on any node that has an unlocked account."""

    is_anvil, mines_on_demand = True, False

    def mine(self, blocks=1):
        for _ in range(blocks):
            self.fund("0x" + "77" * 20, 1)


@contextmanager
def hardhat(**settings):
    """Yields the URL. `settings` are those of an `edr-simulated` network."""
    script = Path(__file__).with_name("hardhat.mjs").read_text()
    # As on a live chain, a transaction that reverts is mined, and its sender gets the hash.
    settings = {"blockGasLimit": BLOCK_GAS, "throwOnTransactionFailures": False} | settings
    argv = [node_binary(), "--input-type=module", "--eval", script, json.dumps(settings)]
    environment = os.environ | {"HARDHAT_DISABLE_TELEMETRY": "true"}
    with _serving(
        argv, r"port (\d+)\n", cwd=node_modules("hardhat").parent, env=environment
    ) as url:
        yield url


@contextmanager
def op_stack(**settings):
    """Hardhat's fee scalars are zero. With these, a message's data costs more than its gas."""
    base_fee_scalar, operator_scalar, operator_constant = 64_000_000, 5_000_000, 10**12
    slots = {3: base_fee_scalar << 96, 8: operator_scalar << 64 | operator_constant}
    with hardhat(chainType="op", hardfork="isthmus", **settings) as url, Node(url) as node:
        for slot, word in slots.items():
            node.request("hardhat_setStorageAt", [_L1_BLOCK, hex(slot), f"0x{word:064x}"])
        node.request("evm_mine")
        yield url


@contextmanager
def geth(block_time, fork=None):
    """Yields the URL of a development chain at the fork "osaka" or "amsterdam".

    With neither it is as geth makes it: Glamsterdam's price of storage under Osaka's cap.
    """
    if not geth_build.binary().exists():
        pytest.skip("geth is not built: run `make geth`.")
    argv = [geth_build.binary(), "--dev", f"--dev.period={block_time}"]
    argv += [f"--dev.gaslimit={BLOCK_GAS}", "--ipcdisable", "--pcscdpath="]
    argv += ["--http", "--http.addr=127.0.0.1", "--http.port=0", "--http.api=eth,net,web3"]
    argv += ["--nodiscover", "--discovery.dns=", "--bootnodes=", "--maxpeers=0", "--nat=none"]
    argv += ["--metrics=false", "--rpc.telemetry=false"]
    # geth reads any flag from a GETH_* variable too.
    environment = {name: value for name, value in os.environ.items() if "GETH_" not in name}
    listening = r"HTTP server started +endpoint=127.0.0.1:(\d+) "
    with tempfile.TemporaryDirectory() as folder:
        if fork:
            _write_genesis(Path(folder), fork, environment)
        with _serving([*argv, f"--datadir={folder}"], listening, env=environment) as url:
            yield url


def _write_genesis(folder, fork, environment):
    def run(*arguments):
        argv = [geth_build.binary(), *arguments]
        return subprocess.run(argv, env=environment, capture_output=True, check=True, timeout=60)

    genesis = json.loads(run("--dev", "dumpgenesis").stdout) | {"gasLimit": hex(BLOCK_GAS)}
    del genesis["config"]["bogotaTime"]
    genesis["config"][f"{fork}Time"] = 0
    genesis["alloc"][_GETH_ACCOUNT] = {"balance": hex(10**27)}
    (folder / "genesis.json").write_text(json.dumps(genesis))
    run(f"--datadir={folder}", "init", folder / "genesis.json")


@contextmanager
def _serving(argv, port_pattern, **options):
    with (
        tempfile.NamedTemporaryFile("a") as log,
        spawn(argv, stdout=log, stderr=log, **options) as process,
    ):
        output = Path(log.name).read_text
        try:
            eventually(lambda: process.poll() is not None or re.search(port_pattern, output()))
            assert process.poll() is None, output()
            yield f"http://127.0.0.1:{re.search(port_pattern, output())[1]}"
        finally:
            process.kill()
