"""A node whose faults change every few seconds, on a schedule that a seed fixes."""

import random
import threading
import time
from collections import Counter

from tests.support.rpc_proxy import Reply, error, result

MOODS = ("sound", "lags", "stalls", "drops logs", "errs")
ERRORS = (
    error(-32603, "Internal error"),
    error(-32000, "header not found"),
    error(-32000, "transaction indexing is in progress"),
    error(-32000, "block range extends beyond current head block"),
    error(-32099, "words that nobody has seen before"),
    error(429, "Too many requests"),
    Reply(502, b"<html>Bad Gateway</html>"),
    Reply(None),
    result(None),
)
# Where each method names its block.
BLOCK_AT = {
    "eth_getBlockByNumber": 0,
    "eth_getBlockTransactionCountByNumber": 0,
    **dict.fromkeys(("eth_call", "eth_estimateGas", "eth_getBalance", "eth_getCode"), 1),
    "eth_getTransactionCount": 1,
    "eth_getStorageAt": 2,
}


class Faults:
    """A rule for an RpcProxy. `seen` counts the requests that each kind of fault touched."""

    def __init__(self, node, seed):
        self._node, self._dice, self.seen = node, random.Random(seed), Counter()
        self._plan, self._until, self._moods = random.Random(seed), 0, []
        self.active, self._lock = False, threading.Lock()

    def __call__(self, request):
        if not self.active:
            return None
        with self._lock:
            if time.monotonic() > self._until:
                self._next_mood()
        if self._mood in ("lags", "stalls"):
            self.seen[self._mood] += 1
            head = self._frozen if self._mood == "stalls" else self._node.block_number() - self._lag
            return self._as_of(head, request)
        if self._mood == "drops logs" and request.method == "eth_getLogs":
            logs, share = request.forward().get("result", []), self._dice.choice([0, 0.5, 0.9, 1])
            kept = [log for log in logs if self._dice.random() < share]
            self.seen["drops logs"] += len(kept) < len(logs)
            return result(kept)
        if self._dice.random() < (0.4 if self._mood == "errs" else 0.02):
            self.seen["errs"] += 1
            fault = self._dice.choice(ERRORS)
            if request.method == "eth_sendRawTransaction" and self._dice.random() < 0.5:
                request.forward()  # it went through all the same
            return fault
        return None

    def _next_mood(self):
        self._moods = self._moods or self._plan.sample(MOODS, len(MOODS))
        self._lag, self._frozen = self._plan.randint(1, 6), self._node.block_number()
        self._mood = self._moods.pop()
        self._until = time.monotonic() + self._plan.uniform(4, 16)

    def _as_of(self, head, request):
        """The answer of a node that has only got to this block."""
        method, params = request.method, request.params
        if method == "eth_blockNumber":
            return result(hex(head))
        if method == "eth_getLogs":
            logs = request.forward().get("result", [])
            return result([log for log in logs if int(log["blockNumber"], 16) <= head])
        if method in ("eth_getTransactionReceipt", "eth_getTransactionByHash"):
            found = request.forward().get("result")
            return result(
                found if found and int(found["blockNumber"] or "0x0", 16) <= head else None
            )
        if method == "eth_sendRawTransaction" and self._mood == "stalls":
            return result("0x" + "00" * 32)  # a node without peers passes nothing on
        if (at := BLOCK_AT.get(method)) is not None:
            if not params[at].startswith("0x"):
                params[at] = hex(head)
            elif int(params[at], 16) > head:
                return error(-32000, "header not found") if at else result(None)
        return None
