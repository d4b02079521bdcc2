"""Other people's text, made harmless in a terminal or a log."""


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
