"""The file in which a deployer chooses parameters and a beacon."""

from __future__ import annotations

from pathlib import Path

from privacy_marvel.chain import beacon_settings, parameters
from privacy_marvel.chain.beacon_settings import BeaconSettings
from privacy_marvel.inputs import printable, read_document, reject_unknown_keys, require
from privacy_marvel.protocol.terms import Parameters


def read_settings(
    path: str | Path | None, beacon: str | None = None
) -> tuple[Parameters, BeaconSettings]:
    """Its tables are those of a deployment file. `beacon` overrides the name that it gives."""
    table = read_document(path) if path else {}
    source = printable(path) if path else "The deployment (see --config)"
    reject_unknown_keys(table, ["parameters", "beacon"], source)
    chosen = require(table, "beacon", dict, source, {}) | ({"name": beacon} if beacon else {})
    return (
        parameters.from_table(require(table, "parameters", dict, source, {}), source),
        beacon_settings.from_table(chosen, source),
    )
