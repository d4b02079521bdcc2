"""Reading a range of logs from a provider whose limits are unknown."""

from __future__ import annotations

from collections.abc import Callable

from eth_utils.address import to_checksum_address
from web3.eth import Eth
from web3.types import FilterParams

from privacy_marvel.chain.logs import EventDecoder
from privacy_marvel.chain.node import Node, NodeTimeout, RpcError
from privacy_marvel.chain.node.receipts import pack_log

_FIRST_WIDTH, _WIDEST = 125, 8000
_MANY_LOGS = 10_000
_WIDEN_AFTER = 16
_REQUESTS_IN_ONE_GO = 32


class RangeReader:
    """Doubles the range while answers are small, and halves it after any refusal or time-out.

    Providers cap blocks, results or seconds, with codes and words that change, so none is parsed.
    """

    def __init__(self, node: Node, decoder: EventDecoder) -> None:
        self._node, self._decoder = node, decoder
        self._addresses = list(map(to_checksum_address, decoder.addresses))
        self._width, self._successes, self._widen_after = _FIRST_WIDTH, 0, 1

    @property
    def reach(self) -> int:
        """How many blocks to read in one go, so that a failure loses little work."""
        return _REQUESTS_IN_ONE_GO * self._width

    def read(self, first: int, last: int) -> list[bytes] | None:
        """Every log of the addresses: a filter on topics would tell the node what we look for.

        None when the range turns out to be far beyond `reach`.
        """
        logs: list[bytes] = []
        while first <= last:
            width = min(self._width, last - first + 1)
            try:
                found = self._ask(first, first + width - 1)
            except (RpcError, NodeTimeout):
                if width == 1:
                    raise
                self._width, self._successes, self._widen_after = width // 2, 0, _WIDEN_AFTER
                if not logs and last - first > 4 * self.reach:
                    return None
            else:
                logs += found
                first += width
                self._adapt(width, len(found))
        return logs

    def second_opinion(self, first: int, last: int) -> list[bytes]:
        """The logs of a few blocks, as the next node has them; none if it does not answer."""
        return self._node.ask_another(self._question(first, last)) or []

    def _adapt(self, width: int, logs: int) -> None:
        if logs > _MANY_LOGS:
            self._width, self._successes = max(1, width // 2), 0
        elif width == self._width and 2 * logs <= _MANY_LOGS:
            self._successes += 1
            if self._successes == self._widen_after:
                self._width, self._successes = min(_WIDEST, 2 * width), 0

    def _ask(self, first: int, last: int) -> list[bytes]:
        return self._node.ask(self._question(first, last), retry_timeouts=first == last)

    def _question(self, first: int, last: int) -> Callable[[Eth], list[bytes]]:
        query: FilterParams = {"address": self._addresses, "fromBlock": first, "toBlock": last}

        def ask(eth: Eth) -> list[bytes]:
            logs = sorted({pack_log(log) for log in eth.get_logs(query) if not log.get("removed")})
            if any(not first <= event.block <= last for event in self._decoder.decode(logs)):
                raise ValueError("a log of a block that was not asked for")
            return logs

        return ask
