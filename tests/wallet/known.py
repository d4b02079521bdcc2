"""BIP-39's first test phrase, and what version 1 stored and derived from it."""

import json
from pathlib import Path

FIXTURES = Path(__file__).parents[1] / "fixtures" / "v1"
KEYSTORE = FIXTURES / "keystore.json"  # of account 1
PASSWORD = "caf\u00e9 au lait"
PHRASE = "abandon " * 11 + "about"
# As every Ethereum wallet shows them.
ADDRESSES = [
    "0x9858EfFD232B4033E47d90003D41EC34EcaEda94",
    "0x6Fac4D18c912343BF86fa7049364Dd4E424Ab9C0",
]

# The key of the Web3 Secret Storage specification, in its own keystores and in geth's and cast's.
FOREIGN = json.loads((FIXTURES.parents[1] / "vectors" / "ethereum-keystores.json").read_text())
KEY, KEY_ADDRESS = FOREIGN["key"], FOREIGN["address"]
FROM_CAST = FOREIGN["keystores"]["cast 1.7.1"]["keystore"]  # under PASSWORD
# As cast shows them, for PHRASE with the passphrase "TREZOR".
TREZOR_ADDRESSES = [
    "0x9c32F71D4DB8Fb9e1A58B0a80dF79935e7256FA6",
    "0x7AF7283bd1462C3b957e8FAc28Dc19cBbF2FAdfe",
]
