"""web3.py on top of a Node, for callers who want its API."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, cast

from web3 import Web3
from web3.providers import JSONBaseProvider
from web3.types import RPCEndpoint, RPCResponse

from privacy_marvel.chain.endpoint import RpcError

Request = Callable[[str, Sequence[Any]], Any]


class _Provider(JSONBaseProvider):
    def __init__(self, request: Request) -> None:
        super().__init__()
        self._request = request

    def make_request(self, method: RPCEndpoint, params: Any) -> RPCResponse:
        # The round trip turns web3's own types, such as HexBytes, into plain JSON.
        plain = cast(
            "dict[str, Any]", self.decode_rpc_response(self.encode_rpc_request(method, params))
        )
        answer = {"jsonrpc": "2.0", "id": plain["id"]}
        try:
            answer["result"] = self._request(method, plain["params"])
        except RpcError as error:
            answer["error"] = {"code": error.code, "message": error.reason, "data": error.data}
        return cast("RPCResponse", answer)


def connect(request: Request) -> Web3:
    return Web3(_Provider(request))
