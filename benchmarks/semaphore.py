"""Semaphore 4, unchanged, from its npm packages: the nearest thing to a response that is in use."""

import json
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from privacy_marvel.artifacts import load_contract
from privacy_marvel.chain.node import Node
from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.toolchain import node_binary, spawn
from tests.contracts.chain import Chain
from tools import node_modules
from tools.solidity import compile_contract

GROUP = 10
_CONTRACTS = "@semaphore-protocol/contracts"
_FIELDS = ("merkleTreeDepth", "merkleTreeRoot", "nullifier", "message", "scope")


@dataclass(frozen=True)
class SemaphoreGas:
    group: int  # creating it, and adding its members in one call
    proofs: list[int]  # each member's `validateProof`


class SemaphoreProver:
    def __init__(self, process: "subprocess.Popen[str]") -> None:
        self.process = process

    @classmethod
    @contextmanager
    def start(cls) -> Iterator["SemaphoreProver"]:
        with spawn(
            [node_binary(), Path(__file__).with_suffix(".cjs")],
            env={"NODE_PATH": str(node_modules("semaphore"))},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as process:
            yield cls(process)

    def prove(self, member: int) -> Any:
        print(member, file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())


def measure_gas() -> SemaphoreGas:
    with SemaphoreProver.start() as prover:
        proofs = [prover.prove(member) for member in range(GROUP)]
    with anvil() as url, Node(url) as node:
        chain = Chain(node)
        semaphore, sender = _deploy(chain), chain.account()

        def gas(function: str, *args: Any) -> int:
            return chain.transact(semaphore.call(function, *args), sender).gas_used

        group = gas("createGroup") + gas("addMembers", 0, [*map(int, proofs[0]["members"])])
        structs = [(*(int(p[name]) for name in _FIELDS), [*map(int, p["points"])]) for p in proofs]
        return SemaphoreGas(group, [gas("validateProof", 0, proof) for proof in structs])


def _deploy(chain: Chain) -> Any:
    modules = node_modules("semaphore")
    sources = {
        path.relative_to(modules).as_posix(): path.read_text(encoding="utf-8")
        for package in (_CONTRACTS, "@zk-kit/lean-imt.sol")
        for path in (modules / package).rglob("*.sol")
    }
    poseidon = chain.create(load_contract("PoseidonT3"))
    libraries = {"poseidon-solidity/PoseidonT3.sol": {"PoseidonT3": poseidon.address}}
    verifier = compile_contract(
        f"{_CONTRACTS}/base/SemaphoreVerifier.sol", "SemaphoreVerifier", sources
    )
    semaphore = compile_contract(f"{_CONTRACTS}/Semaphore.sol", "Semaphore", sources, libraries)
    # It has three functions of this name, and our encoder finds functions by name.
    abi = [
        each for each in semaphore.abi if each.get("name") != "createGroup" or not each["inputs"]
    ]
    return chain.create(replace(semaphore, abi=abi), chain.create(verifier).address)
