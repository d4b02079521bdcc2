"""`privacy-marvel doctor`."""

from dataclasses import asdict
from typing import TYPE_CHECKING

import typer

from privacy_marvel.cli import credentials, output
from privacy_marvel.cli.connection import connected
from privacy_marvel.cli.credentials import WalletPath
from privacy_marvel.cli.failures import FAILED
from privacy_marvel.cli.output import AsJson

if TYPE_CHECKING:
    from privacy_marvel.network.connection import ConnectionSettings


@connected
def doctor(
    settings: "ConnectionSettings", wallet: WalletPath = None, as_json: AsJson = False
) -> None:
    """Check the toolchain, artifacts, nodes, proxy, deployment, relayers, stores and balance."""
    from privacy_marvel.doctor.checks import check_up

    checks = []
    for check in check_up(settings, lambda: credentials.wallet_address(wallet)):
        checks.append(check)
        if not as_json:
            output.show(f"{check.state:<9}{check.name:<12}{check.detail}")
    healthy = all(check.state != "failed" for check in checks)
    if as_json:
        output.show_json({"healthy": healthy, "checks": [asdict(check) for check in checks]})
    if not healthy:
        raise typer.Exit(FAILED)
