"""What a computer's account has paid for gas.

No event names a transaction's sender, so receipts have to be asked for. Which ones follows from
what anybody can see of the account: its registrations, its seats and the claims that name it.
"""

from __future__ import annotations

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from eth_typing import HexStr
from web3.eth import Eth

from privacy_marvel.chain.node import NodeError
from privacy_marvel.chain.node.receipts import Receipt
from privacy_marvel.computer.seat import HeldSeat
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import read_json, write_atomically
from privacy_marvel.network import Network
from privacy_marvel.toolchain import cache_directory

MOST_LOOKUPS = 200  # for one report; the next one goes on from there

_AT_ONCE = 8
_VERSION = 1
_FILE_LIMIT = 1 << 26
_BY_ITS_SEAT = ("Declined", "Contested")
# Whoever is first takes these steps. None of them carries a response or a pooled claim.
_ANYONES = ("Noticed", "Closed", "Forfeited", "Expired", "SeatSlashed", "Lapsed", "RootContested")


class GasBill:
    def __init__(self, network: Network, address: str) -> None:
        self._network, self._address = network, address
        deployment = network.deployment
        name = f"{deployment.chain_id}-{deployment.addresses['Registry']}-{address}.json"
        self._path = cache_directory() / "gas" / name
        membership = network.ledger.membership_of(address)
        self._likely = [each.transaction for each in membership if each.name != "Slashed"]
        self._possible: list[str] = []

    def add(self, seat: HeldSeat) -> None:
        """Newest first, since nodes drop old receipts."""
        job, index, ledger = seat.job, seat.index, self._network.ledger
        names = ["Responded"] * job.terms.public + ["Settled"] * seat.is_settled
        for event in ledger.events_of(job.id, *names, *_BY_ITS_SEAT, *_ANYONES):
            is_own_seat = event.args.get("seat") == index
            is_own_answer = event.args.get("author") == int(self._address, 16)
            if is_own_answer or (is_own_seat and event.name in _BY_ITS_SEAT):
                self._likely.append(event.transaction)
            elif is_own_seat or event.name in _ANYONES:
                self._possible.append(event.transaction)
        # That claim names its computer.
        if seat.has_secrets and (claim := seat.pool_claim("reputation")):
            self._likely.append(claim.transaction)

    def report(self) -> dict[str, Any]:
        """`complete` is false while a transaction that may be the account's is still unseen."""
        fees, sent = self._read(), self._network.node.nonce(self._address)
        candidates = [*dict.fromkeys([*self._likely, *self._possible])]
        unseen = [each for each in candidates if each not in fees]

        def own() -> list[int]:
            return [fee for each in candidates if (fee := fees.get(each)) is not None]

        known = len(fees)
        with ThreadPoolExecutor(_AT_ONCE) as pool, suppress(NodeError):
            for start in range(0, min(len(unseen), MOST_LOOKUPS), _AT_ONCE):
                if len(own()) >= sent:
                    break
                for found in pool.map(self._look_up, unseen[:MOST_LOOKUPS][start:][:_AT_ONCE]):
                    fees.update(found)
        if len(fees) > known:
            self._write(fees)
        complete = len(paid := own()) >= sent or all(each in fees for each in unseen)
        return {"spent": str(sum(paid)), "transactions": len(paid), "complete": complete}

    def _look_up(self, transaction: str) -> dict[str, int | None]:
        """The fee, or None for another sender's. Empty if the node has dropped the receipt."""

        def fee(eth: Eth) -> dict[str, int | None]:
            receipt = eth.get_transaction_receipt(HexStr(transaction))
            is_own = receipt["from"] == self._address
            return {transaction: Receipt.of(receipt, "").fee if is_own else None}

        return self._network.node.find(fee) or {}

    def _read(self) -> dict[str, int | None]:
        try:
            stored = read_json(self._path, _FILE_LIMIT)
            fees = stored["fees"] if stored["version"] == _VERSION else {}
            return {each: fee if fee is None else int(fee) for each, fee in fees.items()}
        except (AttributeError, LookupError, TypeError, ValueError):
            return {}  # it is only a cache

    def _write(self, fees: dict[str, int | None]) -> None:
        texts = {each: fee if fee is None else str(fee) for each, fee in fees.items()}
        with suppress(InputError):
            write_atomically(self._path, json.dumps({"version": _VERSION, "fees": texts}), 0o600)
