"""Reading the manual's code blocks, and running them as a reader would."""

import os
import re
import subprocess
import sys
from pathlib import Path

from privacy_marvel.toolchain import cache_directory, spawn

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(str(path.relative_to(ROOT)) for path in ROOT.glob("docs/**/*.md"))]
KEEP_RUNNING = "# keep it running"  # ends a command that gets a terminal of its own

_IN_BACKGROUND = """
serve() {
    local log=serving-$((++served)).log
    "$@" > $log 2>&1 &
    for _ in $(seq 600); do
        grep -qE 'Running|Serving|listening on' $log && return
        kill -0 $! || break
        sleep 0.3
    done
    cat $log >&2
    return 1
}
"""


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text(page), re.DOTALL | re.MULTILINE)


def run(argv, folder, **variables):
    """Standard output. The reader's home is `folder`, so that no real wallet or config is read."""
    if not (folder / "examples").exists():
        (folder / "examples").symlink_to(ROOT / "examples")
    ours = ("PRIVACY_MARVEL_", "MARVEL_RELAYER_", "XDG_")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    environment |= {
        "HOME": str(folder),
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PRIVACY_MARVEL_CACHE": str(cache_directory()),
        **variables,
    }
    with (folder / "out.log").open("w") as out, (folder / "err.log").open("w") as err:
        process = spawn(argv, cwd=folder, env=environment, stdout=out, stderr=err)
        try:
            code = process.wait(timeout=900)
        except subprocess.TimeoutExpired:
            process.terminate()
            code = "a time-out"
    assert code == 0, (folder / "err.log").read_text()[-3000:]
    return (folder / "out.log").read_text()


def run_shell(script, folder, **variables):
    cleanup = "trap 'jobs -p | xargs -r kill; wait' EXIT\n"
    script = re.sub(rf"^(.*){KEEP_RUNNING}$", r"serve \1", script, flags=re.MULTILINE)
    return run(["bash", "-ec", _IN_BACKGROUND + cleanup + script], folder, **variables)
