"""A large job outlasts lost files, killed processes and a full disk."""

import resource
import threading

import numpy as np
import psutil
import pytest

from privacy_marvel import Task
from privacy_marvel.errors import NoResult
from tests.daemon.shell import User
from tests.daemon.town import REWARD
from tests.large.market import NUMBERS, RAMP, Market, open_market
from tests.support.relayer_process import eventually


@pytest.mark.slow
def test_both_sides_finish_with_only_their_phrases_at_every_step(market):
    calls = []
    task = Task("numbers", {"data": bytes(200_000)}, returns=NUMBERS.returns)
    job = market.requester.request(task, committee=3, rewarded=3)
    market.restored_requester().draw(job)
    stops = market.serve(*[lambda data: calls.append(1) or RAMP] * 3)
    eventually(lambda: len(market.proxy.pieces("POST")) == 6)
    market.restored_requester().draw(job)
    for stop in stops:
        stop()
    market.restored_requester().accept(job)

    market.serve(*[lambda data: calls.append(1) or RAMP] * 3)
    market.restored_requester().reveal(job)

    assert np.array_equal(market.restored_requester().finish(job), RAMP)
    assert len(calls) == 3
    eventually(lambda: len(job.paid) == 3)


@pytest.mark.slow
def test_the_result_outlives_the_store_and_a_damaged_copy_is_fetched_again(market):
    market.serve(*[lambda: RAMP] * 3)
    job = market.draw(NUMBERS)
    market.requester.finish(job)
    copies = list(market.net.deployment_path.parent.glob(f"files/*/{job.id}-*/0x*"))
    assert len(copies) == 3
    copies[0].write_bytes(copies[0].read_bytes()[:-1])
    copies[1].write_bytes(copies[1].read_bytes()[:-4] + b"rot!")
    market.requester._last_uploads = None
    assert len(market.requester.results(job)) == 3

    market.proxy.before = lambda _: (404, b'{"code": "not_found", "message": "Deleted."}')
    market.requester._last_uploads = None
    assert np.array_equal(market.requester.result(job), RAMP)
    with pytest.raises(NoResult, match="neither on this machine nor in the store"):
        market.restored_requester().result(job)


# Gives its input back: `alloc` grows the memory, and `run` points at the start of it.
ECHO = """(module (memory (export "memory") 1)
  (func (export "alloc") (param i32) (result i32) (drop (memory.grow (i32.const 64))) (i32.const 0))
  (func (export "run") (param i32 i32) (result i32) (i32.const 0)))"""
SIZE = 3_500_000  # four pieces


class Trap:
    """Holds the third piece of one kind of transfer, so that a kill lands in the middle of it."""

    def __init__(self, proxy, method, *, inputs):
        self._caught, self._free = threading.Event(), threading.Event()

        def before(seen):
            is_kind = seen.method == method and (seen.route[1:2] == ("inputs",)) == inputs
            if is_kind and seen.route[2:] == ("2",) and not self._free.is_set():
                self._caught.set()
                self._free.wait(120)
                return 503, b""
            return None

        proxy.before = before

    def spring(self, kill):
        assert self._caught.wait(120)
        kill()
        return self

    def free(self):
        self._free.set()


@pytest.mark.slow
def test_a_job_survives_a_full_disk_and_kills_of_all_three_in_mid_transfer(tmp_path):
    data = np.random.default_rng(0).bytes(SIZE)
    (tmp_path / "data.bin").write_bytes(data)
    (tmp_path / "echo.wat").write_text(ECHO)
    task = f'module = "echo.wat"\ninput_file = "data.bin"\nreturns = "bytes{SIZE}"\n'
    (tmp_path / "task.toml").write_text(task)
    with open_market(tmp_path) as opened, Market(*opened, tmp_path) as market:
        net, proxy, store = market.net, market.proxy, market.relayer
        buyer = market.enter_context(User.on(net, tmp_path / "buyer", market.buyer))
        worker = market.enter_context(User.on(net, tmp_path / "worker", market.wallets[0]))

        def restart_store():
            store.kill()
            store.start()

        trap = Trap(proxy, "POST", inputs=True)
        terms = "--committee", 3, "--rewarded", 3, "--reward", f"{REWARD} wei"
        requester = buyer.start("job", "submit", tmp_path / "task.toml", *terms, "--wait")
        trap.spring(requester.kill).free()
        job = net.job(1)
        net.mine(2)

        limits = psutil.Process(store.process.pid).rlimit
        usual = limits(resource.RLIMIT_FSIZE)
        limits(resource.RLIMIT_FSIZE, (900_000, usual[1]))
        requester = buyer.start("job", "finish", 1).says("trying again")
        assert job.phase == "sharing"
        limits(resource.RLIMIT_FSIZE, usual)
        eventually(lambda: job.phase == "uploading")

        trap = Trap(proxy, "GET", inputs=True)
        held = trap.spring(worker.start("computer", "run").kill)
        trap = Trap(proxy, "POST", inputs=False)
        held.free()
        trap.spring(worker.start("computer", "run").kill).spring(restart_store)
        held, trap = trap, Trap(proxy, "GET", inputs=False)
        held.free()
        worker.start("computer", "run")
        trap.spring(requester.kill).free()

        for index in (1, 2):
            market.start(index)
        requester = buyer.start("job", "finish", 1)
        eventually(lambda: job.phase == "revealed")
        market.mine_to(job.deadline + 1)
        requester.json()
        buyer.run("job", "result", 1, "--out", tmp_path / "result.npy")

        assert np.load(tmp_path / "result.npy").tobytes() == data
        eventually(lambda: len(job.paid) == 3)
        for method, inputs, files in (("POST", True, 1), ("POST", False, 3), ("GET", False, 3)):
            assert sum(each.route[2] == "0" for each in proxy.pieces(method, inputs)) == files
        assert sum(each.route[2] == "0" for each in proxy.pieces("GET", inputs=True)) == 3
