"""`privacy-marvel ceremony`."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from privacy_marvel.cli import output
from privacy_marvel.cli.output import AsJson
from privacy_marvel.inputs import parse_hex, read_bytes

if TYPE_CHECKING:
    from privacy_marvel.zk.ceremony import Contribution, Transcript

app = typer.Typer(no_args_is_help=True, help="Make proving keys that nobody can forge with.")

Source = Annotated[Path, typer.Argument(help="The folder that the previous step wrote.")]
Output = Annotated[Path, typer.Argument(metavar="OUTPUT", help="A new folder for the result.")]
PowersOfTau = Annotated[
    Path, typer.Option(help="A public .ptau file of at least 2^13 points, prepared for phase 2.")
]


@app.command()
def start(
    folder: Output,
    powers_of_tau: PowersOfTau,
    scheme: Annotated[str, typer.Option(help="poseidon or pedersen.")] = "poseidon",
    as_json: AsJson = False,
) -> None:
    """Derive the first keys, for the first contributor."""
    from privacy_marvel.zk import ceremony

    with output.progress("Deriving the first keys"):
        transcript = ceremony.start(powers_of_tau, folder, scheme)
    _show(transcript, as_json)


@app.command()
def contribute(
    source: Source,
    folder: Output,
    name: Annotated[str, typer.Option(help="How the transcript lists you.")],
    entropy_file: Annotated[
        Path | None, typer.Option(help="Up to 64 KiB to mix into the system's randomness.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Add a secret of your own to the keys, and forget it."""
    from privacy_marvel.zk import ceremony

    entropy = read_bytes(entropy_file, ceremony.MAX_ENTROPY_BYTES) if entropy_file else b""
    with output.progress("Contributing"):
        contribution = ceremony.contribute(source, folder, name, entropy)
    if as_json:
        output.show_json(asdict(contribution))
    else:
        _show_contribution(contribution)
        output.tell("Publish both hashes, and look for them in the final transcript.")


@app.command()
def verify(source: Source, powers_of_tau: PowersOfTau, as_json: AsJson = False) -> None:
    """Check keys from the circuit up, and list their contributions."""
    from privacy_marvel.zk import ceremony

    with output.progress("Verifying the keys"):
        transcript = ceremony.verify(source, powers_of_tau)
    _show(transcript, as_json)


@app.command()
def finish(
    source: Source,
    folder: Output,
    powers_of_tau: PowersOfTau,
    beacon: Annotated[
        str, typer.Option(help="In hex, a random value made public after the last contribution.")
    ],
    as_json: AsJson = False,
) -> None:
    """Apply the beacon, verify everything, and write the keys to deploy."""
    from privacy_marvel.zk import Keys, ceremony

    value = parse_hex(beacon, "The beacon")
    with output.progress("Applying the beacon and verifying the keys"):
        transcript = ceremony.finish(source, folder, powers_of_tau, value)
    _show(transcript, as_json)
    if Keys.load(folder).is_development:
        output.warn("These keys rest on the development powers of tau. Use them only for trials.")


def _show(transcript: Transcript, as_json: bool) -> None:
    if as_json:
        output.show_json(asdict(transcript))
        return
    output.show_fields({"scheme": transcript.scheme, "powers of tau": transcript.powers_of_tau})
    for contribution in transcript.contributions:
        output.show()
        _show_contribution(contribution)


def _show_contribution(step: Contribution) -> None:
    source = {"contributor": step.name} if step.beacon is None else {"beacon": step.beacon}
    output.show_fields(source | {"job hash": step.job_hash, "pool hash": step.pool_hash})
