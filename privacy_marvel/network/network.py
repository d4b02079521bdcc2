"""A connection to one deployment: its chain, its relayers, and a local copy of its state."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Self

from eth_account.signers.local import LocalAccount
from platformdirs import user_data_path
from web3 import Web3

from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.node import Node, NodeError, NodeUnavailable
from privacy_marvel.chain.node.receipts import Receipt
from privacy_marvel.chain.profiles import ChainProfile, gas_price, profile_of
from privacy_marvel.chain.sending.payments import Payer, Payment
from privacy_marvel.chain.sending.sender import Sender
from privacy_marvel.chain.steps.calls import Calls
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import parse_address, parse_amount
from privacy_marvel.inputs.files import existing_file, expand
from privacy_marvel.network.job import Job
from privacy_marvel.network.polling import LedgerPoller
from privacy_marvel.network.snapshots import offered
from privacy_marvel.relay import Relayers
from privacy_marvel.relay.choice import choose_relayers
from privacy_marvel.relay.directory import RelayerSurvey, Surveyor
from privacy_marvel.relay.stores import Progress, Stores
from privacy_marvel.wallet import Wallet
from privacy_marvel.zk import Prover

LOCAL_POLL = 0.25  # seconds; any faster, and idle processes take the cores from the provers
_PRICE_SECONDS = 600.0
_BLOCKS_TIMED = 10
_KEYLESS = 1 << 16  # below it: the zero address, the precompiles and 0xdEaD


class Network(LedgerPoller):
    """What `connect` and `devnet` give. Computers and requesters in many threads may share one."""

    def __init__(
        self,
        node: Node,
        deployment: Deployment,
        relayers: Relayers | None = None,
        *,
        cache: Path | None = None,
        confirmations: int = 0,
        proxy: str | None = None,
        snapshot: Path | None = None,
        files: Path | None = None,
    ) -> None:
        ledger = Ledger(
            node, deployment, cache, confirmations, partial(offered, snapshot, relayers)
        )
        super().__init__(ledger, LOCAL_POLL if node.is_local else 2.0)
        self.node = node
        self.deployment = deployment
        self.relayers = relayers
        self.confirmations = confirmations
        self._stores = Stores(deployment, relayers, proxy, files)
        self._surveyor = Surveyor(node, deployment, ledger)
        self.calls = Calls(node, deployment, proxy)
        self.prover = Prover(deployment.keys())
        self._prices, self._prices_due = (ChainProfile(), 0), -math.inf
        self._senders: dict[str, Sender] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.node.close()

    def job(self, job_id: int) -> Job:
        self.sync()
        return Job(self, self.ledger.job(job_id).id)

    def jobs(self) -> list[Job]:
        """Every job of the deployment, oldest first."""
        self.sync()
        return [Job(self, job) for job in self.ledger.jobs]

    def find_relayers(self) -> RelayerSurvey:
        """The listed and the announced relayers, with their records. It contacts none of them.

        Anybody can announce any URL, and a record can be bought.
        """
        self.sync()
        return self._surveyor.survey()

    def on_transfer(self, progress: Progress | None) -> None:
        """Has `progress` called with a label, the bytes done and all bytes, as a file moves."""
        self._stores.progress = progress

    def balance(self, address: str) -> int:
        return self.node.balance(parse_address(str(address).lower()))

    def pay(
        self,
        wallet: Wallet | LocalAccount,
        to: str,
        amount: int | str,
        *,
        keep: int | str = 0,
        dry_run: bool = False,
    ) -> Payment:
        """Sends an amount, or "all" but `keep`, and returns once that is mined.

        If a call is cut short, the same call again goes on with that payment and makes no second.
        """
        to, wei = self._payee(to), None if is_all(amount) else parse_amount(amount)
        account = wallet.account if isinstance(wallet, Wallet) else wallet
        payer = Payer(self.node, account, user_data_path("privacy-marvel") / "payments")
        return (payer.preview if dry_run else payer.pay)(to, wei, parse_amount(keep))

    def _payee(self, address: str) -> str:
        to = parse_address(address, "The address to pay")
        if int(to, 16) < _KEYLESS:
            raise InputError(f"Nobody has the key of {to}, so money sent there would be lost.")
        for name, contract in self.deployment.addresses.items():
            if contract.lower() == to.lower():
                raise InputError(
                    f"{to} is the deployment's {name} contract, which takes no plain payment. "
                    "A stake goes in with `computer register`, and a deposit with `job submit`."
                )
        return to

    def gas_price(self) -> int:
        """The base fee and the usual tip, in wei."""
        return gas_price(self.node)

    def message_cost(self) -> int:
        """The most wei that a lone message costs a relayer. Asking the node now would date it."""
        profile, tip = self._prices
        return profile.message_cost(self.ledger.base_fee * 9 // 8 + max(tip, profile.least_tip))

    def _read(self) -> None:
        super()._read()
        if self.relayers and time.monotonic() > self._prices_due:
            self._prices = profile_of(self.node), self.node.tip()
            self._prices_due = time.monotonic() + _PRICE_SECONDS

    @cached_property
    def block_time(self) -> float:
        """Seconds between blocks, for telling people the time. It is measured if none is stated."""
        parameters = self.deployment.parameters
        if parameters.block_time_ms is None:
            with suppress(NodeError):
                last = self.node.block()
                first = self.node.block(max(0, last.number - _BLOCKS_TIMED))
                if (seconds := last.timestamp - first.timestamp) > 0:
                    return seconds / (last.number - first.number)
        return parameters.block_time

    @cached_property
    def web3(self) -> Web3:
        """web3.py on this network's nodes, for transactions of the caller's own."""
        return Web3(self.node)

    @property
    def next_block(self) -> int:
        """The earliest block that a transaction sent now can land in."""
        return self.ledger.head + self.confirmations + 1

    def send(self, wallet: Wallet, call: Call) -> Receipt:
        """Sends a transaction, and returns once the local state includes it."""
        sender = self._senders.setdefault(wallet.address, Sender(self.node, wallet.account))
        receipt = sender.send(call)
        try:
            self.wait_until(lambda: self.ledger.head >= receipt.block)
        except NodeError as error:
            raise NodeUnavailable(
                f"Transaction {receipt.hash} ({call.title}) is mined, so do not send it again. "
                f"Its effects cannot be read yet: {error}"
            ) from None
        return receipt

    def wait_for_block(
        self, block: Callable[[], int], unless: Callable[[], bool] | None = None, idle: float = 0
    ) -> None:
        """Waits until a transaction can land in `block()`, which may change meanwhile.

        A devnet mines up to that block, once `unless` has had `idle` seconds or more to come true.
        """
        self.wait_until(lambda: self.ledger.head + 1 >= block() or bool(unless and unless()))


def is_all(amount: int | str) -> bool:
    return isinstance(amount, str) and amount.strip().lower() == "all"


def connect(
    deployment: str | Path,
    rpc_url: str | Sequence[str],
    relayers: str | Sequence[str] = (),
    *,
    proxy: str | None = None,
    max_delay: float | None = None,
    confirmations: int | None = None,
    cache: str | Path | None = None,
    snapshot: str | Path | None = None,
    allow_development_keys: bool = False,
    files: str | Path | None = None,
) -> Network:
    """Opens a deployment file, and checks its chain id, code and keys against the chain.

    Only a computer needs `relayers`. It reaches them through `proxy`, such as Tor's
    "socks5h://127.0.0.1:9050", after a random delay of up to `max_delay` seconds. By default that
    is 30 s, and events count after 2 `confirmations`; on a local anvil, both are 0. `cache` is a
    file that keeps the events between runs, and an empty one starts from the `snapshot` file.
    `files` is the folder for encrypted inputs and results; by default, in the user's data folder.

    A relayer is a URL, ACCOUNT=URL, the account of one that the file lists, "listed" for all of
    those, or "none". If none is named, the listed ones are used, on a live chain only with a proxy.
    """
    found = Deployment.load(deployment)
    node = Node(rpc_url)
    found.check(node, found.keys(), allow_development_keys=allow_development_keys)
    delay, depth, poll = (0, 0, LOCAL_POLL) if node.is_local else (30, 2, 1.0)
    carriers = None
    has_proxy = proxy is not None
    if chosen := choose_relayers(
        relayers or (), found, has_proxy=has_proxy, is_local=node.is_local
    ):
        delay_asked = delay if max_delay is None else max_delay
        carriers = Relayers(chosen, proxy, delay_asked, deployment=found, poll=poll, shuffle=True)
    return Network(
        node,
        found,
        carriers,
        cache=Path(cache).expanduser() if cache else None,
        confirmations=depth if confirmations is None else confirmations,
        proxy=proxy,
        snapshot=existing_file(snapshot) if snapshot else None,
        files=expand(files) if files else None,
    )
