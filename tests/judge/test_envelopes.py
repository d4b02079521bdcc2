import pytest

from privacy_marvel.chain import reverts
from privacy_marvel.crypto import curve
from privacy_marvel.crypto.envelopes import (
    _OPENING,
    JunkEnvelope,
    Opening,
    _prove,
    open_envelope,
    prove_opening,
    seal_envelopes,
)
from privacy_marvel.crypto.field import keccak, words
from tests.crypto.known import ENVELOPES
from tests.judge.support import JOB, KEY

OTHER_JOB = keccak(b"another job")
SECRETS = (1001, 1002, 1001)  # the last seat copied the first one's key
NOT_KEYS = [(0, 0), (1, 3), (1 + curve.PRIME, 2)]


@pytest.fixture(scope="module")
def keys():
    return [curve.public_key(secret) for secret in SECRETS]


@pytest.fixture(scope="module")
def envelopes(keys):
    return seal_envelopes(JOB, KEY, keys)


@pytest.fixture(scope="module")
def honest(keys, envelopes):
    opening = prove_opening(JOB, envelopes, 0, SECRETS[0])
    return {"job": JOB, "envelopes": envelopes, "seat": 0, "key": keys[0], "opening": opening}


def open_on_chain(judge, arguments, **changes):
    return judge.read("openEnvelope", *(arguments | changes).values())


def test_each_seat_opens_its_envelope_on_chain(judge, keys, envelopes):
    judge.read("checkEnvelopes", JOB, envelopes)
    for seat, secret in enumerate(SECRETS):
        opening = prove_opening(JOB, envelopes, seat, secret)
        assert judge.read("openEnvelope", JOB, envelopes, seat, keys[seat], opening) == KEY


def test_the_pinned_envelopes_open_on_chain(judge):
    pinned = ENVELOPES
    judge.read("checkEnvelopes", pinned.job, pinned.envelopes)
    key = curve.public_key(pinned.seat_secrets[1])
    assert (
        judge.read("openEnvelope", pinned.job, pinned.envelopes, 1, key, pinned.opening)
        == pinned.key
    )


@pytest.mark.parametrize("junk", [0, KEY + 1, KEY + curve.FIELD_ORDER, 2**256 - 1])
def test_a_junk_envelope_is_shown_to_be_junk(judge, keys, junk):
    envelopes = seal_envelopes(JOB, junk, keys[:1])
    with pytest.raises(JunkEnvelope):
        open_envelope(JOB, envelopes, 0, SECRETS[0], curve.public_key(KEY))
    opening = prove_opening(JOB, envelopes, 0, SECRETS[0])
    assert judge.read("openEnvelope", JOB, envelopes, 0, keys[0], opening) == junk


def test_another_jobs_ephemeral_key_is_refused(judge, envelopes):
    with pytest.raises(reverts.UnprovenEnvelopes):
        judge.read("checkEnvelopes", OTHER_JOB, envelopes)


def test_each_altered_part_of_the_envelopes_is_refused(judge, envelopes):
    challenge, answer = envelopes.proof
    for change in [
        {"ephemeral": curve.multiply(envelopes.ephemeral, 2)},
        {"sealed": (bytes(32), *envelopes.sealed[1:])},
        {"sealed": envelopes.sealed[:-1]},
        {"proof": (challenge + 1, answer)},
        {"proof": (challenge + curve.FIELD_ORDER, answer)},
        {"proof": (challenge, answer + 1)},
        {"proof": (0, 0)},
    ]:
        with pytest.raises(reverts.UnprovenEnvelopes):
            judge.read("checkEnvelopes", JOB, envelopes._replace(**change))


@pytest.mark.parametrize("point", NOT_KEYS)
def test_a_point_that_is_no_key_is_refused_wherever_it_stands(judge, envelopes, honest, point):
    with pytest.raises(reverts.InvalidPoint):
        judge.read("checkEnvelopes", JOB, envelopes._replace(ephemeral=point))
    for change in [
        {"envelopes": envelopes._replace(ephemeral=point)},
        {"key": point},
        {"opening": honest["opening"]._replace(shared=point)},
    ]:
        with pytest.raises(reverts.InvalidPoint):
            open_on_chain(judge, honest, **change)


def test_a_seat_without_an_envelope_is_refused(judge, honest):
    with pytest.raises(reverts.NoEnvelope):
        open_on_chain(judge, honest, seat=3)


def test_each_altered_part_of_an_opening_is_refused(judge, keys, envelopes, honest):
    shared, (challenge, answer) = honest["opening"]
    for change in [
        {"job": OTHER_JOB},
        {"seat": 2},
        {"key": keys[1]},
        {"envelopes": envelopes._replace(ephemeral=keys[1])},
        {"opening": Opening(keys[1], (challenge, answer))},
        {"opening": Opening(shared, (challenge + 1, answer))},
        {"opening": Opening(shared, (challenge, answer + 1))},
    ]:
        with pytest.raises(reverts.FalseOpening):
            open_on_chain(judge, honest, **change)


@pytest.mark.parametrize("known", [SECRETS[0], 666], ids=["of the key", "of the point"])
def test_a_seat_cannot_frame_the_requester_with_a_false_shared_point(
    judge, keys, envelopes, honest, known
):
    false = curve.multiply(envelopes.ephemeral, 666)
    statement = keccak(_OPENING, JOB, words(0, *keys[0], *envelopes.ephemeral, *false))
    proof = _prove(statement, known, [curve.GENERATOR, envelopes.ephemeral])
    with pytest.raises(reverts.FalseOpening):
        open_on_chain(judge, honest, opening=Opening(false, proof))
