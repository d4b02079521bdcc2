"""The client, against a store that lies."""

import io
import random
import time
from hashlib import sha256
from http.server import BaseHTTPRequestHandler

import pytest

from privacy_marvel.protocol.large.pieces import PIECE, digest_of, piece_hashes
from privacy_marvel.relay import RelayerError
from privacy_marvel.relay.store import StoreClient, Transfer, persist
from tests.relay.doubles import RecordingProxy, _Server, answer, refusal

DATA = random.Random(0).randbytes(2 * PIECE + 9)
HASHES = piece_hashes(DATA)
FILE = "/v1/store/1/inputs"


def state(hashes=HASHES, missing=()):
    return answer(200, {"pieces": [f"0x{each.hex()}" for each in hashes], "missing": [*missing]})


class FakeStore(_Server):
    """Holds DATA. `answers` has what it says instead, by route."""

    def __init__(self):
        super().__init__(_Http)
        self.client, self.asked = StoreClient(f"http://127.0.0.1:{self.port}"), []
        pieces = {f"{FILE}/{i}": answer(200, DATA[i * PIECE :][:PIECE]) for i in range(3)}
        self.answers = {FILE: state(), **pieces}

    def get(self, file=None, digest=digest_of(HASHES), transfer=None):  # noqa: B008
        file = file or io.BytesIO()
        self.client.get(1, "inputs", file, len(DATA), digest, transfer or Transfer())
        return file.getvalue()

    def put(self, transfer=None):
        self.client.put(1, "inputs", io.BytesIO(DATA), HASHES, None, transfer or Transfer())

    @property
    def pieces_asked(self):
        return [int(route[-1]) for route in self.asked if route != FILE]


class _Http(BaseHTTPRequestHandler):
    def do_GET(self):
        self._reply(self.server.answers[self.path])

    def do_POST(self):
        self.rfile.read(int(self.headers["content-length"]))
        self._reply(self.server.answers[FILE] if self.path == FILE else answer(204, b""))

    def _reply(self, chunks):
        self.server.asked.append(self.path)
        try:
            for index, chunk in enumerate(chunks):
                time.sleep(0.05 if index else 0)
                self.wfile.write(chunk)
        except ConnectionError:
            return


@pytest.fixture
def store():
    with FakeStore() as store:
        yield store


def failure(call, *arguments, **options):
    with pytest.raises(RelayerError) as caught:
        call(*arguments, **options)
    return caught.value


@pytest.mark.parametrize(
    ("reply", "code"),
    [
        (answer(200, bytes(PIECE)), "bad_piece"),
        (answer(200, DATA[PIECE:][: PIECE - 1]), "bad_piece"),
        (answer(200, DATA[PIECE:]), "unreachable"),
        ([answer(200, DATA[PIECE:][:PIECE])[0][:-1]], "unreachable"),
        (answer(302, b"", Location=f"{FILE}/0"), "bad_answer"),
        (refusal(404, "not_found"), "not_found"),
    ],
    ids=["altered", "short", "long", "cut", "redirected", "missing"],
)
def test_a_bad_piece_is_never_written_and_the_download_resumes_there(store, reply, code):
    file, honest = io.BytesIO(), store.answers[f"{FILE}/1"]
    store.answers[f"{FILE}/1"] = reply
    assert failure(store.get, file).code == code
    assert file.getvalue() == DATA[:PIECE]
    store.answers[f"{FILE}/1"] = honest
    assert store.get(file) == DATA
    assert store.pieces_asked == [0, 1, 1, 2]


def test_a_damaged_local_file_is_mended_and_cut_to_size(store):
    assert store.get(io.BytesIO(DATA[:PIECE] + bytes(PIECE) + DATA[-9:] + b"more")) == DATA
    assert store.pieces_asked == [1]


@pytest.mark.parametrize(
    "reply",
    [state(HASHES[::-1]), state(HASHES[:2]), state([]), state(missing=[-1]), answer(200, b"<p>")],
    ids=["other", "short", "empty", "negative", "junk"],
)
def test_a_description_of_another_file_moves_no_piece(store, reply):
    store.answers[FILE] = reply
    assert failure(store.get).code == failure(store.put).code == "bad_answer"
    assert store.pieces_asked == []


def test_the_hash_of_nothing_does_not_pass_for_a_piece_that_is_here(store):
    store.answers[FILE] = state([sha256().digest()] * 3)
    assert failure(store.get, digest=None).code == "bad_piece"


def test_a_store_gets_each_piece_at_most_once_whatever_it_asks_for(store):
    store.answers[FILE] = state(missing=[2, 0, 0, 200, 2])
    store.put()
    assert store.pieces_asked == [0, 2]


def test_a_listing_beyond_any_committee_is_refused(store):
    store.answers["/v1/store/1"] = answer(200, {"complete": [f"{1:#066x}"] * 257, "pieces": 1})
    assert failure(store.client.uploads, 1).code == "bad_answer"


def test_a_store_that_drips_a_piece_is_cut_off_later_than_for_an_answer(store):
    store.client = StoreClient(store.client.url, timeout=0.5)
    store.answers[f"{FILE}/0"] = [store.answers[f"{FILE}/0"][0][:100], *[b"x"] * 2000]
    began = time.monotonic()
    assert "timed out" in str(failure(store.get))
    assert 1 <= time.monotonic() - began < 30


def test_a_paced_transfer_takes_its_time_and_a_report_can_stop_it(store):
    began, seen = time.monotonic(), []
    store.get(transfer=Transfer(lambda done, _: seen.append(done), gap=0.15))
    assert time.monotonic() - began >= 0.3
    assert sorted(set(seen)) == [0, PIECE, 2 * PIECE, len(DATA)]
    with pytest.raises(ZeroDivisionError):
        store.get(transfer=Transfer(lambda done, _: 1 / (done - PIECE)))
    assert store.pieces_asked == [0, 1, 2, 0]


def test_each_transfer_has_one_circuit_of_its_own(store):
    with RecordingProxy() as proxy:
        store.client = StoreClient(f"http://store.onion:{store.port}", proxy.url)
        assert store.get() == store.get() == DATA
    assert [len(set(part)) for part in (proxy.circuits[:4], proxy.circuits)] == [1, 2]


@pytest.mark.parametrize(("status", "tries"), [(507, 3), (429, 3), (410, 1)])
def test_only_a_refusal_that_may_pass_is_tried_again(store, monkeypatch, status, tries):
    def pause(_):
        if len(store.asked) == 2:
            store.answers[FILE] = refusal(409, "final")

    monkeypatch.setattr("privacy_marvel.relay.store.time.sleep", lambda s: s and pause(s))
    store.answers[FILE] = refusal(status, "first")
    failure(persist, 1, store.put, 60)
    assert len(store.asked) == tries
