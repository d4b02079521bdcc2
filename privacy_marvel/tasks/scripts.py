"""An operator's own script of tasks."""

import sys
import traceback
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_loader
from pathlib import Path

from privacy_marvel.errors import InputError, MarvelError
from privacy_marvel.inputs import printable
from privacy_marvel.inputs.files import FilePath, existing_file


def import_script(path: FilePath) -> bool:
    """Imports it under its file's name, by which a task's process and its pools find it again.

    False if it was imported already.
    """
    file = existing_file(path).absolute()
    name, shown = file.stem, printable(path)
    if file.suffix != ".py" or "." in name:
        raise InputError(f"{shown} is no Python script. Name it like tasks.py, with one point.")
    if getattr(sys.modules.get(name), "__file__", None) == str(file):
        return False
    if name in sys.modules or name in sys.stdlib_module_names:
        raise InputError(f"Python already has a module called '{printable(name)}'. Rename {shown}.")
    loader = SourceFileLoader(name, str(file))
    spec = spec_from_loader(name, loader)
    assert spec  # noqa: S101 - a loader was given
    sys.path.insert(0, str(file.parent))  # as `python script.py` does, for its own imports
    module = sys.modules[name] = module_from_spec(spec)
    try:
        loader.exec_module(module)
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        raise InputError(f"{shown} does not load{_place(error, file)}: {_cause(error)}") from None
    return True


def _place(error: BaseException, file: Path) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(file)]
    return f", at line {lines[-1]}" if lines else ""


def _cause(error: BaseException) -> str:
    if isinstance(error, SystemExit):
        return 'it exits. Put its own work under `if __name__ == "__main__":`.'
    kind = "" if isinstance(error, MarvelError) else f"{type(error).__name__}: "
    return printable(f"{kind}{error}", 500)
