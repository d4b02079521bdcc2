"""How handing over a message can fail."""

from privacy_marvel.errors import MarvelError


class RelayerError(MarvelError):
    """One relayer refused a message, could not be reached, or answered nonsense.

    `retry_after` is in seconds, and None when asking again would change nothing.
    """

    def __init__(self, message: str, code: str, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.code = code
        self.retry_after = retry_after


class Undelivered(MarvelError):
    """No relayer carried the message."""
