import pytest

from privacy_marvel.crypto import curve
from privacy_marvel.protocol.rating import rate
from privacy_marvel.protocol.responses import open_response, seal_response
from privacy_marvel.protocol.terms import Terms
from privacy_marvel.protocol.vectors import VectorFormat
from tests.crypto.known import SEALING

JOB, KEY = SEALING.job, SEALING.secret
TERMS = Terms(committee=3, rewarded=2, format=VectorFormat(5))


def respond(author, vector, layout=TERMS.format):
    return seal_response(JOB, author, curve.public_key(KEY), layout, vector)


def test_the_format_is_the_pinned_one(monkeypatch):
    monkeypatch.setattr(curve, "random_secret", lambda: SEALING.ephemeral_secret)
    assert respond(SEALING.author, SEALING.result) == SEALING.ciphertext


def test_an_abstention_is_as_long_as_a_result_and_is_no_result_of_zeros():
    abstention, zeros = respond(1, None), respond(1, [0] * 5)
    assert len(abstention) == len(zeros) == TERMS.response_size
    assert open_response(JOB, 1, KEY, TERMS.format, abstention) is None
    assert open_response(JOB, 1, KEY, TERMS.format, zeros) == (0,) * 5


@pytest.mark.parametrize("length", [4, 6])
def test_a_response_of_another_length_is_rated_invalid(length):
    layout = VectorFormat(length)
    responses = [(0, respond(0, [1] * length, layout)), (1, respond(1, None, layout)), (2, b"")]
    rating = rate(TERMS, JOB, bytes(32), KEY, responses)
    assert [response.status for response in rating.responses] == ["invalid"] * 3


def test_a_rating_does_not_print_the_results():
    rating = rate(TERMS, JOB, bytes(32), KEY, [(SEALING.author, SEALING.ciphertext)])
    assert rating.target == SEALING.result
    assert str(SEALING.result[0]) not in repr(rating)
