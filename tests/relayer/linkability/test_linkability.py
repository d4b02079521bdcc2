"""Two hundred responses, made by the SDK once, and relayed with and without each defence."""

import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from privacy_marvel import Computer, Requester, Task, devnet
from privacy_marvel.computer.seat import HeldSeat
from privacy_marvel.relay import Courier, RelayerClient
from tests.relayer.linkability.observer import clues, score
from tests.support.relayer_process import RelayerProcess, eventually, save_keystore

pytestmark = pytest.mark.slow

JOBS, AUTHORS = 10, 20
LIARS = range(1, 18, 2)
# Chance gives 20 hits. It reaches either bound less than once in ten million tries.
MOST_HITS, MOST_SIGMAS = 50, 5.5


@pytest.fixture(scope="module")
def _stage(tmp_path_factory):
    keystore = tmp_path_factory.mktemp("linkability") / "keystore.json"
    with devnet(relayer=False) as network:
        relayer = network.wallet()
        save_keystore(relayer, keystore)
        requester = Requester(network, network.wallet())
        *authors, absent = [network.wallet() for _ in range(AUTHORS + 1)]
        for wallet in (*authors, absent):
            Computer(network, wallet, {}).register()
        task, offer = Task("anything"), {"committee": AUTHORS + 1, "windows": {"respond": 1000}}
        jobs = []
        for _ in range(JOBS):
            jobs.append(requester.request(task, **offer))
            requester.draw(jobs[-1])

        def answer(wallet, job, result):
            seat = HeldSeat(network, wallet, job.id)
            return seat.response(seat.seal((result,)), relayer.address)

        yield SimpleNamespace(
            network=network,
            requester=requester,
            jobs=jobs,
            absent=Computer(network, absent, {}),
            # Quickest computer first.
            answers=[
                [answer(wallet, job, 10**rank if rank in LIARS else 7) for job in jobs]
                for rank, wallet in enumerate(authors)
            ],
            settings={
                "keystore": keystore,
                "deployment": network.deployment_path,
                "rpc_urls": [network.rpc_url],
                "in_flight": JOBS,
            },
        )


@pytest.fixture
def stage(_stage):
    node = _stage.network.node
    snapshot, base_fee = node.request("evm_snapshot"), node.base_fee()
    yield _stage
    node.request("evm_revert", [snapshot])
    node.request("anvil_setNextBlockBaseFeePerGas", [hex(base_fee)])


def landed(stage, messages):
    stage.network.sync()
    return all(map(stage.network.ledger.has_landed, messages))


def observe(stage, relayer, **databases):
    """The observer's best scores, whichever clue gave them."""
    eventually(lambda: all(landed(stage, messages) for messages in stage.answers))
    eventually(lambda: RelayerClient(relayer.url).status().queue == 0)
    relayer.kill()
    records, sets = [stage.network.ledger.job(job.id) for job in stage.jobs], []
    for index, record in enumerate(records):
        good = {record.responses[at].author for at in stage.requester.rate(record.id).good}
        authors = [messages[index].nullifier for messages in stage.answers]
        sets += [[a for a in authors if a in good], [a for a in authors if a not in good]]
    assert [len(members) for members in sets] == [11, 9] * JOBS
    databases["at the end"] = relayer.config.with_name("relayer.sqlite")
    scores = {name: score(sets, clue) for name, clue in clues(records, databases).items()}
    print(*scores.items(), sep="\n")
    return max(s.hits for s in scores.values()), max(s.sigmas for s in scores.values())


def test_batches_hide_authors_even_when_the_delays_are_too_short_to_reorder_them(stage, tmp_path):
    with RelayerProcess(tmp_path, **stage.settings) as relayer:
        courier = Courier(relayer.url, max_delay=0.01)
        for messages in stage.answers:
            for message in messages:
                courier.send(lambda _, message=message: message)
        queued = shutil.copy(tmp_path / "relayer.sqlite", tmp_path / "queued.sqlite")
        for job in stage.jobs:
            stage.absent.decline(job)  # which makes its batch full
        hits, sigmas = observe(stage, relayer, queued=queued)
    assert hits < MOST_HITS
    assert sigmas < MOST_SIGMAS


def test_delays_hide_authors_even_from_a_relayer_that_holds_nothing_back(stage, tmp_path):
    with RelayerProcess(tmp_path, **stage.settings, quiet=0) as relayer:
        courier, sent = Courier(relayer.url, max_delay=10), []
        with ThreadPoolExecutor(JOBS * AUTHORS) as threads:
            for messages in stage.answers:
                sent += [threads.submit(courier.send, lambda _, m=m: m) for m in messages]
                time.sleep(0.01)
        assert [sending.exception() for sending in sent] == [None] * len(sent)
        hits, sigmas = observe(stage, relayer)
    assert hits < MOST_HITS
    assert sigmas < MOST_SIGMAS


def test_with_neither_the_same_observer_names_every_author(stage, tmp_path):
    with RelayerProcess(tmp_path, **stage.settings, quiet=0) as relayer:
        courier = Courier(relayer.url, max_delay=0)
        for messages in stage.answers:
            for message in messages:
                courier.send(lambda _, message=message: message)
            eventually(lambda messages=messages: landed(stage, messages))
        hits, _ = observe(stage, relayer)
    assert hits == JOBS * AUTHORS
