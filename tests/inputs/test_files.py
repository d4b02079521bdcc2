import codecs
import errno
import os
import stat

import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import read_bytes, read_text, write_atomically

CLEAN = 'name = "Zo\u00eb"\nsize = 1\n'


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        codecs.BOM_UTF8 + CLEAN.encode("utf-8-sig"),
        codecs.BOM_UTF16_LE + CLEAN.encode("utf-16-le"),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-32"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace("\u00eb", "e\u0308").encode(),
        CLEAN.encode() + b"\x1a",
    ],
)
def test_text_reads_the_same_however_it_was_saved(tmp_path, saved):
    (tmp_path / "file").write_bytes(saved)
    assert read_text(tmp_path / "file") == CLEAN


@pytest.mark.parametrize(
    ("saved", "cause"),
    [
        (("\n" + CLEAN).encode("cp1252"), "not valid UTF-8 at line 2"),
        (CLEAN.encode("utf-16")[:-1], "not valid UTF-16"),
        (b"PK\3\4\0\0", "not text"),
    ],
)
def test_undecodable_file_is_refused_with_the_cause(tmp_path, saved, cause):
    (tmp_path / "file").write_bytes(saved)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "file")


def test_file_is_read_up_to_the_limit_and_no_further(tmp_path):
    (tmp_path / "file").write_bytes(b"12345")
    assert read_bytes(tmp_path / "file", 5) == b"12345"
    with pytest.raises(InputError, match="limit of 4 bytes"):
        read_bytes(tmp_path / "file", 4)


@pytest.mark.parametrize(
    ("name", "cause"), [("no", "no such file"), ("", "directory"), ("\0", "null")]
)
def test_unreadable_path_is_named(tmp_path, name, cause):
    with pytest.raises(InputError, match=f"Cannot read .*{cause}"):
        read_text(tmp_path / name)


def test_private_file_gets_a_private_folder(tmp_path):
    path = tmp_path / "new" / "file"
    write_atomically(path, "secret", 0o600)
    assert path.read_text() == "secret"
    assert [stat.S_IMODE(p.stat().st_mode) for p in (path, path.parent)] == [0o600, 0o700]


@pytest.mark.parametrize("hard_links", [True, False])
def test_write_once_never_replaces_a_file(tmp_path, monkeypatch, hard_links):
    if not hard_links:
        monkeypatch.setattr(os, "link", failing(errno.EPERM))
    write_atomically(tmp_path / "file", b"first", overwrite=False)
    with pytest.raises(InputError, match="already exists"):
        write_atomically(tmp_path / "file", b"second", overwrite=False)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"first"]


def test_full_disk_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    write_atomically(tmp_path / "file", b"old")
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))
    with pytest.raises(InputError, match="no space left"):
        write_atomically(tmp_path / "file", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_writing_through_a_link_keeps_the_link(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "file")
    write_atomically(tmp_path / "link", b"new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "file").read_bytes() == b"new"


def test_pipe_is_not_replaced_by_a_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="not a regular file"):
        write_atomically(tmp_path / "pipe", b"new")


def failing(code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    return fail
