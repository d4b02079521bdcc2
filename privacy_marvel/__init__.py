"""Buy computation from staked, anonymous computers on Ethereum or a rollup, or earn as one."""

from typing import TYPE_CHECKING

from privacy_marvel.lazy import loader

if TYPE_CHECKING:
    from privacy_marvel.computer import Computer
    from privacy_marvel.errors import MarvelError
    from privacy_marvel.localnet.devnet import devnet
    from privacy_marvel.network import Network, connect
    from privacy_marvel.network.job import Job
    from privacy_marvel.requester import Requester
    from privacy_marvel.tasks import Task, private_data, task
    from privacy_marvel.wallet import Wallet

__all__ = [
    "Computer",
    "Job",
    "MarvelError",
    "Network",
    "Requester",
    "Task",
    "Wallet",
    "connect",
    "devnet",
    "private_data",
    "task",
]

# Loaded on first use: the chain libraries take seconds, which `--help` and tasks need not pay.
_HOMES = {
    "Computer": "computer",
    "Job": "network.job",
    "MarvelError": "errors",
    "Network": "network",
    "Requester": "requester",
    "Task": "tasks",
    "Wallet": "wallet",
    "connect": "network",
    "devnet": "localnet.devnet",
    "private_data": "tasks",
    "task": "tasks",
}


def __dir__() -> list[str]:
    return list(__all__)


if not TYPE_CHECKING:  # or type checkers would accept any name
    __getattr__ = loader(__name__, _HOMES)
