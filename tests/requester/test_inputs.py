import codecs
from pathlib import Path

import numpy as np
import pytest

from privacy_marvel import Task
from privacy_marvel.errors import InputError
from privacy_marvel.requester.inputs import read_key, task_from_words, write_key
from privacy_marvel.requester.job_files import offer_from

EXAMPLES = Path(__file__).parents[2] / "examples"
TERMS = 'committee = 7\nreward = " 0.01 Ether"\ntarget = "Median "\n[windows]\nreveal = 300\n'


def test_arguments_are_json_or_else_text():
    words = ["n=1_000", "rate=0.5", "on=true", "list=[1,2]", "name=Zoë = x", 'code="007"']

    task = task_from_words("train", words, "float")

    arguments = {"n": 1000, "rate": 0.5, "on": True, "list": [1, 2], "name": "Zoë = x"}
    assert task == Task("train", arguments | {"code": "007"}, returns=float)


def test_a_module_with_its_input_is_the_same_task_as_its_task_file():
    module = task_from_words(str(EXAMPLES / "collatz.wat"), ["input=100000"], "int[2]")

    assert module == task_from_words(str(EXAMPLES / "collatz.toml"))


@pytest.mark.parametrize(
    ("what", "words", "complaint"),
    [
        ("count-primes", ["below"], "NAME=VALUE"),
        ("count-primes", ["below=1", "below=2"], "twice"),
        ("count-primes", ["below=1,000"], "not JSON"),
        ("count-primes", ["below=[1,"], "not JSON"),
        ("count primes", [], "not a task name"),
        ("task.toml", ["below=1"], "Put the arguments"),
        ("missing.wasm", [], "Cannot read"),
        ("module.wat", ["feul=1"], "Did you mean 'fuel'"),
    ],
)
def test_a_mistyped_task_is_refused_with_its_cause(what, words, complaint):
    with pytest.raises(InputError, match=complaint):
        task_from_words(what, words)


def test_an_at_sign_passes_a_file_which_if_it_is_text_is_cleaned(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    Path("rows.txt").write_bytes(saved := "1\r\n2\r\n".encode("utf-16"))
    np.save("rows.npy", np.eye(2))

    words = ["clean=@rows.txt", "array=@rows.npy", "handle=@@ann"]
    found = task_from_words("t", words, files=["exact=rows.txt"]).arguments

    assert found.pop("array").tolist() == [[1, 0], [0, 1]]
    assert found == {"clean": b"1\n2\n", "exact": saved, "handle": "@ann"}
    assert "rows.txt goes to the task as plain UTF-8" in caplog.text

    words = ["input=@rows.txt", "a.npy=@rows.npy", "args=-n 'a b'", "fuel=1e6"]
    options = {"files": {"a.npy": Path("rows.npy").read_bytes()}, "args": ["-n", "a b"]}
    module = EXAMPLES / "collatz.wat"
    assert task_from_words(str(module), words) == Task.wasm(
        module, b"1\n2\n", fuel=10**6, **options
    )
    with pytest.raises(InputError, match="Did you mean 'input'"):
        task_from_words(str(module), ["inptu=@rows.txt"])


def test_an_argument_comes_from_a_file_as_an_array_or_as_its_bytes(tmp_path):
    np.save(tmp_path / "rows.npy", np.eye(2))
    (tmp_path / "input.txt").write_bytes(b"100000")
    files = [f"rows={tmp_path / 'rows.npy'}", f"input={tmp_path / 'input.txt'}"]

    task = task_from_words("train", ["n=1"], files=files)
    module = task_from_words(str(EXAMPLES / "collatz.wat"), (), "int[2]", files=files[1:])

    assert task == Task("train", {"n": 1, "rows": np.eye(2), "input": b"100000"})
    assert module == task_from_words(str(EXAMPLES / "collatz.toml"))
    with pytest.raises(InputError, match="twice"):
        task_from_words("train", ["rows=1"], files=files)


@pytest.mark.parametrize("fault", ["empty", "cut short", "pickled", "header"])
def test_an_array_that_cannot_be_read_is_named(tmp_path, fault):
    path = tmp_path / "rows.npy"
    np.save(path, np.array([{}]) if fault == "pickled" else np.eye(9))
    data = path.read_bytes()
    changed = {"empty": b"", "cut short": data[:-1], "header": data.replace(b"}", b"(")}
    path.write_bytes(changed.get(fault, data))
    with pytest.raises(InputError, match=r"rows\.npy is cut short, or is no array"):
        task_from_words("train", files=[f"rows={path}"])


@pytest.mark.parametrize(
    "what", ["count-primes", EXAMPLES / "collatz.wat", EXAMPLES / "collatz.toml"]
)
def test_any_kind_of_task_can_have_private_arguments(what):
    plain, private = (task_from_words(str(what), private_arguments=flag) for flag in (False, True))
    assert (plain.private_arguments, private.private_arguments) == (False, True)
    assert plain.encode() == private.encode()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_job_file_reads_the_same_however_it_was_saved(tmp_path, encoding):
    path = tmp_path / "job.toml"
    path.write_text(TERMS, encoding, newline="\r\n")

    offer = offer_from(path, ["claim=600"], committee=9, public=None)

    windows = {"reveal": 300, "claim": 600}
    assert offer == {"committee": 9, "reward": 10**16, "target": "median", "windows": windows}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("comittee = 3", "Did you mean 'committee'"),
        ("reward = 1", "text in quotes for 'reward'"),
        ('reward = "1"', "job.toml has a bad 'reward'.*no unit"),
        ("max_store_price = 1", "text in quotes for 'max_store_price'"),
        ('store = "mine"', "bad 'store'"),
        ("", "holds no terms"),
        ('public = "no"', "true or false"),
        ("[windows]\nreveal = true", "whole number for 'reveal'"),
    ],
)
def test_a_mistake_in_a_job_file_is_named(tmp_path, text, complaint):
    (tmp_path / "job.toml").write_text(text)

    with pytest.raises(InputError, match=complaint):
        offer_from(tmp_path / "job.toml")


def test_a_key_file_is_private_survives_an_editor_and_is_never_overwritten(tmp_path):
    path = tmp_path / "job.key"
    write_key(path, 255)
    assert path.stat().st_mode & 0o777 == 0o600
    path.write_bytes(codecs.BOM_UTF8 + path.read_bytes().upper().replace(b"\n", b" \r\n"))

    with pytest.raises(InputError, match="already exists"):
        write_key(path, 1)

    assert read_key(path) == 255
