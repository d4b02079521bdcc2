"""Sealed jobs, and the Judge on a real chain to hold against Python's rating of them."""

from dataclasses import dataclass

from privacy_marvel.chain.contracts import Contract
from privacy_marvel.crypto import curve
from privacy_marvel.crypto.field import FIELD_ORDER, keccak
from privacy_marvel.crypto.sealing import seal
from privacy_marvel.protocol.rating import rate
from privacy_marvel.protocol.responses import seal_response, seal_sketch
from privacy_marvel.protocol.terms import SketchFormat, Terms
from privacy_marvel.protocol.vectors import VectorFormat

JOB = keccak(b"job")
SEED = keccak(b"seed")
KEY = int.from_bytes(keccak(b"key")) % FIELD_ORDER
NOBODY = "0x" + "00" * 20


def terms_of(committee, rewarded, target="mode", byzantine=0, length=1, width=64, **fields):
    layout = VectorFormat(length, width)
    return Terms(committee, rewarded, target=target, byzantine=byzantine, format=layout, **fields)


def large_terms(committee, rewarded, target="mode", sums=251, width=64, numbers=600, **fields):
    sketch = SketchFormat(sums, width)
    return terms_of(committee, rewarded, target, length=numbers, width=32, sketch=sketch, **fields)


def respond(terms, results, key=KEY):
    """(author, ciphertext) for each result, or for each None an abstention. Authors start at 0."""
    public = curve.public_key(key)
    sealer, layout = seal_response, terms.format
    if terms.is_large:
        sealer, layout = seal_sketch, terms.sketch
    return [
        (author, sealer(JOB, author, public, layout, result))
        for author, result in enumerate(results)
    ]


def seal_plaintext(author, plaintext):
    return seal(curve.public_key(KEY), plaintext, JOB + author.to_bytes(32))


def tie_ranks(count, seed=SEED):
    """Each author's place in the order that breaks ties."""
    hashes = [keccak(seed + KEY.to_bytes(32) + author.to_bytes(32)) for author in range(count)]
    return [sorted(hashes).index(digest) for digest in hashes]


def extremes(width):
    return -(1 << width - 1), (1 << width - 1) - 1


def to_words(vector, width):
    packed = VectorFormat(len(vector), width).pack(vector)
    return tuple(
        int.from_bytes(packed[i : i + 32].ljust(32, b"\0")) for i in range(0, len(packed), 32)
    )


def draw_results(rng, count, length, width):
    """Close calls, so that a target or a distance that is off by one changes the good set."""
    low, high = extremes(width)
    values = rng.choice(
        [
            range(-3, 4),
            (0, 1),
            (low, low + 1, -1, 0, 1, high - 1, high),
            range(low, low + 5),
            range(high - 4, high + 1),
            [rng.randint(low, high) for _ in range(50)],
        ]
    )
    kinds = [rng.choices(values, k=length) for _ in range(rng.choice([2, 3, 20 * count + 1]))]
    return rng.choices(kinds, k=count)


@dataclass(frozen=True)
class Court:
    judge: Contract
    meter: Contract

    def rate(self, terms, responses, job=JOB, seed=SEED, key=KEY, uploads=1, struck=()):
        """Python's rating, once the contract has reached the same verdict."""
        rating = rate(terms, job, seed, key, responses, uploads, struck)
        verdict = self.judge.read(*_request(terms, job, seed, key, responses, uploads, struck))
        assert verdict == (rating.bitmap, rating.earns_reputation)
        return rating

    def gas(self, terms, responses):
        call = self.judge.call(*_request(terms, JOB, SEED, KEY, responses, 1, ()))
        return self.meter.read("measure", call.to, call.data)


def _request(terms, job, seed, key, responses, uploads, struck):
    entries = [(author, 0, NOBODY, keccak(sealed)) for author, sealed in responses]
    sent = entries, b"".join(sealed for _, sealed in responses)
    if not terms.is_large:
        return "rate", terms.shape_abi(), job, seed, key, *sent
    listing = uploads, sum(1 << index for index in struck)
    return "rateSketches", terms.shape_abi(), (job, seed, key, *listing), *sent
