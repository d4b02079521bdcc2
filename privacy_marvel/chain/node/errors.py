"""How a request to a node can fail."""

from typing import Any

from privacy_marvel.errors import MarvelError


class NodeError(MarvelError):
    """The node did not do what was asked."""


class NodeUnavailable(NodeError):
    """No usable answer came. Asking again may work, after `retry_after` seconds."""

    def __init__(self, message: str, retry_after: float = 0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class NodeTimeout(NodeUnavailable):
    """The answer took too long."""


class NotIndexed(NodeUnavailable):
    """geth's answer about a transaction that it cannot find, while it builds its index."""


class RpcError(NodeError):
    """The node understood the request and refused it."""

    method = ""
    is_final = True  # False if its words are unknown, and so may be a passing fault

    def __init__(
        self, message: str, code: int | None = None, reason: str = "", data: Any = None
    ) -> None:
        super().__init__(message)
        self.code, self.reason, self.data = code, reason, data

    @property
    def refuses_transaction(self) -> bool:
        return self.method == "eth_sendRawTransaction"
