"""Shortcuts that change no answer, and more than halve the time of a step."""

import json
import socket
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from unittest.mock import patch
from urllib.parse import urlsplit

from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.node import Node, RpcError
from privacy_marvel.crypto import curve, merkle, notes, poseidon
from privacy_marvel.crypto.field import words
from privacy_marvel.localnet.anvil import anvil
from tests.contracts import trapdoor

_HEAD = (
    b"POST / HTTP/1.1\r\nhost: anvil\r\n"
    b"content-type: application/json\r\ncontent-length: %d\r\n\r\n"
)
_HISTORY_CONTRACTS = (
    "0x0000F90827F1C53a10cb7A02335B175320002935",  # EIP-2935
    "0x000F3df6D732807Ef1319fB7B8bB8522d0Beac02",  # EIP-4788
)


class BareNode(Node):
    """An HTTP library would take longer over a request than anvil does."""

    def __init__(self, url):
        super().__init__(url)
        self._socket = socket.create_connection((urlsplit(url).hostname, urlsplit(url).port), 120)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._answers = self._socket.makefile("rb")

    def request(self, method, params=(), **_):
        body = json.dumps({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}).encode()
        self._socket.sendall(_HEAD % len(body) + body)
        lines = iter(lambda: self._answers.readline().strip().lower(), b"")
        headers = dict(line.partition(b": ")[::2] for line in lines)
        answer = json.loads(self._answers.read(int(headers[b"content-length"])))
        if error := answer.get("error"):
            raise RpcError(error["message"], error["code"], error["message"], error.get("data"))
        return answer["result"]

    def returned_by(self, call):
        params = {"to": call.to, "data": "0x" + call.data.hex()}
        return bytes.fromhex(self.request("eth_call", [params, "latest"])[2:])

    def close(self):
        self._answers.close()
        self._socket.close()
        super().close()


@contextmanager
def quick_node():
    """Meanwhile, hashes are remembered and the node does the long curve multiplications."""
    with anvil(timestamp=2**31, history=False) as url, BareNode(url) as node, ExitStack() as stack:
        remembered, in_python = lru_cache(1 << 16)(poseidon), curve.multiply

        @lru_cache(1 << 12)
        def multiply(point, secret):
            if not curve.is_valid(point):
                return in_python(point, secret)
            product = node.returned_by(Call(trapdoor.EC_MUL, words(*point, secret)))
            return int.from_bytes(product[:32]), int.from_bytes(product[32:])

        for module in (merkle, notes, trapdoor):
            stack.enter_context(patch.object(module, "poseidon", remembered))
        stack.enter_context(patch.object(curve, "multiply", multiply))
        yield node


def stop_block_history(node):
    """anvil copies its whole state for each block, and these add to it in each. We read neither."""
    for address in _HISTORY_CONTRACTS:
        node.request("anvil_setCode", [address, "0x00"])
