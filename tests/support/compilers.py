"""Programs for WASI, built by the manual's own commands."""

import functools
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.docs.pages import text

_TOOLS = {".c": "clang", ".go": "go"}


def compile_line(tool):
    return re.search(rf"`([^`\n]*\b{tool} [^`\n]*\.wasm[^`\n]*)`", text("docs/tasks.md"))[1]


@functools.cache
def compiled(source):
    tool = _TOOLS[source.suffix]
    assert shutil.which(tool), f"These tests need {tool}. See docs/architecture.md."
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(source, Path(folder, f"sum{source.suffix}"))
        offline = os.environ | {"GOTOOLCHAIN": "local", "GOPROXY": "off"}
        subprocess.run(compile_line(tool), shell=True, cwd=folder, env=offline, check=True)
        return Path(folder, "sum.wasm").read_bytes()
