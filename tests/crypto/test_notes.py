import pytest

from privacy_marvel.crypto import Note, poseidon
from privacy_marvel.errors import InputError
from tests.crypto.known import VECTORS


@pytest.mark.parametrize("case", VECTORS["commitments"]["notes"])
def test_commitments_match_circomlib(case):
    note = Note(int(case["serial"]), int(case["randomness"]))
    assert note.commitment() == note.commitment("poseidon") == int(case["poseidon"])
    assert note.commitment("pedersen") == int(case["pedersen"])


def test_a_nullifier_hashes_the_serial_with_the_scope():
    assert Note(5, 6).nullifier(7) == poseidon(5, 7)


@pytest.mark.parametrize("bad", [-1, 2**248, 1.0, True, b"1"])
def test_a_note_is_two_integers_of_248_bits(bad):
    for parts in (bad, 0), (0, bad):
        with pytest.raises(InputError, match="A note's") as refusal:
            Note(*parts)
        assert str(2**248) not in str(refusal.value)


def test_generated_notes_differ_and_print_no_secret():
    note = Note.generate()
    assert note != Note.generate()
    assert repr(note) == str(note) == "Note()"


def test_an_unknown_scheme_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match="poseidon or pedersen"):
        Note(1, 2).commitment("mimc")
