"""Reading a file however an editor saved it, and writing one so that a crash loses nothing."""

import codecs
import os
import secrets
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from privacy_marvel.errors import InputError
from privacy_marvel.inputs.text import printable

FilePath = str | os.PathLike[str]

SIZE_LIMIT = 1 << 20

# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def expand(path: FilePath) -> Path:
    """A path with its leading ~ resolved, which no shell does inside a file or a variable."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 - Path's raises on an unknown user


def existing_file(path: FilePath) -> Path:
    """For a file that is read later, or too large to read at once."""
    try:
        with expand(path).open("rb"):
            return expand(path)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {printable(path)}: {_cause(error)}.") from None


def read_bytes(path: FilePath, limit: int = SIZE_LIMIT) -> bytes:
    """The content of a file or pipe of at most `limit` bytes."""
    try:
        with expand(path).open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {printable(path)}: {_cause(error)}.") from None
    if len(data) > limit:
        raise InputError(f"{printable(path)} is larger than the limit of {limit:,} bytes.")
    return data


def read_text(path: FilePath, limit: int = SIZE_LIMIT) -> str:
    """The text of a file of at most `limit` bytes, as `decode_text` gives it."""
    return decode_text(read_bytes(path, limit), printable(path))


def decode_text(data: bytes, source: str = "The text") -> str:
    """UTF-8, -16 or -32 as text with no byte-order mark, Unix line ends and composed accents.

    A legacy code page is refused, since nothing in the bytes says which one it is.
    """
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(
            f"{source} is not valid {encoding.upper()} at line {line}. Save it as UTF-8."
        ) from None
    if "\0" in text:
        raise InputError(f"{source} holds zero bytes, so it is not text. Save it as UTF-8.")
    text = text.lstrip("\ufeff").removesuffix("\x1a")  # DOS tools end a file with Ctrl-Z
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))


def write_atomically(
    path: FilePath, data: bytes | bytearray | str, mode: int = 0o644, overwrite: bool = True
) -> None:
    with atomic_file(path, mode, overwrite) as file:
        file.write(data.encode() if isinstance(data, str) else data)


@contextmanager
def atomic_file(path: FilePath, mode: int = 0o644, overwrite: bool = True) -> Iterator[BinaryIO]:
    """Write all of a file or nothing, creating the folder. The umask narrows `mode`."""
    target = expand(path)
    if overwrite:
        target = Path(os.path.realpath(target))  # replace a link's file, not the link
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {printable(path)}: it is not a regular file.")
    draft = target.parent / f".{secrets.token_hex(8)}.part"
    try:
        target.parent.mkdir(0o777 if mode & 0o077 else 0o700, parents=True, exist_ok=True)
        try:
            with os.fdopen(
                os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb"
            ) as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if overwrite:
                draft.replace(target)
            else:
                _publish_once(draft, target)
        finally:
            draft.unlink(missing_ok=True)
        flush_folder(target.parent)
    except OSError as error:
        raise InputError(f"Cannot write {printable(path)}: {_cause(error)}.") from None


@contextmanager
def resumable_file(path: Path) -> Iterator[BinaryIO]:
    """A private file that gets its name once it is whole. What a failure leaves is opened again."""
    draft = path.with_name(f"{path.name}.part")
    try:
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        with os.fdopen(os.open(draft, os.O_RDWR | os.O_CREAT, 0o600), "r+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {printable(path)}: {_cause(error)}.") from None


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 gives itself away by the zero half of its first, ASCII, character.
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def _publish_once(draft: Path, target: Path) -> None:
    try:
        try:
            os.link(draft, target)  # unlike a rename, fails if the target exists
        except FileExistsError:
            raise
        except OSError:  # no hard links, as on a USB stick: reserve the name, then fill it
            os.close(os.open(target, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600))
            draft.replace(target)
    except FileExistsError:
        raise InputError(
            f"{printable(target)} already exists and is left as it is. Choose another path."
        ) from None


def flush_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _cause(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error)).lower()
