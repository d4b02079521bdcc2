"""The pinned vectors, parsed."""

import json
from pathlib import Path
from types import SimpleNamespace

from privacy_marvel.crypto.envelopes import Envelopes, Opening

VECTORS = {
    name: json.loads((Path(__file__).parents[1] / "vectors" / f"{name}.json").read_bytes())
    for name in ("commitments", "krum", "sealing")
}


def _parse(value):
    if isinstance(value, list):
        return tuple(map(_parse, value))
    return bytes.fromhex(value[2:]) if value.startswith("0x") else int(value)


def _section(name):
    return SimpleNamespace(
        **{key: _parse(value) for key, value in VECTORS["sealing"][name].items()}
    )


SEALING = _section("sealing")
ENVELOPES = _section("envelopes")
ENVELOPES.envelopes = Envelopes(ENVELOPES.ephemeral, ENVELOPES.sealed, ENVELOPES.proof)
ENVELOPES.opening = Opening(ENVELOPES.seat_1_shared, ENVELOPES.seat_1_proof)
