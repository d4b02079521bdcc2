"""What Prometheus may know. Labels come from fixed sets, never from a request."""

from __future__ import annotations

from prometheus_client import CollectorRegistry, Counter, Gauge, ProcessCollector

_PREFIX = "marvel_relayer_"


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.refused = self._counter("refusals", "Requests refused.", "code")
        self.finished = self._counter("messages", "Accepted messages that ended.", "state")
        self.signed = self._counter("signatures", "Transactions signed.", "reason")
        self.settled = self._counter("transactions", "Nonces that were used up.", "outcome")
        self.faults = self._counter("faults", "Polls that failed.", "cause")
        self.queue = self._gauge("queue", "Messages accepted and not yet finished.")
        self.in_flight = self._gauge("in_flight", "Transactions signed and not yet mined.")
        self.balance = self._gauge("balance_wei", "The account's balance.")
        self.loss = self._gauge("loss_wei", "Lost within the loss window, or at risk.")
        self.head = self._gauge("head_block", "The latest block read.")
        self.age = self._gauge("view_age_seconds", "Time since the chain was last read.")
        self.leader = self._gauge("leader", "1 if this replica sends the transactions.")
        self.store_held = self._gauge("store_held_bytes", "What the store holds.")
        self.store_room = self._gauge("store_room_bytes", "What the store offers one more job.")

    def _counter(self, name: str, text: str, label: str) -> Counter:
        return Counter(_PREFIX + name, text, [label], registry=self.registry)

    def _gauge(self, name: str, text: str) -> Gauge:
        return Gauge(_PREFIX + name, text, registry=self.registry)
