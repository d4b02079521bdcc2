from pathlib import Path

import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.tasks import Runner, Task, read_task
from privacy_marvel.tasks.wasm.compiling import assemble

EXAMPLES = Path(__file__).parents[2] / "examples"


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "task").write_text(text, encoding)
    return read_task(tmp_path / "task")


def test_example_module_finds_the_longest_collatz_chain():
    assert Runner().run(read_task(EXAMPLES / "collatz.toml")) == (77_031, 350)


def test_toml_and_untidy_json_give_the_same_task(tmp_path):
    text = '{"name": " count-primes ",\r\n "arguments": {"below": 1000000}}'
    expected = Task("count-primes", {"below": 10**6})
    assert read(tmp_path, text, "utf-16") == read_task(EXAMPLES / "count-primes.toml") == expected


@pytest.mark.parametrize("line", ['input = " 1"', 'input_hex = "0x2031"', 'input_file = "data"'])
def test_module_and_input_are_found_beside_the_file(tmp_path, line):
    binary = assemble((EXAMPLES / "collatz.wat").read_text())
    (tmp_path / "m.wasm").write_bytes(binary)
    (tmp_path / "data").write_bytes(b" 1")
    task = read(tmp_path, f'module = "m.wasm"\nfuel = 9\n{line}')
    assert task.arguments == {"module": binary, "input": b" 1", "fuel": 9}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "either 'name'"),
        ('name = "t"\nmodule = "m"', "either 'name'"),
        ('nmae = "t"', "Did you mean 'name'"),
        ('name = "t"\nfuel = 1', "unknown key 'fuel'"),
        ('name = "t"\narguments = [1]', "a table for 'arguments'"),
        ('name = "t"\narguments.day = 2024-01-01', "cannot hold a date"),
        ('module = "m"\ninput = "a"\ninput_hex = "00"', "only one of"),
        ('module = "m"\ninput = 5', "text in quotes for 'input'"),
        ('module = "absent.wat"', "absent.wat: no such file"),
    ],
)
def test_faulty_task_file_is_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)
