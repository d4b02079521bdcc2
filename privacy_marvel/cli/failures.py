"""The one place where a failure becomes a sentence on standard error and an exit code."""

import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from traceback import extract_tb

import typer

from privacy_marvel.errors import InputError, MarvelError
from privacy_marvel.inputs import printable

FAILED = 1
BAD_INPUT = 2  # as for a mistyped option
DEFECT = 70  # EX_SOFTWARE
INTERRUPTED = 130


def run(app: typer.Typer, name: str, arguments: Sequence[str] | None = None) -> int:
    """Run a Typer application. Nothing escapes as a traceback, whose frames hold secrets."""
    try:
        typer.main.get_command(app).main(arguments, prog_name=name)
    except SystemExit as stop:
        if stop.code != INTERRUPTED:  # Typer's silent answer to Ctrl-C
            return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
        return _report("Interrupted.", INTERRUPTED)
    except KeyboardInterrupt:
        return _report("Interrupted.", INTERRUPTED)
    except MarvelError as error:
        return _report(f"Error: {error}", BAD_INPUT if isinstance(error, InputError) else FAILED)
    except OSError as error:
        place = f": {error.filename}" if error.filename else ""
        return _report(f"Error: {error.strerror or error}{place}.", FAILED)
    except Exception as error:
        return _report(f"Error: {_describe_defect(error)}", DEFECT)
    return 0


def interrupt_on_stop_signals() -> None:
    """For a command that runs until told to stop. A shell's `&` starts it with SIGINT ignored."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)


def _describe_defect(error: Exception) -> str:
    # The message is left out: nobody has checked that it holds no secret.
    frames = extract_tb(error.__traceback__)[-4:]
    places = " < ".join(f"{Path(frame.filename).name}:{frame.lineno}" for frame in frames[::-1])
    return f"An unexpected {type(error).__name__} at {places}. This is a bug: please report it."


def _report(sentence: str, code: int) -> int:
    sys.stderr.write(printable(sentence) + "\n")
    return code
