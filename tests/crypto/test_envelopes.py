import pytest

from privacy_marvel.crypto import curve
from privacy_marvel.crypto.envelopes import (
    JunkEnvelope,
    open_envelope,
    prove_opening,
    seal_envelopes,
)
from privacy_marvel.crypto.field import FIELD_ORDER, keccak
from privacy_marvel.errors import InputError
from tests.crypto.known import ENVELOPES

JOB, KEY, SECRETS = ENVELOPES.job, ENVELOPES.key, ENVELOPES.seat_secrets


@pytest.fixture(scope="module")
def keys():
    return [curve.public_key(secret) for secret in SECRETS]


def test_the_format_is_the_pinned_one(keys, monkeypatch):
    monkeypatch.setattr(curve, "random_secret", lambda: ENVELOPES.ephemeral_secret)
    assert seal_envelopes(JOB, KEY, keys) == ENVELOPES.envelopes
    assert prove_opening(JOB, ENVELOPES.envelopes, 1, SECRETS[1]) == ENVELOPES.opening


def test_each_seat_finds_the_key_under_a_fresh_ephemeral_key(keys):
    envelopes = seal_envelopes(JOB, KEY, keys)
    assert envelopes.ephemeral != seal_envelopes(JOB, KEY, keys).ephemeral
    for seat, secret in enumerate(SECRETS):
        assert open_envelope(JOB, envelopes, seat, secret, curve.public_key(KEY)) == KEY


@pytest.mark.parametrize(("job", "seat"), [(keccak(b"another job"), 0), (JOB, 1)])
def test_an_envelope_opens_only_for_its_job_and_seat(job, seat):
    with pytest.raises(JunkEnvelope, match=f"seat {seat}"):
        open_envelope(job, ENVELOPES.envelopes, seat, SECRETS[0], curve.public_key(KEY))


def test_two_seats_with_one_key_get_different_envelopes(keys):
    first, second = seal_envelopes(JOB, KEY, [keys[0]] * 2).sealed
    assert first != second


def test_two_proofs_with_one_secret_do_not_give_it_away():
    """With a repeated nonce, the difference of the answers would be the secret's multiple."""
    (c1, a1), (c2, a2) = (
        prove_opening(job, ENVELOPES.envelopes, 0, SECRETS[0]).proof for job in (JOB, keccak(JOB))
    )
    assert (a1 - a2 + (c1 - c2) * SECRETS[0]) % FIELD_ORDER != 0


@pytest.mark.parametrize("seat", [-1, 2])
def test_a_seat_without_an_envelope_is_refused(seat):
    with pytest.raises(InputError, match="none for seat"):
        prove_opening(JOB, ENVELOPES.envelopes, seat, SECRETS[0])
    with pytest.raises(InputError, match="none for seat"):
        open_envelope(JOB, ENVELOPES.envelopes, seat, SECRETS[0], curve.GENERATOR)
