import subprocess
import sys

import pytest

from tests.toolchain.processes import ends, is_running

PARENT = """
import os, sys, threading
from privacy_marvel.toolchain import spawn

def start():
    spawn(["sh", "-c", "trap '' TERM; sleep 60 & echo $$ $!; wait"])

thread = threading.Thread(target=start)
thread.start()
thread.join()
if sys.argv[1] == "fork" and os.fork() == 0:
    os.read(0, 1)
    os._exit(0)
os.write(1, b"ready\\n")
os.read(0, 1)
"""


@pytest.mark.parametrize("ending", ["exit", "kill", "fork"])
def test_a_child_and_its_own_outlive_their_thread_but_not_python(ending):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", PARENT, ending], **pipes) as python:
        said = (python.stdout.readline() + python.stdout.readline()).split()
        child, grandchild = (int(word) for word in said if word.isdigit())
        assert is_running(child)
        assert is_running(grandchild)
        if ending == "exit":
            python.stdin.close()
        else:
            python.kill()  # a forked copy of Python lives on, and must not keep them alive
        assert ends(child)
        assert ends(grandchild)
