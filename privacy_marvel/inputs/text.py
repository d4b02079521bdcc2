"""Other people's text, made harmless in a terminal, a log or a spreadsheet."""

import unicodedata

_FORMULA_STARTS = ("=", "+", "-", "@")


def printable(text: object, limit: int = 2000) -> str:
    """One line of at most `limit` characters, with control and invisible ones spelled out."""
    whole = str(text)
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in whole[: limit + 1])
    return shown if len(shown) <= limit else shown[: limit - 3] + "..."


def quoted(value: object) -> str:
    """A value as an error message shows it: short, printable and, if text, in quotes."""
    if isinstance(value, int) and value.bit_length() > 256:
        return f"a number of {value.bit_length()} bits"  # str() refuses very long integers
    shown = printable(value, 80)
    return f"'{shown}'" if isinstance(value, str) else shown


def spreadsheet_safe(text: str) -> str:
    """A CSV cell that a spreadsheet shows as text and never runs as a formula."""
    shown = printable(text, 32_000)
    # Some spreadsheets fold full-width signs into the ASCII ones, and skip leading spaces.
    folded = unicodedata.normalize("NFKC", shown).lstrip()
    return "'" + shown if folded.startswith(_FORMULA_STARTS) else shown
