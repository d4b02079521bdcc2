"""The listed and the announced relayers, each with its record. None of them is contacted."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from httpx import URL

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.node import Node
from privacy_marvel.relay.client import plain_url
from privacy_marvel.relay.directory.announcements import Announcement, reading
from privacy_marvel.relay.directory.records import Record, RecordReader
from privacy_marvel.relay.directory.urls import decode_urls

CAUTION = (
    "Anybody can announce any URL, and can buy a record by paying for jobs from many accounts. "
    "A relayer can drop your messages and, without a proxy, sees your IP address."
)


@dataclass(frozen=True)
class KnownRelayer:
    """Its record is that of its account, which proves nothing about who answers at a URL."""

    address: str
    listed_urls: tuple[str, ...]  # in the deployment's file
    is_store: bool  # of the deployment
    announced_urls: tuple[str, ...]
    announced_at: int | None  # a block
    messages: int
    jobs: int
    requesters: int
    last_block: int | None  # in which it carried a message
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class RelayerSurvey:
    relayers: tuple[KnownRelayer, ...]  # the listed ones first, and then by their records
    announced: int  # on chain, which can be more than are shown
    since: int  # the block from which records count
    warnings: tuple[str, ...]


class Surveyor:
    def __init__(self, node: Node, deployment: Deployment, ledger: Ledger) -> None:
        self._node, self._deployment, self._ledger = node, deployment, ledger
        self._records = RecordReader(node, deployment, ledger)

    def survey(self) -> RelayerSurvey:
        deployment, records = self._deployment, self._records.read()
        listed: dict[str, list[str]] = {}
        for service in (*deployment.relayers, *deployment.stores):
            listed.setdefault(service.address, []).extend(map(plain_url, service.urls))
        count, announced, warnings = self._announcements([*listed, *records.by_account])
        is_local = self._node.is_local
        decoded = {a: decode_urls(each.urls, is_local=is_local) for a, each in announced.items()}
        claimants: dict[tuple[str, int | None], set[str]] = defaultdict(set)
        for address in (addresses := {*listed, *announced}):
            for url in (*listed.get(address, ()), *decoded.get(address, ((), 0))[0]):
                claimants[_server(url)].add(address)

        def known(address: str) -> KnownRelayer:
            record, own = records.by_account.get(address, Record()), listed.get(address, [])
            urls, refused = decoded.get(address, ((), 0))
            rivals = {a for url in urls if url not in own for a in claimants[_server(url)]}
            return KnownRelayer(
                address=address,
                listed_urls=tuple(dict.fromkeys(own)),
                is_store=any(store.address == address for store in deployment.stores),
                announced_urls=urls,
                announced_at=announced[address].block if address in announced else None,
                messages=record.messages,
                jobs=len(record.jobs),
                requesters=len(record.requesters),
                last_block=record.last_block,
                warnings=_doubts(refused, rivals - {address}, listed),
            )

        if records.unknown:
            warnings.append(
                f"The records leave out {records.unknown} transactions, whose senders the nodes "
                "do not know or do not agree on."
            )
        relayers = tuple(sorted(map(known, addresses), key=_rank))
        return RelayerSurvey(relayers, count, records.since, tuple(warnings))

    def _announcements(self, wanted: list[str]) -> tuple[int, dict[str, Announcement], list[str]]:
        """Of two nodes, neither can make up an announcement or hide one unnoticed."""
        node, warnings = self._node, []
        question = reading(node, self._deployment, wanted, self._ledger.head)
        count, found = answer = node.ask(question)
        if count > len(found):
            warnings.append(
                f"Of {count:,} announcements, only the oldest, the newest and those of accounts "
                "that are listed or have a record are shown."
            )
        if node.url_count > 1 and (second := node.ask_another(question)) != answer:
            if second is None:
                warnings.append("Only one node answered, so the announcements rest on its word.")
            else:
                warnings.append(
                    "Two nodes differ on the announcements. Only what both say is shown."
                )
                found = {a: each for a, each in found.items() if second[1].get(a) == each}
                count = min(count, second[0])
        return count, found, warnings


def _server(url: str) -> tuple[str, int | None]:
    return URL(url).raw_host.decode().rstrip("."), URL(url).port


def _doubts(refused: int, rivals: set[str], listed: Iterable[str]) -> tuple[str, ...]:
    doubts = []
    if refused:
        doubts.append(f"It announced unsafe or malformed URLs, which are left out: {refused}.")
    if owners := rivals.intersection(listed):
        doubts.append(f"It announced a host that the deployment lists for {min(owners)}.")
    elif rivals:
        doubts.append("Another account announced the same host.")
    return tuple(doubts)


def _rank(relayer: KnownRelayer) -> tuple[object, ...]:
    record = -relayer.requesters, -relayer.jobs, -relayer.messages
    return not relayer.listed_urls, *record, relayer.announced_at or 0, relayer.address
