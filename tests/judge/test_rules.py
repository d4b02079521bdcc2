"""The rules of rating. `court.rate` holds both languages to each of them."""

import itertools
import random

import pytest

from privacy_marvel.crypto import curve
from privacy_marvel.crypto.field import keccak, words
from privacy_marvel.crypto.sealing import _apply_keystream, _derive_key, _tag
from privacy_marvel.protocol.gas.costs import rating_gas
from privacy_marvel.protocol.terms import TARGETS
from tests.judge.support import JOB, KEY, SEED, respond, seal_plaintext, terms_of, tie_ranks

pytestmark = pytest.mark.usefixtures("quick_curve")

SEVEN = b"\x01" + (7).to_bytes(8)


def rate(court, terms, numbers, **changes):
    results = [None if number is None else [number] for number in numbers]
    return court.rate(terms, respond(terms, results), **changes)


def with_ephemeral(written, shared):
    """A ciphertext whose tag is right, for whoever accepts this ephemeral key."""
    key = _derive_key(written, shared, JOB + words(3))
    body = _apply_keystream(key, SEVEN)
    return b"\x01" + words(*written) + body + _tag(key, body)


def flip(ciphertext, position):
    changed = bytearray(ciphertext)
    changed[position] ^= 1
    return bytes(changed)


MALFORMED = {
    "zeros": lambda sealed: bytes(len(sealed)),
    "ones": lambda sealed: b"\xff" * len(sealed),
    "an unknown version": lambda sealed: b"\x02" + sealed[1:],
    "a key off the curve": lambda sealed: flip(sealed, 64),
    "the identity as key": lambda _: with_ephemeral((0, 0), (0, 0)),
    "an unreduced x": lambda _: with_ephemeral((1 + curve.PRIME, 2), curve.public_key(KEY)),
    "an unreduced y": lambda _: with_ephemeral((1, 2 + curve.PRIME), curve.public_key(KEY)),
    "an altered body": lambda sealed: flip(sealed, -17),
    "an altered start of the tag": lambda sealed: flip(sealed, -16),
    "an altered end of the tag": lambda sealed: flip(sealed, -1),
    "a reserved kind": lambda _: seal_plaintext(3, b"\x02" + SEVEN[1:]),
    "a copy of another author's": lambda _: seal_plaintext(0, SEVEN),
}


@pytest.mark.parametrize("spoil", MALFORMED.values(), ids=MALFORMED)
def test_a_malformed_response_is_invalid_and_burns_no_gas(court, spoil):
    terms = terms_of(4, 4)
    honest = respond(terms, [[7]] * 3)
    responses = [*honest, (3, spoil(seal_plaintext(3, SEVEN)))]

    rating = court.rate(terms, responses)

    assert (rating.responses[3].status, rating.good) == ("invalid", (0, 1, 2))
    assert court.gas(terms, responses) <= rating_gas(terms)


def test_the_unspoilt_responses_of_that_test_are_valid(court):
    for ciphertext in seal_plaintext(3, SEVEN), with_ephemeral((1, 2), curve.public_key(KEY)):
        assert court.rate(terms_of(4, 4), [(3, ciphertext)]).good == (0,)


@pytest.mark.parametrize("change", [{"job": keccak(b"another job")}, {"key": KEY + 1}])
def test_a_response_for_another_job_or_key_is_invalid(court, change):
    rating = rate(court, terms_of(3, 3), [7, 7, 7], **change)
    assert [response.status for response in rating.responses] == ["invalid"] * 3


@pytest.mark.parametrize("target", TARGETS)
def test_abstentions_are_neither_in_the_target_nor_good(court, target):
    rating = rate(court, terms_of(7, 7, target), [None, 9, None, 9, None, 9, None])
    assert (rating.target, rating.good) == ((9,), (1, 3, 5))


@pytest.mark.parametrize("numbers", [[], [None], [None] * 5])
@pytest.mark.parametrize("target", TARGETS)
def test_without_a_result_there_is_no_target(court, target, numbers):
    rating = rate(court, terms_of(5, 3, target), numbers)
    assert (rating.target, rating.good, rating.earns_reputation) == (None, (), False)


def test_krum_fears_as_many_of_the_byzantine_as_its_results_allow(court):
    rng, told_apart = random.Random(10), set()
    for count, _ in itertools.product(range(3, 10), range(25)):
        numbers = rng.sample(range(1000), count)
        feared = min(3, (count - 3) // 2)
        rating = rate(court, terms_of(9, 1, "krum", byzantine=3), numbers + [None] * (9 - count))
        picks = [krum_picks(numbers, byzantine) for byzantine in (feared, feared - 1, feared + 1)]
        assert numbers[rating.good[0]] in picks[0]
        told_apart |= {(count, way) for way in (1, 2) if not picks[0] & picks[way]}
    assert told_apart >= set(itertools.product(range(5, 10), (1, 2)))


def krum_picks(numbers, byzantine):
    def score(number):
        return sum(sorted((number - n) ** 2 for n in numbers)[: len(numbers) - byzantine - 1])

    return {number for number in numbers if score(number) == min(map(score, numbers))}


@pytest.mark.parametrize("results", [[[4, 9]], [[1, 9], [8, 2]], [[-3, 0], [0, 5]]], ids=str)
@pytest.mark.parametrize("rewarded", [1, 2])
def test_with_under_three_results_krum_rates_as_the_median_does(court, results, rewarded):
    krum, median = (terms_of(3, rewarded, target, length=2) for target in ("krum", "median"))
    responses = respond(krum, [None, *results])
    for seed in map(words, range(4)):
        rating = court.rate(krum, responses, seed=seed)
        assert rating == court.rate(median, responses, seed=seed)
        assert len(rating.good) == min(rewarded, len(results))


def test_the_good_are_nearest_by_squared_euclidean_distance(court):
    terms = terms_of(6, 4, length=2)
    # By the sum of differences, or by the greatest, another would be the fourth.
    rating = court.rate(terms, respond(terms, [[0, 0], [0, 0], [0, 0], [10, 0], [7, 7], [8, 4]]))
    assert rating.good == (0, 1, 2, 5)
    assert [response.distance for response in rating.responses] == [0, 0, 0, 100, 98, 80]


def test_ties_for_the_good_set_go_by_the_tie_hash(court):
    first = [author for author, rank in enumerate(tie_ranks(10)) if rank < 5]
    assert list(rate(court, terms_of(10, 5), [1] * 10).good) == first != [0, 1, 2, 3, 4]


@pytest.mark.parametrize("target", ["mode", "krum"])
def test_ties_for_the_target_go_by_the_tie_hash(court, target):
    for seed in map(words, range(6)):
        rating = rate(court, terms_of(4, 2, target), [1, 1, 2, 2], seed=seed)
        assert rating.good == ((0, 1) if tie_ranks(4, seed).index(0) < 2 else (2, 3))


@pytest.mark.parametrize("target", TARGETS)
def test_arriving_early_wins_no_tie(court, target):
    terms = terms_of(8, 3, target)
    responses = respond(terms, [[0], [2]] * 4)
    winners = set()
    for seed in range(5):
        random.Random(seed).shuffle(responses)
        winners.add(frozenset(responses[index][0] for index in court.rate(terms, responses).good))
    assert len(winners) == 1


def test_ties_depend_on_both_seed_and_key(court):
    terms = terms_of(12, 6)
    goods = {
        court.rate(terms, respond(terms, [[1]] * 12, key), seed=seed, key=key).good
        for seed, key in [(SEED, KEY), (SEED, KEY + 1), (keccak(SEED), KEY)]
    }
    assert len(goods) == 3


@pytest.mark.parametrize(
    ("target", "rewarded", "numbers", "earns"),
    [
        ("mode", 3, [1, 1, 1, 1, 2, 3], True),
        ("mode", 3, [1, 1, 1, 2, 3, 4], False),
        ("mode", 2, [1, 1, 1, 1, 1, 1], False),
        ("median", 3, [1, 2, 3, 4, None, None], True),
        ("median", 3, [1, 2, 3, None, None, None], False),
        ("median", 3, [1, 2, 3], False),
        ("median", 2, [1, 2, 3, 4, 5, 6], False),
        ("krum", 3, [1, 2, 3, 4], True),
        ("krum", 3, [1, 2, 3], False),
        ("mean", 6, [1, 1, 1, 1, 1, 1], False),
    ],
)
def test_reputation_needs_a_majority_half_rewarded_and_no_mean(
    court, target, rewarded, numbers, earns
):
    rating = rate(court, terms_of(6, rewarded, target), numbers)
    assert len(rating.good) == rewarded
    assert rating.earns_reputation == earns


@pytest.mark.parametrize(("rewarded", "earns"), [(2, False), (3, True)])
def test_half_of_an_odd_committee_rounds_up(court, rewarded, earns):
    assert rate(court, terms_of(5, rewarded), [1, 1, 1]).earns_reputation == earns
