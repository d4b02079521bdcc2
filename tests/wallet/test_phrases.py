import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.wallet.phrases import tidy_phrase

PHRASE = "legal winner thank year wave sausage worth useful legal winner thank yellow"
WORDS = PHRASE.split()


@pytest.mark.parametrize(
    "typed",
    [
        f"  {PHRASE.title()} \n",
        "\r\n".join(WORDS),
        "\ufeff" + "\u00a0\t".join(WORDS) + "\u200b",
        ", ".join(WORDS) + ".",
        f'"{PHRASE}"',
        " ".join(word[:4].upper() for word in WORDS),
        "\n".join(f"{place}.{word}" for place, word in enumerate(WORDS, 1)),
        "\n".join(f"{i + 1}) {WORDS[i]}   {i + 7}) {WORDS[i + 6]}" for i in range(6)),
    ],
)
def test_untidy_phrase_is_accepted(typed):
    assert tidy_phrase(typed) == PHRASE


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        (PHRASE.replace("sausage", "sausge"), "mistyped word at position 6:"),
        (PHRASE.replace("winner", "winer"), "position 2, 10:"),
        (PHRASE.replace("yellow", "year"), "bad checksum"),
        (" ".join(WORDS[1:]), "has 11"),
        ("", "has 0"),
        (" ".join(f"1. {word}" for word in WORDS), "numbers"),
        (PHRASE * 100, "at most"),
    ],
    ids=lambda value: value[:20],
)
def test_faulty_phrase_is_refused_without_repeating_a_word(typed, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        tidy_phrase(typed)
    assert not any(word[:4] in str(refusal.value) for word in WORDS)
