"""Starting from a snapshot, on a node that has dropped its old logs."""

import gzip
import io
from contextlib import ExitStack
from dataclasses import fields, replace

import pytest

from privacy_marvel.chain.events.snapshots import Snapshot
from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.node import Node, NodeUnavailable
from privacy_marvel.chain.node.receipts import LOG_HEADER
from privacy_marvel.computer.task_runner import Order, TaskRunner
from privacy_marvel.tasks import Task
from tests.contracts.actors import RIGHT, WRONG
from tests.contracts.harness import WINDOWS, in_store
from tests.support.ledgers import contents
from tests.support.rpc_proxy import RpcProxy, fail, log_range, result

LOGS = "eth_getLogs"


class History:
    """Old jobs of each kind, and two live ones that were requested before the snapshot's end."""

    def __init__(self, world, stack):
        self.world, self._stack = world, stack
        world.run("ended")
        world.run("ended", public=True)
        for job in [world.run("closed", pooled=True) for _ in range(2)]:
            world.relay(world.reward_claim(job, world.good_seats(job)[0]))
        self.kept_from = world.ledger.head + 1
        stored = in_store(world.anyone, inputs=9) | {"windows": replace(WINDOWS, reveal=400)}
        large = world.run("drawn", [RIGHT, WRONG], **stored)
        world.respond(large, [RIGHT] * 3)
        world.strike(large, 1)
        self.live = world.run("drawn", windows=replace(WINDOWS, respond=400))
        world.respond(self.live, [RIGHT])
        world.go_to(world.ledger.head + 50)
        world.ledger.sync()
        world.ledger.export(file := io.BytesIO())
        self.data = file.getvalue()
        world.respond(self.live, {1: RIGHT})

    def start_from(self, *snapshots):
        def pruned(request):
            logs = request.forward()["result"]
            return result([log for log in logs if int(log["blockNumber"], 16) >= self.kept_from])

        self.proxy = self._stack.enter_context(
            RpcProxy(str(self.world.node._current._url), fail(LOGS, pruned))
        )
        offered = [Snapshot("S", lambda _, data=data: io.BytesIO(data)) for data in snapshots]
        node = self._stack.enter_context(Node(self.proxy.url))
        return Ledger(node, self.world.deployment, snapshots=lambda _: offered)

    def forged(self, name, which, change):
        """The snapshot, with one of the events of that name changed by a function, or left out."""
        first, second, rest = gzip.decompress(self.data).split(b"\n", 2)
        logs = []
        while size := int.from_bytes(rest[:4]):
            logs, rest = [*logs, rest[4 : 4 + size]], rest[4 + size :]
        decode = self.world.deployment.decoder.decode_one
        at = [index for index, log in enumerate(logs) if decode(log).name == name][which]
        changed = change(logs[at]) if change else []
        logs[at : at + 1] = changed if isinstance(changed, list) else [changed]
        body = b"".join(len(log).to_bytes(4) + log for log in logs)
        return gzip.compress(b"\n".join([first, second, body + bytes(4)]))


@pytest.fixture(scope="module")
def history(genesis):
    with genesis.fork(), ExitStack() as stack:
        yield History(genesis, stack)


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr("privacy_marvel.chain.ledger.sync._PAUSE", 0)


def flip(word):
    """Changes the last bit of a word that follows a log's first topic."""

    def change(log):
        at = LOG_HEADER.size + 32 * (word + 2) - 1
        return log[:at] + bytes([log[at] ^ 1]) + log[at + 1 :]

    return change


def put(word, value):
    at = LOG_HEADER.size + 32 * (word + 1)
    return lambda log: log[:at] + value.to_bytes(32) + log[at + 32 :]


def moved(log):
    """To a free place in its block."""
    return log[:8] + (999).to_bytes(4) + log[12:]


FORGERIES = {
    "a computer is left out": ("Registered", 0, None),
    "a public key": ("Registered", 0, flip(4)),
    "a weight": ("WeightChanged", -1, flip(1)),
    "an old job is left out": ("Requested", 0, None),
    "an old job's reward": ("Requested", 0, flip(16)),
    "a live job's task": ("Requested", -1, lambda log: log.replace(b"task", b"trap")),
    "a live job's salt": ("Requested", -1, flip(22)),
    "a live seat's regID": ("Drawn", -1, flip(10)),
    "an old response is left out": ("Responded", 0, None),
    "a live response": ("Responded", -1, flip(7)),
    "an envelope": ("Revealed", 0, flip(10)),
    "a settlement is left out": ("Settled", 0, None),
    "a job under another number": ("Requested", 1, put(0, 10**6)),
    "an event of a job to come": ("Swept", 0, lambda log: [log, put(0, 7)(moved(log))]),
    "a reward of another job": ("Pooled", 0, put(1, 10**6)),
    "a reward in no pool": ("Pooled", 0, put(0, 7)),
    "an old pooled seat's regID": ("Drawn", 2, flip(10)),
    "a pool's leaf": ("Pooled", 0, flip(5)),
    "a pool's root": ("Pooled", 0, flip(3)),
    "a pool's claim is left out": ("RewardClaimed", 0, None),
    "a pool's nullifier": ("RewardClaimed", 0, flip(1)),
    "a booking is left out": ("Booked", 0, None),
    "a booking's store": ("Booked", 0, flip(1)),
    "a booking's digest": ("Booked", 0, flip(4)),
    "a booking beyond any size": ("Booked", 0, put(5, 2**31)),
    "a shared key is left out": ("Shared", 0, None),
    "a shared key": ("Shared", 0, flip(5)),
    "an accept is left out": ("Accepted", 0, None),
    "an accept's salt": ("Accepted", 0, flip(2)),
    "an accepted root": ("Accepted", 0, flip(4)),
    "a strike is left out": ("Struck", 0, None),
    "a strike on another": ("Struck", 0, flip(1)),
    "a strike in a small job": ("Struck", 0, lambda log: [log, put(0, 1)(moved(log))]),
}


def test_without_a_snapshot_a_pruned_node_is_named_as_the_cause(history):
    with pytest.raises(NodeUnavailable, match="start from a snapshot"):
        history.start_from().sync()


def test_a_snapshot_replaces_all_but_the_newest_blocks(history):
    assert contents(history.start_from(history.data)) == contents(history.world.ledger)
    assert sum(map(log_range, history.proxy.sent(LOGS))) == 32 + 3  # two requests and a key


@pytest.mark.parametrize("forgery", FORGERIES.values(), ids=FORGERIES)
def test_a_forged_snapshot_is_discarded_for_the_next(history, caplog, forgery):
    ledger = history.start_from(history.forged(*forgery), history.data)
    assert contents(ledger) == contents(history.world.ledger)
    assert "is discarded" in caplog.text


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: b"", "some other kind of file"),
        (lambda data: b"my notes", "damaged or cut short"),
        (lambda data: data[: len(data) // 2], "cut short"),
        (lambda data: gzip.compress(gzip.decompress(data)[:3000]), "cut short"),
        (
            lambda data: gzip.compress(gzip.decompress(data).replace(b"t 1\n", b"t 2\n", 1)),
            "upgrade",
        ),
        (
            lambda data: gzip.compress(gzip.decompress(data).replace(b"\n31337", b"\n1", 1)),
            "another deployment",
        ),
    ],
)
def test_a_file_that_is_no_snapshot_of_ours_is_refused_with_its_cause(
    history, caplog, spoil, cause
):
    assert contents(history.start_from(spoil(history.data), history.data)) == contents(
        history.world.ledger
    )
    assert cause in caplog.text


def test_a_pool_claim_that_is_planted_in_a_settlement_spends_nothing(history):
    ledger = history.start_from(history.forged("Settled", 0, put(3, 77)))
    assert not any(ledger.is_spent(77, pool) for pool in ledger.pools)


def test_a_task_that_a_pruned_node_cannot_confirm_is_not_computed(history, monkeypatch):
    monkeypatch.setattr("privacy_marvel.chain.ledger.checker._KEPT_LOGS", 10)
    monkeypatch.setattr(history, "kept_from", history.world.ledger.head - 40)
    job = history.start_from(history.data).job(history.live.id)
    assert (job.task_confirmed, job.responses) == (False, history.live.responses)
    runner = TaskRunner(*[None] * len(fields(TaskRunner)))
    assert runner.compute(Order(job, Task("count-primes"))) is None


def test_a_snapshot_that_failed_through_the_nodes_fault_is_tried_again(history, monkeypatch):
    monkeypatch.setattr("privacy_marvel.chain.ledger.sync._FIRST_OFFER_GAP", 0)
    ledger = history.start_from(history.data)
    history.proxy.rules.insert(0, fail(LOGS, result([])))
    with pytest.raises(NodeUnavailable):
        ledger.sync()
    del history.proxy.rules[0]
    assert contents(ledger) == contents(history.world.ledger)


def test_a_snapshot_cannot_fill_the_disk(history, caplog):
    header = b"\n".join(gzip.decompress(history.data).split(b"\n", 2)[:2]) + b"\n"
    junk = (
        b"\0\4\0\0" + (9).to_bytes(8) + n.to_bytes(4) + bytes((1 << 18) - 12) for n in range(20)
    )
    history.start_from(gzip.compress(header + b"".join(junk)), history.data).sync()
    assert "longer than this deployment's events can be" in caplog.text
