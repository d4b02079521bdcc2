"""Seeded random statements, and the independent judges of their proofs."""

import json
import random
import subprocess
from functools import cache

from privacy_marvel.artifacts.contract import load_contract
from privacy_marvel.chain.node import RpcError
from privacy_marvel.crypto import Note
from privacy_marvel.crypto.field import FIELD_ORDER, keccak, words
from privacy_marvel.toolchain import node_binary, packages
from privacy_marvel.zk import Keys, Prover, Statement
from privacy_marvel.zk.circuits import MAX_DEPTHS
from tests.zk.test_prover import climb

CIRCUITS = [(scheme, size) for scheme in ("poseidon", "pedersen") for size in MAX_DEPTHS]

_SNARKJS = """
const [key, items] = JSON.parse(require("node:fs").readFileSync(0));
(async () => {
  const verdicts = [];
  for (const item of items) verdicts.push(await require("snarkjs").groth16.verify(key, ...item));
  process.stdout.write(JSON.stringify(verdicts), () => process.exit(0));
})();
"""


def random_case(scheme, depth, seed):
    """A note, its path, a scope and a message."""
    draw = random.Random(f"{scheme} {depth} {seed}")
    note = Note(draw.getrandbits(248), draw.getrandbits(248))
    scope, message, *siblings = (draw.randrange(FIELD_ORDER) for _ in range(depth + 2))
    return note, climb(note.commitment(scheme), draw.getrandbits(depth), siblings), scope, message


@cache
def proofs_at_every_depth(scheme, size):
    prover, items = Prover(Keys.development(scheme)), []
    for depth in range(1, MAX_DEPTHS[size] + 1):
        note, path, scope, message = random_case(scheme, depth, size)
        statement = Statement(path.root, depth, scope, note.nullifier(scope), message)
        items.append((statement, prover.prove(size, note, path, scope, message)))
    return items


def snarkjs_verdicts(key, items):
    """By snarkjs's own verifier, not by our batch verifier that runs beside it."""
    request = [key.to_snarkjs(), [[part.to_snarkjs() for part in item] for item in items]]
    environment = {"NODE_PATH": str(packages("prover") / "node_modules")}
    command = [node_binary(), "--eval", _SNARKJS]
    return json.loads(
        subprocess.check_output(command, input=json.dumps(request).encode(), env=environment)
    )


def contract_verdicts(node, key, items):
    """By a Groth16Verifier deployed with this key."""
    code = load_contract("Groth16Verifier").bytecode + words(*key.words)
    sender = "0x" + "11" * 20
    node.request("anvil_impersonateAccount", [sender])
    node.fund(sender, 10**18)
    sent = node.request("eth_sendTransaction", [{"from": sender, "data": "0x" + code.hex()}])
    node.mine(1)
    address = node.request("eth_getTransactionReceipt", [sent])["contractAddress"]

    def call(signature, arguments):
        data = keccak(signature.encode())[:4] + arguments
        request = {"to": address, "data": "0x" + data.hex()}
        return bytes.fromhex(node.request("eth_call", [request, "latest"])[2:])

    def accepts(statement, proof):
        one_item = words(3 * 32, 1, *proof.words, *statement[3:])
        try:
            folded = call("fold(uint256,uint256,uint256)", words(*statement[:3]))
            call("verify(uint256[2],(uint256[8],uint256,uint256)[])", folded + one_item)
        except RpcError:
            return False
        return True

    return [accepts(*item) for item in items]
