import pytest

from privacy_marvel.crypto import curve
from privacy_marvel.crypto.field import FIELD_ORDER, keccak, words
from privacy_marvel.crypto.sealing import InvalidCiphertext, seal, unseal
from privacy_marvel.errors import InputError
from tests.crypto.known import SEALING

CONTEXT = SEALING.job + words(SEALING.author)


@pytest.fixture(scope="module")
def public():
    return curve.public_key(SEALING.secret)


def test_the_format_is_the_pinned_one(public, monkeypatch):
    monkeypatch.setattr(curve, "random_secret", lambda: SEALING.ephemeral_secret)
    assert seal(public, SEALING.plaintext, CONTEXT) == SEALING.ciphertext
    assert unseal(SEALING.secret, SEALING.ciphertext, CONTEXT) == SEALING.plaintext


def test_a_block_of_the_keystream_needs_no_other():
    ephemeral = curve.public_key(SEALING.ephemeral_secret)
    shared = curve.multiply(ephemeral, SEALING.secret)
    key = keccak(keccak(b"privacy-marvel/1/seal"), words(*ephemeral, *shared), CONTEXT)
    second = zip(SEALING.ciphertext[65 + 32 : -16], keccak(key, words(1)), strict=False)
    assert bytes(a ^ b for a, b in second) == SEALING.plaintext[32:]


@pytest.mark.parametrize("size", [0, 1, 32, 33, 500])
def test_what_is_sealed_opens(public, size):
    ciphertext = seal(public, bytes(size), b"")
    assert (len(ciphertext), unseal(SEALING.secret, ciphertext, b"")) == (81 + size, bytes(size))


def test_each_ciphertext_has_a_fresh_ephemeral_key(public):
    first, second = (seal(public, bytes(32), CONTEXT) for _ in range(2))
    assert first[1:65] != second[1:65]
    assert first[65:-16] != second[65:-16]


def test_every_altered_byte_is_noticed():
    for position in range(len(SEALING.ciphertext)):
        altered = bytearray(SEALING.ciphertext)
        altered[position] ^= 0x10
        with pytest.raises(InvalidCiphertext):
            unseal(SEALING.secret, bytes(altered), CONTEXT)


@pytest.mark.parametrize("size", [0, 1, 65, 80, 81, len(SEALING.ciphertext) - 1])
def test_a_truncated_ciphertext_is_refused(size):
    with pytest.raises(InvalidCiphertext):
        unseal(SEALING.secret, SEALING.ciphertext[:size], CONTEXT)


def test_another_key_or_context_opens_nothing():
    for secret, context in (SEALING.secret + 1, CONTEXT), (SEALING.secret, SEALING.job + words(8)):
        with pytest.raises(InvalidCiphertext, match="another key or context"):
            unseal(secret, SEALING.ciphertext, context)


@pytest.mark.parametrize("point", [(0, 0), (1, 3), (1 + curve.PRIME, 2), (1, -2)])
def test_nothing_is_sealed_to_a_point_that_is_no_public_key(point):
    with pytest.raises(InputError, match="A public key must be"):
        seal(point, b"secret", CONTEXT)


@pytest.mark.parametrize("secret", [0, -1, FIELD_ORDER])
def test_a_secret_outside_the_group_has_no_public_key(secret):
    with pytest.raises(InputError, match="A secret key must be"):
        curve.public_key(secret)
