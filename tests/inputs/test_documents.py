import sys

import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.inputs import parse_json, read_document, reject_unknown_keys, require


def read(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    return read_document(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "text"),
    [("a.json", '\n {"a": [1]} \n'), ("a.toml", "  a = [1]  "), ("a.json.txt", ' {"a": [1]}')],
)
def test_either_format_is_read_whatever_the_name(tmp_path, name, text):
    assert read(tmp_path, name, text) == {"a": [1]}


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.json", " ", "is empty"),
        ("a.json", "[]", "one JSON object"),
        ("a.json", '{"a": {"b": 1, "b": 2}}', "key 'b' twice"),
        ("a.json", '{\n"a": 1,}', "line 2.*Remove the comma"),
        ("a.json", '// note\n{"a": 1}', "A comment cannot"),
        ("a.toml", "```toml\na = 1\n```", "Markdown fence"),
        ("a.json", '{"a": NaN}', "not finite"),
        ("a.json", '{"a": 1e999}', "not finite"),
        ("a.json", '{"\\ud800": 1}', "surrogate"),
        ("a.json", '{"a":\u00a01}', "no-break space"),
        ("a.json", '{"a": ' + "9" * 5000 + "}", "too many digits"),
        ("a.json", "[" * 33 + "]" * 33, "deeper than"),
        ("a.toml", "a = 1\na = 2\n", "appears twice .at line 2"),
        ("a.toml", "a = \u201cb\u201d", "left double quotation mark"),
        ("a.toml", "a = inf", "not finite"),
        ("a.toml", "a = " + "9" * 5000, "too many digits"),
        ("a.toml", "a = " + "[" * 32 + "]" * 32, "deeper than"),
        ("a.toml", "a." * 400_000 + "a = 1", "deeper than"),
        ("a.toml", "a = {" + '"a" . ' * 100_000 + "a = 1}", "deeper than"),
    ],
    ids=lambda value: value[:20],
)
def test_faulty_document_is_refused_with_the_cause(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, name, text)


@pytest.mark.parametrize("start", ['{"a": ', '{"a\\"]]\\\\": ', "a = "])
def test_deep_nesting_is_refused_under_py_eccs_recursion_limit(tmp_path, start):
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(100_000)
    try:
        with pytest.raises(InputError, match="deeper than"):
            read(tmp_path, "file", start + "[" * 200_000)
    finally:
        sys.setrecursionlimit(before)


def test_brackets_in_text_are_not_nesting():
    assert parse_json('["\\"' + "[" * 99 + '"]') == ['"' + "[" * 99]


def test_json_may_nest_up_to_the_limit():
    assert str(parse_json(b"[" * 32 + b"]" * 32)).count("[") == 32


@pytest.mark.parametrize(
    ("key", "hint"),
    [
        ("comittee", "Did you mean 'committee'"),
        (" REWARD", "Did you mean 'reward'"),
        ("x", "committee, reward"),
    ],
)
def test_unknown_key_gets_a_suggestion(key, hint):
    with pytest.raises(InputError, match=hint):
        reject_unknown_keys({"reward": 1, key: 2}, ["committee", "reward"])


def test_required_value_is_trimmed_widened_or_defaulted():
    table = {"url": " here\u00a0", "poll": 2}
    assert require(table, "url", str) == "here"
    assert repr(require(table, "poll", float)) == "2.0"
    assert require(table, "port", int, default=0) == 0


@pytest.mark.parametrize(
    ("table", "cause"),
    [({}, "lacks the key 'n'"), ({"n": True}, "whole number"), ({"n": "1"}, "not '1'")],
)
def test_missing_or_mistyped_value_is_named(table, cause):
    with pytest.raises(InputError, match=cause):
        require(table, "n", int)
