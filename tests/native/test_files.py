"""Damaged keys, and the cache of tables."""

import os
import shutil

import pytest

from privacy_marvel.artifacts import Manifest
from privacy_marvel.zk import Keys, VerificationKey, Verifier, WorkerError, native
from tests.zk.signing import sign


@pytest.fixture(autouse=True)
def tables(tmp_path, monkeypatch):
    monkeypatch.setenv("PRIVACY_MARVEL_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / "tables"


def proves_after_a_start():
    native._load.cache_clear()
    key, *item = sign()
    return Verifier(key).verify_many([item]) == [True]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda _: b"", "not a zkey file"),
        (lambda key: key[:-1], "ends too early"),
        (lambda key: key[:900_000] + b"\x55" + key[900_001:], "not on its curve"),
        (lambda _: Keys.development().files.read("pool.zkey"), "another number of wires"),
    ],
)
def test_a_damaged_key_that_matches_its_manifest_is_an_error(tmp_path, damage, cause):
    files = Keys.development().files
    folder = shutil.copytree(files.directory, tmp_path / "keys")
    (folder / "job.zkey").write_bytes(damage(files.read("job.zkey")))
    Manifest.record(folder, files.hashes)
    with pytest.raises(WorkerError, match=f"job.zkey: .*{cause}.* Restore"):
        sign(keys=Keys.load(folder))


def test_a_verification_key_off_the_curve_is_an_error():
    key, *item = sign()
    with pytest.raises(WorkerError, match="not in its group"):
        Verifier(VerificationKey((1, 1, *key.words[2:]))).verify_many([item])


def test_tables_are_written_once_and_again_when_damaged(tables):
    assert proves_after_a_start()
    (file,) = tables.iterdir()
    sound, inode = file.read_bytes(), file.stat().st_ino
    assert proves_after_a_start()
    assert file.stat().st_ino == inode

    file.write_bytes(sound[:5000] + bytes(64) + sound[5064:])
    assert proves_after_a_start()
    assert [each.read_bytes() == sound for each in tables.iterdir()] == [True]


def test_a_pipe_in_place_of_the_tables_is_replaced(tables):
    tables.mkdir(parents=True)
    os.mkfifo(file := tables / f"{Keys.development().files.hashes['job.zkey']}.bin")
    assert proves_after_a_start()
    assert file.is_file()


def test_a_cache_that_cannot_be_written_is_done_without(tables):
    tables.parent.write_text("not a folder")
    assert proves_after_a_start()


def test_the_oldest_tables_make_room(tables):
    tables.mkdir(parents=True)
    for age in range(20):
        (tables / f"{age}.old").touch()
        os.utime(tables / f"{age}.old", (0, 1000 - age))
    assert proves_after_a_start()
    assert len(list(tables.glob("*.bin"))) == 1
    kept = sorted(int(file.stem) for file in tables.glob("*.old"))
    assert kept == list(range(native.MAX_CACHED_TABLES - 1))
