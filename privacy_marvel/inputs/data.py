"""A file that a task is to read, whose program cannot be expected to cope with every editor."""

import logging
from pathlib import Path

from privacy_marvel.errors import InputError
from privacy_marvel.inputs.files import FilePath, decode_text, read_bytes
from privacy_marvel.inputs.spreadsheets import with_commas
from privacy_marvel.inputs.text import printable

TEXT_SUFFIXES = (".csv", ".json", ".jsonl", ".md", ".toml", ".tsv", ".txt")

_log = logging.getLogger(__name__)


def read_data(path: FilePath, limit: int, *, quiet: bool = False) -> bytes:
    """Text as plain UTF-8 with Unix line ends, a .csv with commas, and any other file as it is."""
    data, suffix, source = read_bytes(path, limit), Path(path).suffix.lower(), printable(path)
    if suffix not in TEXT_SUFFIXES:
        return data
    try:
        text = decode_text(data, source)
        clean = (with_commas(text, source) if suffix == ".csv" else text).encode()
    except InputError as error:
        raise InputError(f"{error} Under a name that ends in .bin, it goes unchanged.") from None
    if clean != data and not quiet:
        form = ", with commas between its cells" * (suffix == ".csv")
        _log.warning("%s goes to the task as plain UTF-8 with Unix line ends%s.", source, form)
    return clean
