"""The one place that reads users' files and values, and makes their text safe to show."""

from privacy_marvel.inputs.documents import parse_json, read_document, read_json, read_toml
from privacy_marvel.inputs.files import decode_text, read_bytes, read_text, write_atomically
from privacy_marvel.inputs.tables import reject_unknown_keys, require, suggest
from privacy_marvel.inputs.text import printable, quoted
from privacy_marvel.inputs.values import (
    format_amount,
    format_deadline,
    format_duration,
    format_size,
    parse_address,
    parse_amount,
    parse_hex,
    parse_share,
    parse_size,
    rounded_amount,
)

__all__ = [
    "decode_text",
    "format_amount",
    "format_deadline",
    "format_duration",
    "format_size",
    "parse_address",
    "parse_amount",
    "parse_hex",
    "parse_json",
    "parse_share",
    "parse_size",
    "printable",
    "quoted",
    "read_bytes",
    "read_document",
    "read_json",
    "read_text",
    "read_toml",
    "reject_unknown_keys",
    "require",
    "rounded_amount",
    "suggest",
    "write_atomically",
]
