"""The observer's RPC node. Each computer has a door of its own, so it knows who asks."""

import time
from contextlib import ExitStack

from tests.privacy.active.pace import SCALE
from tests.support.rpc_proxy import RpcProxy, result

# It keeps a victim from the draw by showing an old head, or by answering every request slowly.
TRICKS = ("slow", "frozen")
_SLOW_ANSWER = 20 * SCALE  # safely within a client's time-out


class HostileNode(ExitStack):
    def __init__(self, chain):
        super().__init__()
        self._chain = chain
        self._victims, self._trick, self._head, self._draw, self._until = (), None, 0, None, 0

    def door_for(self, address):
        def rule(request):
            is_held = address in self._victims and time.time() < self._until
            return self._mistreat(request) if is_held else None

        return self.enter_context(RpcProxy(self._chain.url, rule)).url

    def hold(self, victims, trick):
        self._head, self._draw = hex(self._chain.node.block_number()), None
        self._victims, self._trick, self._until = victims, trick, float("inf")

    def release_at(self, moment, draw):
        """Until then it also postdates the block of the `draw`."""
        self._draw, self._until = hex(draw), moment

    def _mistreat(self, request):
        asked = request.params[0] if request.method == "eth_getBlockByNumber" else ""
        if self._trick == "slow":
            time.sleep(max(0, min(_SLOW_ANSWER, self._until - time.time())))
        elif request.method == "eth_blockNumber":
            return result(self._head)
        elif asked == "latest":
            request.params[0] = self._head
        if asked == self._draw:
            return result(request.forward()["result"] | {"timestamp": hex(int(time.time()))})
        return None
