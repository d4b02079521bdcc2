"""The demo from an empty machine to its report."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from privacy_marvel.chain.node import Node
from privacy_marvel.crypto.notes import Scheme
from privacy_marvel.demo.large import LargeRun
from privacy_marvel.demo.names import LARGE, Scenario
from privacy_marvel.demo.report import Report, read_report
from privacy_marvel.demo.scenarios import DemoRun
from privacy_marvel.localnet.devnet import devnet

# The relayer sends a full batch at once. In these scenarios some batch never fills, so it
# should not wait long; elsewhere a slow machine should not split one.
_NEVER_FULL = ("silent-computer", "pooled")


@contextmanager
def run_demo(
    below: int,
    scenario: Scenario,
    scheme: Scheme,
    rpc_url: str | None,
    tell: Callable[[str], None],
    *,
    explore: bool = False,
) -> Iterator[tuple[Report, str | None]]:
    """Gives the report and, with `explore`, the URL of the job's page while the chain runs on."""
    first_block = 0
    if rpc_url:
        with Node(rpc_url) as node:
            first_block = node.block_number() + 1
    wait = 3.0 if scenario in _NEVER_FULL else 15.0
    with devnet(scheme, rpc_url=rpc_url, relayer=scenario != "public", batch_wait=wait) as network:
        demo = (LargeRun if scenario in LARGE else DemoRun)(network, scenario, tell)
        report = read_report(demo, job := demo.run(below), first_block)
        if not explore:
            yield report, None
            return
        from privacy_marvel.explorer.server import serve  # late: FastAPI loads slowly

        with serve(network, wallet=demo.requester) as url:
            yield report, f"{url}/jobs/{job.id}"
