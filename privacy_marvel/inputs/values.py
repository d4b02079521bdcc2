"""Amounts, shares, addresses and hex as people type them. Nothing passes through a float."""

import re
from fractions import Fraction

from privacy_marvel.errors import InputError
from privacy_marvel.inputs.tables import suggest
from privacy_marvel.inputs.text import quoted

_DECIMALS = {"ether": 18, "eth": 18, "gwei": 9, "wei": 0}
_BYTES = {"b": 1, "bytes": 1} | {
    prefix + suffix: base**power
    for power, prefix in enumerate("kmg", 1)
    for suffix, base in (("", 1024), ("ib", 1024), ("b", 1000))
}
_LENGTH_LIMIT = 120
_SIGNIFICANT = 4
_DIGITS = "[0-9]+(?:_[0-9]+)*"
_NUMBER = rf"(?:{_DIGITS}(?:\.{_DIGITS})?|\.{_DIGITS})(?:e[+-]?[0-9]{{1,2}})?"
_AMOUNT = re.compile(rf"({_NUMBER})\s*([a-z]*)")
_SHARE = re.compile(rf"({_NUMBER})\s*(%?)|([0-9]+)\s*/\s*(0*[1-9][0-9]*)")
_AMOUNT_FORMS = "Write it like '0.01 ether', '3 gwei' or '500 wei'."


def parse_amount(amount: object) -> int:
    """Wei, from an int of wei or from text with a unit, such as '0.01 ether' or '3 gwei'."""
    if isinstance(amount, str):
        wei = _wei_from_text(amount)
    elif isinstance(amount, int) and not isinstance(amount, bool):
        wei = amount
    else:
        raise InputError(f"{quoted(amount)} is not an exact amount with a unit. {_AMOUNT_FORMS}")
    if not 0 <= wei < 1 << 256:
        raise InputError(f"The amount {quoted(amount)} is not between 0 and 2^256 wei.")
    return wei


def format_amount(wei: int) -> str:
    """The exact amount in the unit that reads best. `parse_amount` reads it back."""
    size = abs(wei)
    unit = _unit_for(size)
    whole, part = divmod(size, 10 ** _DECIMALS[unit])
    number = f"{whole}.{part:0{_DECIMALS[unit]}d}".rstrip("0").rstrip(".")
    return f"{'-' if wei < 0 else ''}{number} {unit}"


def rounded_amount(wei: int, *, up: bool = False) -> str:
    """For people to read: four significant digits, and never less than whole units.

    Round `up` what somebody is asked to pay in.
    """
    unit = _unit_for(abs(wei))
    digits = min(max(len(str(abs(wei))) - _SIGNIFICANT, 0), _DECIMALS[unit])
    return format_amount(wei + -wei % 10**digits if up else round(wei, -digits))


def format_duration(seconds: float) -> str:
    """Such as '40 s', '12 min', '3.5 h' or '2 days'."""
    for limit, size, unit in ((90, 1, "s"), (120 * 60, 60, "min"), (48 * 3600, 3600, "h")):
        if seconds < limit:
            return f"{round(seconds / size, unit == 'h'):g} {unit}"
    return f"{round(seconds / 86400, 1):,g} days"


def format_deadline(block: int, next_block: int, block_time: float) -> str:
    """Such as 'block 420 (in about 12 min)'. One that has passed gets no time."""
    if block < next_block:
        return f"block {block}"
    return f"block {block} (in about {format_duration((block + 1 - next_block) * block_time)})"


def parse_size(text: str) -> int:
    """Bytes, from text such as '512 MiB' or '2 GB'."""
    match = _AMOUNT.fullmatch(text.strip().lower()) if len(text) <= _LENGTH_LIMIT else None
    if not match or match[2] not in _BYTES:
        raise InputError(f"{quoted(text)} is not a size. Write it like '512 MiB' or '2 GiB'.")
    return int(Fraction(match[1]) * _BYTES[match[2]])


def format_size(size: int) -> str:
    if size < 1 << 10:
        return f"{size:,} bytes"
    return f"{size / (1 << 10):,.1f} KiB" if size < 1 << 20 else f"{size / (1 << 20):,.1f} MiB"


def parse_share(share: str) -> Fraction:
    """A number from 0 to 1, written as '0.25', '25%' or '1/4'."""
    match = _SHARE.fullmatch(share.strip().lower()) if len(share) <= _LENGTH_LIMIT else None
    if match:
        number, percent, above, below = match.groups()
        value = Fraction(number or f"{above}/{below}") / (100 if percent else 1)
        if value <= 1:
            return value
    raise InputError(
        f"{quoted(share)} is not a share from 0 to 1. Write it like '0.25', '25%' or '1/4'."
    )


def parse_address(address: object, what: str = "An address") -> str:
    """The EIP-55 form of an address. One in mixed case must already have the right checksum."""
    from Crypto.Hash import keccak  # late, to keep --help quick

    text = address.strip() if isinstance(address, str) else ""
    if not re.fullmatch("(0[xX])?[0-9a-fA-F]{40}", text):
        # The value is not shown: what gets pasted here by mistake may be a private key.
        raise InputError(
            f"{what} must be 0x and 40 hex digits, as text; "
            + (f"this has {len(text)} characters." if len(text) != 42 else "this is not hex.")
        )
    digits = text[-40:]
    digest = keccak.new(data=digits.lower().encode(), digest_bits=256).hexdigest()
    checked = "".join(
        digit.upper() if int(nibble, 16) >= 8 else digit
        for digit, nibble in zip(digits.lower(), digest, strict=False)
    )
    if digits not in (checked, digits.lower(), digits.upper()):
        raise InputError(
            f"The address {text} has a bad checksum, so a character is probably mistyped. "
            "Copy it again from its source."
        )
    return "0x" + checked


def parse_hex(text: object, what: str = "The value", size: int | None = None) -> bytes:
    """Bytes from hex, with or without 0x. Errors do not show the value, which may be a key."""
    try:
        if not isinstance(text, str):
            raise ValueError
        data = bytes.fromhex(text.strip().lower().removeprefix("0x"))
    except ValueError:
        raise InputError(f"{what} must be text made of pairs of hex digits.") from None
    if size is not None and len(data) != size:
        raise InputError(f"{what} must be {size} bytes long, not {len(data)}.")
    return data


def _unit_for(size: int) -> str:
    return "ether" if size >= 10**13 or size == 0 else "gwei" if size >= 10**6 else "wei"


def _wei_from_text(text: str) -> int:
    shown = quoted(text)
    if "," in text:
        raise InputError(
            f"The comma in {shown} could mark decimals or thousands. "
            "Use a point for decimals and nothing for thousands."
        )
    match = _AMOUNT.fullmatch(text.strip().lower()) if len(text) <= _LENGTH_LIMIT else None
    if not match:
        raise InputError(f"{shown} is not an amount. {_AMOUNT_FORMS}")
    number, unit = Fraction(match[1]), match[2]
    if not unit and number:
        raise InputError(f"The amount {shown} has no unit. {_AMOUNT_FORMS}")
    if unit and unit not in _DECIMALS:
        raise InputError(f"The amount {shown} has an unknown unit. {suggest(unit, _DECIMALS)}")
    wei: Fraction = number * 10 ** _DECIMALS.get(unit, 0)
    if wei.denominator != 1:
        raise InputError(f"The amount {shown} is not a whole number of wei.")
    return wei.numerator
