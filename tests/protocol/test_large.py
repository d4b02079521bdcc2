"""Columns, sketches, uploads, the key of inputs, and the targets on whole large results."""

import random
from hashlib import sha256

import numpy as np
import pytest

from privacy_marvel.crypto import curve
from privacy_marvel.crypto.sealing import InvalidCiphertext
from privacy_marvel.protocol import targets
from privacy_marvel.protocol.large import columns
from privacy_marvel.protocol.large import targets as large_targets
from privacy_marvel.protocol.large.inputs import open_key, share_key
from privacy_marvel.protocol.large.pieces import UPLOAD_HEADER, upload_size
from privacy_marvel.protocol.large.uploads import seal_upload, sketch_own, unwrap
from privacy_marvel.protocol.responses import Sketch
from privacy_marvel.protocol.terms import TARGETS, Booking
from tests.judge.support import draw_results, extremes, large_terms

JOB, SEED, KEY, SECRET = (bytes([n]) * 32 for n in range(4))
UPLOAD_SECRET = 5
BOOKING = Booking("store", upload_key=curve.public_key(UPLOAD_SECRET))
TERMS = large_terms(3, 2, "agreement", width=16, numbers=700, unrated=4, booking=BOOKING)
RESULT = np.random.default_rng(0).integers(*extremes(32), 700, np.int32)


@pytest.fixture(scope="module")
def upload():
    return seal_upload(TERMS, JOB, SECRET, RESULT)


def root_of(upload):
    return columns.root(TERMS, unwrap(TERMS, JOB, UPLOAD_SECRET, upload))


def read(body, key):
    return columns.result_of(TERMS, *columns.decrypt(TERMS, key, bytearray(body)))


def test_numbers_are_dealt_like_cards_under_a_keystream_of_key_column_and_counter():
    cells = columns.column(TERMS, columns.encrypt(TERMS, KEY, RESULT), 200)
    stream = sha256(KEY + (200).to_bytes(4) + bytes(4)).digest()
    plain = np.frombuffer(bytes(a ^ b for a, b in zip(cells, stream[:12], strict=True)), ">i4")
    assert plain.tolist() == [RESULT[200], RESULT[451], 0]


def test_the_multipliers_are_all_the_odd_numbers_of_eight_bits_and_follow_the_seed():
    ones = np.ones((1, 5000), np.int32)
    assert set(columns.sums(SEED, ones)) == set(range(-255, 256, 2))
    assert columns.sums(SEED, ones) != columns.sums(KEY, ones)


@pytest.mark.parametrize(
    ("sums", "shift"), [((2**15 - 1, -(2**15)), 0), ((2**15, 0), 1), ((0, -(2**15) - 1), 1)]
)
def test_a_sketch_takes_the_least_shift_that_fits(sums, shift):
    sketch = Sketch.of(sums, 16, 0, KEY)
    assert (sketch.shift, sketch.false_column(sums)) == (shift, None)
    assert sketch.false_column((sums[0], sums[1] + 2)) == 1


def test_the_requester_reads_an_upload_with_the_key_from_its_response(upload):
    body = unwrap(TERMS, JOB, UPLOAD_SECRET, upload)
    sketch = sketch_own(TERMS, JOB, SECRET, upload, [bytes(32), root_of(upload)], SEED)
    assert (sketch.upload, read(body, sketch.key).tolist()) == (1, RESULT.tolist())
    rows, _ = columns.decrypt(TERMS, sketch.key, body)
    assert sketch.false_column(columns.sums(SEED, rows)) is None


@pytest.fixture
def any_tag(monkeypatch):
    """For an opponent, who checks no tag or can make one."""
    monkeypatch.setattr("hmac.compare_digest", lambda *_: True)


@pytest.mark.usefixtures("any_tag")
def test_neither_key_alone_reads_an_upload(upload):
    """Every seat can open the response, and so has the columns' key. The store has the bytes."""
    key = sketch_own(TERMS, JOB, SECRET, upload, [root_of(upload)], SEED).key
    attempts = [
        read(upload[UPLOAD_HEADER:], key),
        read(unwrap(TERMS, JOB, UPLOAD_SECRET + 1, upload), key),
        read(unwrap(TERMS, SEED, UPLOAD_SECRET, upload), key),
        read(unwrap(TERMS, JOB, UPLOAD_SECRET, upload), KEY),
    ]
    assert not any((attempt == RESULT).any() for attempt in attempts)


def test_two_results_of_one_seat_share_no_keystream(upload):
    other = seal_upload(TERMS, JOB, SECRET, np.append(RESULT[:-1], 0))
    bodies = [
        np.frombuffer(unwrap(TERMS, JOB, UPLOAD_SECRET, each), ">i4") for each in (upload, other)
    ]
    assert not (bodies[0] == bodies[1]).any()


@pytest.mark.parametrize(
    "place",
    [1, UPLOAD_HEADER, UPLOAD_HEADER + 12 * 251 - 1, upload_size(TERMS) - 1],
    ids=["nonce", "number", "padding", "unrated"],
)
@pytest.mark.usefixtures("any_tag")
def test_a_seat_sketches_no_upload_that_was_altered_though_its_root_is_listed(upload, place):
    altered = upload[:place] + bytes([upload[place] ^ 1]) + upload[place + 1 :]
    assert sketch_own(TERMS, JOB, SECRET, altered, [root_of(altered)], SEED) is None


def test_a_seat_sketches_no_upload_that_is_unlisted_or_holds_no_result(upload):
    assert sketch_own(TERMS, JOB, SECRET, upload, [bytes(32)], SEED) is None
    noise = seal_upload(TERMS, JOB, SECRET, None)
    assert len(noise) == len(upload) == upload_size(TERMS)
    assert sketch_own(TERMS, JOB, SECRET, noise, [root_of(noise)], SEED) is None


@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: data[:-1],
        lambda data: data[:-1] + bytes([data[-1] ^ 1]),
        lambda data: data + b"\0",
        lambda data: b"",
        lambda data: b"\2" + data[1:],
        lambda data: data[:33] + bytes(64) + data[97:],
    ],
)
def test_a_malformed_upload_has_no_root(upload, spoil):
    with pytest.raises(InvalidCiphertext):
        unwrap(TERMS, JOB, UPLOAD_SECRET, spoil(upload))


def test_every_seat_opens_the_key_of_the_inputs_or_none_does():
    secrets = [11, 12, 13]
    keys = [curve.public_key(secret) for secret in secrets]
    copies = share_key(JOB, KEY, keys)
    assert {open_key(JOB, copies, keys, *each) for each in enumerate(secrets)} == {KEY}
    spoilt = [
        copies._replace(sealed=(*copies.sealed[:2], bytes(32))),
        copies._replace(ephemeral=(0, 0)),
        share_key(SEED, KEY, keys),
    ]
    for junk in spoilt:
        for seat in (0, 2):
            with pytest.raises(InvalidCiphertext):
                open_key(JOB, junk, keys, seat, secrets[seat])
    with pytest.raises(InvalidCiphertext):
        open_key(JOB, copies, keys, 0, 14)


@pytest.mark.parametrize("target", TARGETS)
def test_a_target_on_arrays_is_that_on_integers(target, monkeypatch):
    monkeypatch.setattr(large_targets, "_AT_ONCE", 7)
    rng = random.Random(target)
    for _ in range(150):
        count = rng.randint(3, 9)
        byzantine = rng.randint(0, (count - 3) // 2) if target == "krum" else 0
        results = draw_results(rng, count, rng.randint(1, 20), 32)
        found, support = large_targets.find_large_target(
            target, list(np.array(results, np.int32)), byzantine
        )
        assert tuple(found.tolist()) == targets.find_target(target, results, byzantine)
        assert support == (results.count(found.tolist()) if target == "mode" else count)


def test_agreement_on_arrays_leaves_out_the_unrated_numbers():
    results = list(np.array([[0, 5, 0], [5, 0, 10**9], [5, 0, -(10**9)], [5, 0, 0]], np.int32))
    assert large_targets.find_large_target("agreement", results, unrated=1)[0] is results[1]


def test_dot_products_are_exact_over_many_blocks_of_extremes():
    rng = random.Random(0)
    results = [rng.choices([*extremes(32), -1, 2**31 - 3], k=100_000) for _ in range(2)]
    results.append([-1] * 100_000)
    found = large_targets.dot_products(list(np.array(results, np.int32)))
    assert found == targets.dot_products(results)
