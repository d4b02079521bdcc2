from privacy_marvel.inputs import printable


def test_control_characters_are_spelled_out():
    assert printable("a\x1b[2J\x9b\r\n\u202e\ud800") == r"a\x1b[2J\x9b\r\n\u202e\ud800"


def test_letters_of_any_script_are_kept():
    assert printable("Zo\u00eb \u8a08\u7b97") == "Zo\u00eb \u8a08\u7b97"


def test_long_text_is_cut_to_the_limit():
    assert [printable("a" * size, 8) for size in (8, 9)] == ["aaaaaaaa", "aaaaa..."]
