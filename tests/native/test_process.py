"""What the native prover does to the process around it."""

import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path
from textwrap import dedent

import pytest

from privacy_marvel.crypto import native
from privacy_marvel.zk import Keys
from tests.native.statements import proofs_at_every_depth
from tests.zk.signing import sign
from tools import ROOT


def run(script):
    command = [sys.executable, "-c", dedent(script)]
    return subprocess.check_output(command, cwd=ROOT, text=True, timeout=120).split()


def test_proving_and_verifying_start_no_other_process():
    script = """
        import psutil
        from privacy_marvel.zk import Verifier
        from tests.zk.signing import sign

        key, *item = sign()
        print(*Verifier(key).verify_many([item]), len(psutil.Process().children()))
    """
    assert run(script) == ["True", "0"]


def test_other_threads_run_during_a_proof_and_a_verification(request):
    key, items = (
        Keys.development().verification_key("job"),
        proofs_at_every_depth("poseidon", "job"),
    )
    verifier, claims = native.extension.Verifier(key.words), [(s, p.words) for s, p in items]
    sign()
    # A thread now keeps the GIL until it gives it up.
    request.addfinalizer(partial(sys.setswitchinterval, sys.getswitchinterval()))
    sys.setswitchinterval(1000)
    running, seen, done = [None], set(), threading.Event()

    def watch():
        while not done.wait(0.0005):
            seen.add(running[0])

    def profile(_frame, event, function):
        running[0] = function.__name__ if event == "c_call" else None

    (watcher := threading.Thread(target=watch)).start()
    deadline = time.monotonic() + 20
    sys.setprofile(profile)
    while not {"prove", "verify_many"} <= seen and time.monotonic() < deadline:
        sign()
        verifier.verify_many(claims)
    sys.setprofile(None)
    done.set()
    watcher.join()
    assert {"prove", "verify_many"} <= seen


def test_children_forked_while_a_key_loads_and_proves_make_proofs_of_their_own():
    script = """
        import os, signal, threading, time
        from privacy_marvel.zk import native
        from tests.zk.signing import sign

        sign()
        stop = threading.Event()
        def keep_proving():
            while not stop.is_set():
                sign(size="pool")
        threading.Thread(target=keep_proving).start()
        while not native._loading.locked():
            time.sleep(0.001)
        for _ in range(4):
            if not (child := os.fork()):
                signal.alarm(60)
                print(sign().proof.words[0], flush=True)
                os._exit(0)
            os.waitpid(child, 0)
        stop.set()
        print(sign().proof.words[0])
    """
    assert len(set(run(script))) == 5


@pytest.mark.skipif(not Path("/proc/self/mem").exists(), reason="it reads Linux's /proc")
def test_no_wire_is_left_in_memory_after_a_proof():
    # Python's integers have 30-bit digits, so only the prover can hold these bytes. The search
    # is for their complement, or it would find its own copy.
    script = """
        from privacy_marvel.crypto.field import FIELD_ORDER
        from tests.zk.signing import NOTE, sign

        def complement(number):
            return (number ^ (2**256 - 1)).to_bytes(32, "little")

        def occurrences(needles):
            count, flip = 0, bytes(range(255, -1, -1))
            with open("/proc/self/maps") as maps, open("/proc/self/mem", "rb", 0) as memory:
                for span, access, *_ in [line.split() for line in maps]:
                    start, end = (int(address, 16) for address in span.split("-"))
                    if access.startswith("rw"):
                        try:
                            memory.seek(start)
                            flipped = memory.read(end - start).translate(flip)
                        except OSError:
                            continue  # unmapped meanwhile
                        count += sum(flipped.count(needle) for needle in needles)
            return count

        wires = [NOTE.serial, NOTE.randomness, NOTE.commitment()]
        needles = [complement(wire * 2**256 % FIELD_ORDER) for wire in wires]
        sign()
        print(occurrences(needles))
        planted = (NOTE.serial * 2**256 % FIELD_ORDER).to_bytes(32, "little")
        print(occurrences(needles) > 0)
    """
    assert run(script) == ["0", "True"]
