"""The failures that callers are expected to handle. Contract errors are in `chain.reverts`."""

__all__ = [
    "AbstentionWarning",
    "AnonymityWarning",
    "InputError",
    "JobTooLarge",
    "MarvelError",
    "MinorityWarning",
    "NoResult",
    "NoSeat",
    "SetTooSmall",
    "SpendingLimit",
    "WrongStep",
]


class MarvelError(Exception):
    """An expected failure. Its message is a sentence that names the cause."""


class InputError(MarvelError, ValueError):
    """A value or a file that the caller has to correct."""


class JobTooLarge(InputError):
    """Some step of the job might not fit one transaction."""


class WrongStep(MarvelError):
    """The job is not at a point where this step makes sense."""


class NoSeat(MarvelError):
    """The computer is not on this job's committee."""


class NoResult(MarvelError):
    """Too few computers gave a valid result."""


class SetTooSmall(MarvelError):
    """A pool is still too small to hide in."""


class SpendingLimit(MarvelError):
    """A map stopped, since its next job could cost more than its limit leaves."""


class AbstentionWarning(UserWarning):
    """Computers abstain from these terms by default."""


class AnonymityWarning(AbstentionWarning):
    """The terms would let claims name authors, so computers will abstain."""


class MinorityWarning(UserWarning):
    """A result has no majority of the committee behind it."""
