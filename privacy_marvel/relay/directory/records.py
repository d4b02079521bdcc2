"""Who carried the newest messages.

The ledger has the messages, and the node names the sender of each one's transaction. Every client
asks about the same transactions in the same order, so the node learns nothing of a computer.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field

from eth_typing import HexStr
from eth_utils.address import to_checksum_address
from web3.eth import Eth
from web3.exceptions import TransactionNotFound

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.logs import Event
from privacy_marvel.chain.node import Node

_JOBS, _TRANSACTIONS = 200, 500  # the newest that are looked at
_NOBODY = "0x" + "00" * 20


@dataclass
class Record:
    messages: int = 0
    jobs: set[int] = field(default_factory=set)
    requesters: set[str] = field(default_factory=set)
    last_block: int | None = None


@dataclass(frozen=True)
class Records:
    by_account: dict[str, Record]
    since: int  # no older block is counted
    unknown: int  # transactions whose sender no node knows, or on which two differ


class RecordReader:
    def __init__(self, node: Node, deployment: Deployment, ledger: Ledger) -> None:
        self._node, self._deployment, self._ledger = node, deployment, ledger
        self._carriers: dict[str, str] = {}  # by transaction, from the last reading

    def read(self) -> Records:
        since, batches = self._batches()
        known = self._carriers
        carriers = {each: known.get(each) or self._carrier(each) for each in batches}
        self._carriers = {each: who for each, who in carriers.items() if who}
        records: dict[str, Record] = defaultdict(Record)
        for transaction, carrier in self._carriers.items():
            for event, requester in batches[transaction]:
                record = records[carrier]
                record.messages, record.last_block = record.messages + 1, event.block
                if requester:
                    record.jobs.add(event.args["job"])
                    record.requesters.add(requester)
        return Records(dict(records), since, sum(who is None for who in carriers.values()))

    def _batches(self) -> tuple[int, dict[str, list[tuple[Event, str | None]]]]:
        """Each transaction's messages with their jobs' requesters, oldest first."""
        ledger, since = self._ledger, self._deployment.block
        first = max(1, len(ledger.jobs) - _JOBS + 1)
        found: list[tuple[Event, str | None]] = []
        for job in range(first, len(ledger.jobs) + 1):
            request, *carried = ledger.events_of(job, "Requested", "Responded", "Settled")
            since = request.block if job == first > 1 else since
            if request.contract == "PrivateJobs":
                found += [(event, request.args["requester"]) for event in carried]
        for pool in ledger.pools:
            for name in ("RewardClaimed", "ReputationClaimed"):
                claims = ledger.cache.tagged(f"{name} {pool}", ledger.head, since - 1)
                found += [(claim, None) for claim in claims]
        batches: dict[str, list[tuple[Event, str | None]]] = defaultdict(list)
        for message in sorted(found, key=lambda each: (each[0].block, each[0].index)):
            batches[message[0].transaction].append(message)
        newest = list(batches.items())[-_TRANSACTIONS:]
        if len(newest) < len(batches):
            since = newest[0][1][0][0].block
        return since, dict(newest)

    def _carrier(self, transaction: str) -> str | None:
        """A proof names the contract's caller, and so nobody can take over another's messages."""
        ours = self._deployment.addresses.values()

        def question(eth: Eth) -> str | None:
            try:
                sent = eth.get_transaction(HexStr(transaction))
            except TransactionNotFound:
                return None
            # A contract in between is the relayer, whoever called it.
            return to_checksum_address(
                sent["from"] if sent["to"] in ours else sent["to"] or _NOBODY
            )

        node = self._node
        answers = {node.find(question), node.ask_another(question) if node.url_count > 1 else None}
        answers.discard(None)
        return answers.pop() if len(answers) == 1 else None
