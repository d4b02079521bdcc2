"""English BIP-39 phrases as people write them down. No error repeats a word."""

import re

from eth_account.hdaccount.mnemonic import Mnemonic

from privacy_marvel.errors import InputError
from privacy_marvel.wallet.kinds import plain, refuse_other_kinds

_LENGTHS = (12, 15, 18, 21, 24)
_CHARACTER_LIMIT = 2000
_WORD = re.compile(r"([0-9]+[.):]?\s*)?([^\s,;]+)")  # perhaps after its number in a list

_english = Mnemonic()
# Four letters identify a word, and metal backups hold no more.
_SPELLINGS = {word[:4]: word for word in _english.wordlist} | {w: w for w in _english.wordlist}


def generate_phrase() -> str:
    return _english.generate(24)


def tidy_phrase(phrase: str) -> str:
    """The canonical phrase, whatever its capitals, spaces, commas, line breaks and numbering."""
    if isinstance(phrase, str):
        refuse_other_kinds(phrase, "phrase")
    if not isinstance(phrase, str) or len(phrase) > _CHARACTER_LIMIT:
        raise InputError(f"A recovery phrase is text of at most {_CHARACTER_LIMIT} characters.")
    typed = _in_order(_WORD.findall(plain(phrase).removesuffix(".")))
    if len(typed) not in _LENGTHS:
        raise InputError(
            f"A recovery phrase has 12, 15, 18, 21 or 24 words, but this one has {len(typed)}."
        )
    unknown = [str(place) for place, word in enumerate(typed, 1) if word not in _SPELLINGS]
    if unknown:
        raise InputError(
            f"The recovery phrase has a mistyped word at position {', '.join(unknown)}: "
            "it is not in the English BIP-39 list."
        )
    tidy = " ".join(_SPELLINGS[word] for word in typed)
    if not _english.is_mnemonic_valid(tidy):
        raise InputError(
            "The recovery phrase has a bad checksum: each word is in the BIP-39 list, "
            "but one is wrong or out of order."
        )
    return tidy


def phrase_seed(tidy: str, passphrase: str = "") -> bytes:
    """Every passphrase gives some seed, so none is tidied beyond BIP-39's own NFKD."""
    is_text = isinstance(passphrase, str) and not re.search("[\ud800-\udfff]", passphrase)
    if not is_text or len(passphrase) > _CHARACTER_LIMIT:
        raise InputError(f"A passphrase is Unicode text of at most {_CHARACTER_LIMIT} characters.")
    return Mnemonic.to_seed(tidy, passphrase)


def _in_order(entries: list[tuple[str, str]]) -> list[str]:
    """Follow the words' own numbers, since a list in columns is pasted row by row."""
    if not any(label for label, _ in entries):
        return [word for _, word in entries]
    numbered = {int(re.sub(r"\D", "", label) or 0): word for label, word in entries}
    if sorted(numbered) != list(range(1, len(entries) + 1)):
        raise InputError("The numbers in the recovery phrase do not count its words from 1.")
    return [numbered[place] for place in sorted(numbered)]
