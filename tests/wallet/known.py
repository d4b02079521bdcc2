"""BIP-39's first test phrase, and what version 1 stored and derived from it."""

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
