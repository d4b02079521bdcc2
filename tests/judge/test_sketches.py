"""Python and Solidity on large results: roots, keystream, sums, and the rating of sketches."""

import random
from dataclasses import replace

import numpy as np
import pytest

from privacy_marvel.protocol.large import columns
from privacy_marvel.protocol.responses import Sketch
from privacy_marvel.protocol.terms import TARGETS
from tests.judge.support import (
    JOB,
    KEY,
    draw_results,
    extremes,
    large_terms,
    respond,
    seal_plaintext,
    to_words,
)

pytestmark = pytest.mark.usefixtures("quick_curve")
every_width = pytest.mark.parametrize("width", [16, 32, 64])


@pytest.mark.parametrize("rows", [1, 7, 8, 9, 31, 32, 33, 129])
def test_a_column_has_one_root_and_one_sum(harness, rows):
    rng = random.Random(rows)
    count = rng.choice([251, 256, 257, 1031]) if rows < 10 else 251
    terms = large_terms(3, 2, sums=count, numbers=rows * count - rng.randrange(count))
    key, seed = rng.randbytes(32), rng.randbytes(32)
    values = [0, 0, -1, *extremes(32), *(rng.randint(*extremes(32)) for _ in range(3))]
    body = columns.encrypt(terms, key, np.array(rng.choices(values, k=terms.format.length)))
    sums = columns.sums(seed, columns.decrypt(terms, key, bytearray(body))[0])
    for index in (0, count - 1, *rng.sample(range(count), 2)):
        cells, path = bytes(columns.column(terms, body, index)), columns.path(terms, body, index)
        assert harness.read("columnRoot", cells, index, path) == columns.root(terms, body)
        assert harness.read("columnSum", cells, index, key, seed) == sums[index]


def test_the_longest_column_of_any_bytes_has_one_sum(harness):
    rng = random.Random(0)
    terms = large_terms(3, 2, sums=1, numbers=16_384)
    cells, key, seed = rng.randbytes(4 * 16_384), rng.randbytes(32), rng.randbytes(32)
    rows, _ = columns.decrypt(terms, key, bytearray(cells))
    assert (harness.read("columnSum", cells, 0, key, seed),) == columns.sums(seed, rows)


@every_width
@pytest.mark.parametrize("length", [252, 253, 254, 255])
def test_the_sums_are_shifted_back_exactly(harness, width, length):
    rng, terms = random.Random(length), large_terms(1, 1, sums=length, width=width)
    sums = [*extremes(width), *(rng.randint(*extremes(width)) for _ in range(length - 3)), -1]
    for shift in {0, rng.randint(0, 64 - width), 64 - width}:
        sketch = Sketch(tuple(sums), shift, 0, b"\xff" * 32)
        ((_, sealed),) = respond(terms, [sketch])
        assert harness.read("sketch", KEY, sealed, JOB, width) == to_words(sketch.vector, 64)


def test_sums_of_64_bits_are_rated_where_they_lie(court):
    sketches = [Sketch((seat,) * 1031, 0, 0, JOB) for seat in range(3)]
    narrow, wide = (large_terms(3, 2, "krum", 1031, width) for width in (32, 64))
    assert court.gas(wide, respond(wide, sketches)) < court.gas(narrow, respond(narrow, sketches))


def some_sketch(rng, sums, width):
    """One in ten names no accepted upload, one overflows, and one abstains."""
    shift = rng.choice([0, 0, min(1, 64 - width), 64 - width])
    sketch = Sketch(tuple(sums), shift, rng.randrange(3), rng.randbytes(32))
    flawed = [None, replace(sketch, upload=3), replace(sketch, shift=65 - width)]
    return rng.choice([sketch] * 7 + flawed)


@every_width
@pytest.mark.parametrize("target", TARGETS)
def test_random_large_jobs_get_one_verdict(court, target, width):
    rng, seen = random.Random(f"{target}{width}"), set()
    for _ in range(6):
        committee, length = rng.randint(3, 8), rng.randint(251, 257)
        settings = {"krum": {"byzantine": (committee - 3) // 2}, "agreement": {"unrated": 5}}
        shape = committee, rng.randint(1, committee - 1), target, length, width
        terms = large_terms(*shape, **settings.get(target, {}))
        drawn = draw_results(rng, committee, length, width)
        responses = respond(terms, [some_sketch(rng, sums, width) for sums in drawn])
        struck = rng.sample(range(committee), rng.randint(0, 1))
        rating = court.rate(terms, responses, seed=rng.randbytes(32), uploads=3, struck=struck)
        seen |= {response.status for response in rating.responses}
    assert seen >= {"valid", "invalid"}


@every_width
def test_no_plaintext_stops_a_rating_of_sketches(court, width):
    terms = large_terms(8, 8, "agreement", width=width)
    sums = b"\x80".ljust(width // 8, b"\0") * 251
    heads = [(1, 64 - width, 255), (1, 0, 0), (0, 0, 0), (2, 0, 0), (1, 255, 0), (1, 65 - width, 0)]
    plaintexts = [bytes([kind]) + sums + bytes(rest) + b"\xff" * 32 for kind, *rest in heads]
    sealed = [seal_plaintext(*each) for each in enumerate(plaintexts)]
    responses = list(enumerate([*sealed, sealed[0], bytes(terms.response_size)]))
    assert court.rate(terms, responses, uploads=256).good == (0, 1)
    assert court.rate(terms, responses, uploads=255).good == (1,)
    assert court.rate(terms, responses, uploads=256, struck=[1]).good == (0,)
