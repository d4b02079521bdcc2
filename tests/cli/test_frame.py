import subprocess
import sys

import pytest
import typer

from privacy_marvel.cli import main, output
from privacy_marvel.cli.failures import run
from privacy_marvel.errors import InputError, MarvelError


def run_raising(error):
    app = typer.Typer()

    @app.command()
    def fail():
        raise error

    return run(app, "fail", [])


@pytest.mark.parametrize(
    ("error", "code", "sentence"),
    [
        (MarvelError("It said \x1b[2J."), 1, r"Error: It said \x1b[2J."),
        (InputError("Fix this."), 2, "Error: Fix this."),
        (PermissionError(13, "Permission denied", "a"), 1, "Error: Permission denied: a."),
        (KeyboardInterrupt(), 130, "Interrupted."),
    ],
)
def test_failure_becomes_one_sentence_and_a_code(capsys, error, code, sentence):
    assert run_raising(error) == code
    assert capsys.readouterr() == ("", sentence + "\n")


def test_bug_is_located_without_its_message(capsys):
    assert run_raising(KeyError("a secret")) == 70
    [line] = capsys.readouterr().err.splitlines()
    assert ("KeyError at test_frame.py:" in line, "a secret" in line) == (True, False)


def test_commands_own_exit_code_is_kept():
    assert run_raising(typer.Exit(3)) == 3


def test_mistyped_command_is_bad_input(capsys):
    assert main(["walet"]) == 2
    assert "walet" in capsys.readouterr().err


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "privacy_marvel", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert ("wallet" in done.stdout, "typer" in imported) == (True, True)
    assert not imported & {"web3", "eth_account", "py_ecc", "numpy", "wasmtime", "httpx"}


def test_strangers_text_is_neither_markup_nor_control(capsys):
    hostile = "[/red]\x1b[2J:smile:"
    output.show(hostile)
    output.show_fields({hostile: hostile})
    output.show_table([hostile], [[hostile]])
    output.warn(hostile)
    assert "".join(capsys.readouterr()).count(r"[/red]\x1b[2J:smile:") == 6


def test_progress_in_a_log_is_a_line_for_each_change(capsys):
    with output.progress("drawing") as update:
        for message in ("drawing", "1 response", "1 response", "2 responses"):
            update(message)
    assert capsys.readouterr() == ("", "drawing\n1 response\n2 responses\n")
