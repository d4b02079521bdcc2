import functools
import os
import select
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.tasks import Runner, Task, TaskFailed

# The task holds a pipe open, as does a process that it starts, and then never frees the GIL.
STUBBORN = """
import subprocess, sys
from privacy_marvel.tasks import Runner, Task, TaskFailed

def stubborn():
    subprocess.Popen([sys.executable, "-c", "import time; time.sleep(120)"])
    print("started", flush=True)
    return 9**9**9

try:
    Runner({"t": stubborn}, time_limit=float(sys.argv[1])).run(Task("t"))
except TaskFailed as failure:
    print(failure)
"""


def run(function, arguments=None, returns=int, **options):
    task = Task("t", arguments, returns=returns)
    return task.from_vector(Runner({"t": function}, **options).run(task))


def test_closure_runs_in_another_process_on_private_data():
    private = np.array([[1.0, 2.0], [3.0, 4.0]])
    parent = os.getpid()
    result = run(
        lambda model: private @ model * (os.getpid() != parent), {"model": np.ones(2)}, "float[2]"
    )
    assert result.tolist() == [3.0, 7.0]


def test_unguarded_script_runs_tasks_from_several_threads(tmp_path):
    (tmp_path / "helper.py").write_text("FACTOR = 3")
    (tmp_path / "script.py").write_text(
        "from concurrent.futures import ThreadPoolExecutor\n"
        "import helper\n"
        "from privacy_marvel.tasks import Runner, Task, task\n"
        "print('once')\n"
        "@task\n"
        "def times_three(n):\n"
        "    print('noise')\n"
        "    return n * helper.FACTOR\n"
        "tasks = [Task('times-three', {'n': n}) for n in range(3)]\n"
        "print(list(ThreadPoolExecutor().map(Runner().run, tasks)))\n"
    )
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, check=True)
    assert done.stdout == b"once\n[(0,), (3,), (6,)]\n"
    assert done.stderr.count(b"noise") == 3


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda: int("\x1b[2J"), "ValueError: invalid literal"),
        (lambda: sys.exit("\x1b[2J"), r"SystemExit: \\x1b"),
        (lambda: os._exit(3), "ended with code 3"),
        (lambda: os.kill(os.getpid(), signal.SIGKILL), "ended with code 137"),
        (lambda: 2**64, "overflows"),
        (functools.partial(id, threading.Lock()), "cannot move to another process"),
    ],
)
def test_function_that_gives_no_result_fails_the_task(function, cause):
    with pytest.raises(TaskFailed, match=cause):
        run(function)


def test_thread_left_behind_does_not_hold_up_the_result():
    assert run(lambda: threading.Thread(target=time.sleep, args=(120,)).start() or 1) == 1


def test_task_does_not_inherit_the_wallets_password(monkeypatch):
    monkeypatch.setenv("PRIVACY_MARVEL_PASSWORD", "secret")
    monkeypatch.setenv("DATA_FOLDER", "here")
    names = ["PRIVACY_MARVEL_PASSWORD", "DATA_FOLDER"]
    assert run(lambda: [name in os.environ for name in names], None, "int[2]").tolist() == [0, 1]


def test_overrunning_task_is_killed_with_all_that_it_started():
    # This returns only once every process has let go of the pipes.
    done = subprocess.run(
        [sys.executable, "-c", STUBBORN, "5"], capture_output=True, timeout=60, check=True
    )
    assert (done.stderr, b"past its time limit" in done.stdout) == (b"started\n", True)


@pytest.mark.parametrize("kill", [os.kill, os.killpg])
def test_task_does_not_outlive_a_killed_parent(kill):
    command = [sys.executable, "-c", STUBBORN, "120"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True) as parent:
        assert parent.stderr.readline() == b"started\n"
        kill(parent.pid, signal.SIGKILL)
        assert select.select([parent.stderr], [], [], 60)[0]
        assert parent.stderr.read() == b""


def test_deadline_shortens_the_time_limit():
    with pytest.raises(TaskFailed, match=r"limit of 0\.01 seconds"):
        Runner({"t": lambda: time.sleep(120)}).run(Task("t"), time_limit=0.01)


def test_only_the_given_functions_are_served():
    with pytest.raises(TaskFailed, match="not installed here"):
        Runner({"t": abs}).run(Task("count-primes", {"below": 10}))


def test_requester_cannot_replace_an_argument_that_the_operator_fixed():
    function = functools.partial(lambda path: 1, path="data.csv")
    with pytest.raises(TaskFailed, match="'path' is fixed by the operator"):
        run(function, {"path": "wallet.json"})


@pytest.mark.parametrize(
    "options",
    [
        {"time_limit": 0},
        {"time_limit": float("nan")},
        {"tasks": {"wasm": abs}},
        {"tasks": {"t": 1}},
    ],
)
def test_unusable_runner_is_refused_at_once(options):
    with pytest.raises(InputError):
        Runner(**options)


def test_executor_runs_functions_and_its_failures_fail_the_task():
    release = threading.Event()
    with ThreadPoolExecutor(1) as executor:
        assert run(lambda fn: fn + os.getpid(), {"fn": 1}, executor=executor) == os.getpid() + 1
        with pytest.raises(TaskFailed, match="ValueError"):
            run(lambda: int("x"), executor=executor)
        with pytest.raises(TaskFailed, match="time limit"):
            run(lambda: release.wait(60), executor=executor, time_limit=0.01)
        release.set()
    with pytest.raises(TaskFailed, match="after shutdown"):
        run(lambda: 1, executor=executor)


@pytest.mark.slow
def test_dask_cluster_does_the_work():
    from distributed import Client, LocalCluster, get_worker

    def on_worker(model, key, workers):  # the last two are also options of Dask's submit
        return model * key + workers * (get_worker().name == 0)

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=1, **options) as cluster, Client(cluster) as client:
        arguments = {"model": np.arange(3), "key": 2, "workers": 1}
        result = run(on_worker, arguments, "int[3]", executor=client.get_executor(pure=False))
    assert result.tolist() == [1, 3, 5]
