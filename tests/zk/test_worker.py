import os
import signal
import subprocess
import sys
import threading
from contextlib import closing

import psutil
import pytest

from privacy_marvel.zk import Verifier, WorkerError
from privacy_marvel.zk.worker import Worker, shared_worker
from tests.toolchain.processes import ends, is_running
from tests.zk.signing import NOTE, sign
from tools import ROOT


@pytest.fixture(autouse=True)
def _snarkjs(monkeypatch):
    monkeypatch.setenv("PRIVACY_MARVEL_PROVER", "snarkjs")


def is_valid(signed):
    return Verifier(signed.key).verify_many([signed[1:]]) == [True]


def test_provers_and_verifiers_share_one_process_that_shows_no_secret(signed):
    assert is_valid(signed)
    pid = shared_worker.pid
    sign()
    assert shared_worker.pid == pid
    shown = repr([psutil.Process(pid).cmdline(), psutil.Process(pid).environ()])
    assert "worker.cjs" in shown
    assert str(NOTE.serial) not in shown


def test_a_worker_killed_while_idle_is_replaced(signed):
    assert is_valid(signed)
    os.kill(first := shared_worker.pid, signal.SIGKILL)
    assert is_valid(signed)
    assert shared_worker.pid != first


def test_a_worker_killed_during_a_call_is_replaced_and_the_call_repeated(signed):
    assert is_valid(signed)
    os.kill(first := shared_worker.pid, signal.SIGSTOP)
    threading.Timer(0.2, os.kill, (first, signal.SIGKILL)).start()
    assert is_valid(sign())


def test_an_interrupted_call_leaves_no_answer_for_the_next(signed, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # `make test &` ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    assert is_valid(signed)
    os.kill(first := shared_worker.pid, signal.SIGSTOP)
    threading.Timer(0.5, signal.pthread_kill, (threading.get_ident(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        is_valid(signed)
    assert not is_running(first)
    assert not is_valid(signed._replace(statement=signed.statement._replace(scope=0)))


def test_a_worker_that_stays_silent_ends_in_an_error(tmp_path):
    os.mkfifo(never := tmp_path / "never")
    with closing(Worker(patience=0.3)) as worker, pytest.raises(WorkerError, match="silent"):
        worker.call("prover.prove", circuit={"path": never, "sha256": ""})


@pytest.mark.parametrize("killed", [False, True], ids=["exit", "SIGKILL"])
def test_the_worker_is_gone_when_python_is(killed):
    script = (
        "from tests.zk.signing import sign; from privacy_marvel.zk.worker import shared_worker;"
        "sign(); print(shared_worker.pid, flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], cwd=ROOT, **pipes) as python:
        pid = int(python.stdout.readline())
        assert is_running(pid)
        if killed:
            python.kill()
        else:
            python.communicate(b"\n", timeout=60)
    assert ends(pid)
