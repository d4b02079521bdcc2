"""What Krum costs on chain, for each pair of results and each coordinate.

Run it with `python -m benchmarks.contest`. The gas is that of the whole of `Judge.rate`:
decrypting, distances, sorting and memory. The transaction and its calldata are not in it.
"""

from __future__ import annotations

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass

from eth_account import Account

from privacy_marvel.artifacts import load_contract
from privacy_marvel.chain.contracts import Call, Contract
from privacy_marvel.chain.node import Node
from privacy_marvel.chain.sending.sender import Sender
from privacy_marvel.crypto.curve import public_key
from privacy_marvel.crypto.field import hash_to_field, keccak
from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.protocol.gas.costs import rating_gas
from privacy_marvel.protocol.responses import seal_response
from privacy_marvel.protocol.terms import Terms
from privacy_marvel.protocol.vectors import VectorFormat
from tests.support.local_chain import create
from tools.solidity import compile_contract

TARGET_GAS = 60

# Seats, numbers in a result, and bits in a number.
SHAPES = ((10, 650, 32), (10, 3200, 32), (25, 1230, 32), (10, 650, 64), (25, 615, 64))


@dataclass(frozen=True)
class KrumCost:
    terms: Terms
    gas: int

    @property
    def per_pair_and_coordinate(self) -> float:
        return self.gas / (math.comb(self.terms.committee, 2) * self.terms.format.length)


def measure_krum(shapes: Sequence[tuple[int, int, int]] = SHAPES) -> list[KrumCost]:
    """Rates a full committee of random results for each shape, on a chain of its own."""
    with anvil() as url, Node(url) as node:
        sender = Sender(node, Account.create())
        node.fund(sender.address, 10**20)
        judge = create(sender, load_contract("Judge"))
        meter = create(sender, compile_contract("tests/solidity/GasMeter.sol", "GasMeter"))
        costs = []
        for seats, length, width in shapes:
            layout = VectorFormat(length, width)
            terms = Terms(seats, seats // 2, target="krum", byzantine=seats // 5, format=layout)
            call = _rate_random_results(judge, terms)
            costs.append(KrumCost(terms, meter.read("measure", call.to, call.data)))
        return costs


def _rate_random_results(judge: Contract, terms: Terms) -> Call:
    job, seed, key = keccak(b"job"), keccak(b"seed"), hash_to_field(b"key")
    rng, public, layout = random.Random(0), public_key(key), terms.format
    sealed = [
        seal_response(job, author, public, layout, layout.unpack(rng.randbytes(layout.size)))
        for author in range(terms.committee)
    ]
    entries = [(author, 0, judge.address, keccak(each)) for author, each in enumerate(sealed)]
    return judge.call("rate", terms.shape_abi(), job, seed, key, entries, b"".join(sealed))


def main() -> int:
    costs = measure_krum()
    print(
        f"seats  length  bits         gas       bound  per pair, coordinate (target {TARGET_GAS})"
    )
    for cost in costs:
        terms = cost.terms
        shape = f"{terms.committee:5}  {terms.format.length:6}  {terms.format.width:4}"
        print(
            f"{shape}  {cost.gas:10,}  {rating_gas(terms):10,}  {cost.per_pair_and_coordinate:.1f}"
        )
    return int(any(cost.per_pair_and_coordinate > TARGET_GAS for cost in costs))


if __name__ == "__main__":
    raise SystemExit(main())
