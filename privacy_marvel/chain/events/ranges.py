"""Reading a range of logs from a provider whose limits are unknown."""

from __future__ import annotations

from collections.abc import Sequence

from eth_utils.address import to_checksum_address
from web3.types import FilterParams

from privacy_marvel.chain.node import Node, NodeError, NodeTimeout, RpcError
from privacy_marvel.chain.node.receipts import block_of, pack_log

_FIRST_WIDTH, _WIDEST = 125, 8000
_MANY_LOGS = 10_000
_WIDEN_AFTER = 16
_REQUESTS_IN_ONE_GO = 32


class RangeReader:
    """Doubles the range while answers are small, and halves it after any refusal or time-out.

    Providers cap blocks, results or seconds, with codes and words that change, so none is parsed.
    """

    def __init__(self, node: Node, addresses: Sequence[str]) -> None:
        self._node, self._addresses = node, list(map(to_checksum_address, addresses))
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

    def _adapt(self, width: int, logs: int) -> None:
        if logs > _MANY_LOGS:
            self._width, self._successes = max(1, width // 2), 0
        elif width == self._width and 2 * logs <= _MANY_LOGS:
            self._successes += 1
            if self._successes == self._widen_after:
                self._width, self._successes = min(_WIDEST, 2 * width), 0

    def _ask(self, first: int, last: int) -> list[bytes]:
        query: FilterParams = {"address": self._addresses, "fromBlock": first, "toBlock": last}
        logs = self._node.ask(
            lambda eth: sorted(set(map(pack_log, eth.get_logs(query)))),
            retry_timeouts=first == last,
        )
        if logs and not first <= block_of(logs[0]) <= block_of(logs[-1]) <= last:
            raise NodeError("The node sent logs of blocks that were not asked for; use another.")
        return logs
