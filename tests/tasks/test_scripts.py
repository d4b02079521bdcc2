"""Tasks that live in a user's script, and the process pools that they start."""

import subprocess
import sys

import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.tasks import Runner, Task, catalog
from privacy_marvel.tasks.catalog import load_tasks

POOLS = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from privacy_marvel.tasks import Runner, Task, task

class Square:
    def __init__(self, side):
        self.area = factor * side * side

def prepare(chosen):
    global factor
    factor = chosen

@task
def total(below, method):
    context = multiprocessing.get_context(method)
    with ProcessPoolExecutor(2, context, prepare, (10,)) as pool:
        return sum(each.area for each in pool.map(Square, range(below)))

if __name__ == "__main__":
    for method in ("fork", "spawn"):
        print(Runner({"t": total}).run(Task("t", {"below": 4, "method": method})))
"""


@pytest.fixture
def script(tmp_path, monkeypatch):
    """Writes one, and leaves no trace of it in this process."""
    monkeypatch.setattr(catalog, "_decorated", {})
    monkeypatch.setattr(sys, "path", [*sys.path])

    def write(name, source):
        (tmp_path / name).write_text(source)
        return tmp_path / name

    yield write
    for path in tmp_path.glob("own_*.py"):
        sys.modules.pop(path.stem, None)


def test_a_running_scripts_task_can_use_a_process_pool(script):
    ran = subprocess.run(
        [sys.executable, script("own_a.py", POOLS)], capture_output=True, text=True, check=True
    )
    assert (ran.stdout.split(), ran.stderr) == (["(140,)"] * 2, "")


def test_a_loaded_scripts_task_can_too(script):
    tasks = load_tasks([path := script("own_a.py", POOLS), path])
    assert {"total", "count-primes"} <= tasks.keys()
    assert Runner(tasks).run(Task("total", {"below": 4, "method": "fork"})) == (140,)
    with pytest.raises(InputError, match="defines the task 'total' again"):
        load_tasks([script("own_b.py", POOLS)])


@pytest.mark.parametrize(
    ("name", "source", "cause"),
    [
        ("own_a.py", "def total(): ...", "defines no task. Put `@task`"),
        ("own_a.py", "x = 1\nimport not_there", "at line 2: ModuleNotFoundError"),
        ("own_a.py", "def (", r"SyntaxError.*line 1"),
        ("own_a.py", "raise SystemExit(0)", "it exits"),
        ("random.py", POOLS, "already has a module called 'random'"),
        ("own_a.txt", POOLS, "no Python script"),
    ],
    ids=range(6),
)
def test_a_script_that_serves_nothing_says_why(script, name, source, cause):
    with pytest.raises(InputError, match=cause):
        load_tasks([script(name, source)])
