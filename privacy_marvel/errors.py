"""The root of every failure that the library expects."""


class MarvelError(Exception):
    """An expected failure. Its message is a sentence that names the cause."""


class InputError(MarvelError, ValueError):
    """A value or a file that the caller has to correct."""
