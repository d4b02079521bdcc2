"""`marvel-relayer serve` itself: kills, memory, and replicas that share a real S3 server."""

import logging
import random
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

import pytest

from marvel_relayer.store import bucket
from marvel_relayer.store.storage import StorageFailed
from privacy_marvel.errors import InputError
from privacy_marvel.protocol.large.pieces import PIECE
from privacy_marvel.relay.store import StoreClient, Transfer, persist
from tests.relayer.store.harness import INPUT, Visitor, refused, verdict
from tests.support.relayer_process import RelayerProcess, eventually
from tests.support.s3 import BUCKET, CREDENTIALS, s3_server


def peak_memory(relayer):
    lines = Path(f"/proc/{relayer.process.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) << 10 for line in lines if line.startswith("VmHWM"))


@pytest.fixture(scope="module")
def _s3(tmp_path_factory):
    with s3_server(tmp_path_factory.mktemp("s3")) as server:
        yield server


@pytest.fixture
def s3(_s3, request):
    _s3.settings = {"store": f"s3://{BUCKET}/{request.node.name[:40]}", "store_endpoint": _s3.url}
    return _s3


@pytest.mark.slow
def test_an_upload_resumes_after_a_kill_and_sends_only_what_is_missing(market, tmp_path):
    inputs, resumed = market.inputs(), []
    with RelayerProcess(tmp_path, **market.settings, store="store") as relayer:
        killing = Transfer(lambda done, _: done == 2 * PIECE and relayer.kill())
        assert refused(inputs.put, StoreClient(relayer.url), killing).retry_after
        client = StoreClient(relayer.start().url)
        inputs.put(client, Transfer(lambda done, _: resumed.append(done)))
        assert resumed == [2 * PIECE, len(INPUT)]
        assert inputs.get(client) == INPUT
        market.forfeit(inputs.job, market.calls.expire)
        eventually(lambda: not list(tmp_path.glob("store/*/*/*/*")))
    assert [line for line in relayer.log.read_text().splitlines() if "Relaying" not in line] == []


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_memory_grows_neither_with_a_file_nor_with_its_readers(market, tmp_path):
    piece = random.Random(1).randbytes(PIECE)
    small, large, peaks = market.inputs(piece * 4), market.inputs(piece * 256), []
    with RelayerProcess(tmp_path, **market.settings, store="store") as relayer:
        store = Visitor(relayer.url)
        store.client.status()
        Path(f"/proc/{relayer.process.pid}/clear_refs").write_text("5")  # forgets the start's peak
        for file in (small, large):
            file.put(store.client)
            assert file.get(store.client) == file.data
            peaks.append(peak_memory(relayer))

        def visit(turn):
            file = replace(small, data=small.data[::-1]) if turn % 4 == 1 else small
            answer = store.send(file, 0) if turn % 2 else store.ask(f"{small.route}/0")
            return answer.status_code

        with ThreadPoolExecutor(200) as pool:
            assert {200, 204, 422} <= set(pool.map(visit, range(800))) <= {200, 204, 422, 429}
        peaks.append(peak_memory(relayer))
        head = f"POST {small.route}/0 HTTP/1.1\r\nHost: x\r\nContent-Length: {PIECE}\r\n\r\n"
        with ExitStack() as stack:
            for _ in range(700):
                address = "127.0.0.1", int(relayer.url.rpartition(":")[2])
                stalled = stack.enter_context(socket.create_connection(address))
                with suppress(ConnectionError):
                    stalled.sendall(head.encode() + piece[:-1])
            assert store.ask("/healthz").status_code == 200
            peaks.append(peak_memory(relayer))
    print("Peak MiB at 4 MiB, 256 MiB, 200 clients, 700 that stall:", [p >> 20 for p in peaks])
    assert peaks[1] - peaks[0] < 16 * PIECE
    assert peaks[3] - peaks[0] < 200 * PIECE  # of 700 that it was sent


@pytest.mark.slow
def test_two_replicas_share_a_bucket(market, tmp_path, s3):
    inputs, first, second = market.inputs(), market.upload(), market.upload(version=1)
    settings = market.settings | s3.settings | {"store_keep": 0}
    with (
        RelayerProcess(tmp_path, "one", **settings) as killed,
        RelayerProcess(tmp_path, "other", **settings) as survivor,
    ):
        one, other = Visitor(killed.url), Visitor(survivor.url)
        inputs.put(one.client)
        one.announce(first)
        assert other.send(first, 0).status_code == 204
        assert one.announce(second).json()["missing"] == [0, 1]
        assert verdict(other.send(first, 1)) == (422, "wrong_hash")
        assert verdict(other.ask(f"{second.route}/0")) == (404, "not_found")
        one.send(second, 0)
        killed.kill()

        assert other.announce(second).json()["missing"] == [1]
        second.put(other.client)
        assert other.client.uploads(second.job).complete == [int(second.name, 16)]
        assert (inputs.get(other.client), second.get(other.client)) == (INPUT, second.data)
        assert verdict(other.announce(market.upload(version=2))) == (409, "upload_taken")
        held = len(INPUT) + len(second.data) + (3 + 2 * 2) * 32
        eventually(lambda: other.metric("store_held_bytes") == held)

        s3.stop()
        try:
            assert verdict(other.ask(second.route)) == (503, "storage_unavailable")
            eventually(lambda: "cannot use its storage" in survivor.log.read_text())
            assert other.ask("/healthz").status_code == 200
        finally:
            s3.start()
        assert persist(second.job, lambda: second.get(other.client), 90) == second.data

        for job in (inputs.job, second.job):
            market.forfeit(job, market.calls.expire)
        whole = bucket.Bucket(s3.settings["store"], s3.url)
        eventually(lambda: whole.sizes("v1") == {} and other.metric("store_held_bytes") == 0)
    assert CREDENTIALS["AWS_ACCESS_KEY_ID"] not in survivor.log.read_text()


@pytest.mark.slow
def test_a_listing_and_a_deletion_go_past_a_thousand_objects(s3):
    storage = bucket.Bucket(s3.settings["store"], s3.url)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda number: storage.write(f"a/{number}", b"x"), range(1005)))
    storage.write("ab/kept", b"")
    assert (len(storage.sizes("a")), storage.folders()) == (1005, ["a", "ab"])
    storage.delete_folder("a")
    assert (storage.sizes("a"), storage.sizes("ab")) == ({}, {"kept": 0})


@pytest.mark.slow
def test_wrong_credentials_are_named_in_the_log_and_not_quoted(s3, start, monkeypatch, caplog):
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "tell-tale")
    with caplog.at_level(logging.INFO, "marvel_relayer"):
        store = start(**s3.settings)
        assert verdict(store.ask("/v1/store")) == (503, "storage_unavailable")
    assert caplog.messages == ["The store cannot use its storage: InvalidAccessKeyId."]


@pytest.mark.slow
def test_a_missing_bucket_does_not_pass_for_an_empty_one(s3):
    with pytest.raises(StorageFailed) as caught:
        bucket.Bucket("s3://missing/prefix", s3.url).folders()
    assert caught.value.cause == "NoSuchBucket"


def test_without_s3fs_the_error_names_the_extra(monkeypatch):
    for name, value in CREDENTIALS.items():
        monkeypatch.setenv(name, value)
    monkeypatch.setitem(sys.modules, "s3fs", None)
    monkeypatch.setattr(sys.modules["fsspec.registry"], "registry", {})
    with pytest.raises(InputError, match=r"privacy-marvel\[s3\]"):
        bucket.Bucket("s3://bucket/prefix", "http://127.0.0.1:1")
