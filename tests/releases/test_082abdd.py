"""Today's library, relayer and daemons take over what release 082abdd left in flight."""

import gzip
import shutil
import tarfile
from contextlib import ExitStack
from pathlib import Path

import pytest

from privacy_marvel import Computer, Requester, Task, Wallet, connect
from privacy_marvel.chain.node import Node
from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.localnet.devnet import Devnet
from tests.daemon.shell import User
from tests.explorer.scene import crawl, site_of
from tests.support.relayer_process import PASSWORD, RelayerProcess, eventually
from tests.support.rpc_proxy import RpcProxy

pytestmark = pytest.mark.slow

ARCHIVE = Path(__file__).parent / "082abdd" / "network.tar.xz"
PHASES = ["closed", "closed", "revealed", "drawn", "drawn", "drawn", "requested"]
PRIMES_BELOW_TENS = [4, 8, 10, 12, 15, 17, 19, 22]
REWARD = 10**16


@pytest.fixture
def net(tmp_path):
    """The release's chain. Its files are in `tmp_path`."""
    with tarfile.open(ARCHIVE) as archive:
        for member in archive:
            (tmp_path / member.name).write_bytes(archive.extractfile(member).read())
    with anvil() as url, Node(url) as node:
        state = gzip.compress((tmp_path / "chain.json").read_bytes())
        assert node.request("anvil_loadState", ["0x" + state.hex()])
        yield Devnet(node, tmp_path / "deployment.json", url, None)


def start_daemon(stack, net, folder, name, relayer):
    """As its operator would after an upgrade: the same command, wallet and cache."""
    (folder / name).mkdir()
    user = stack.enter_context(User.on(net, folder / name, relayer=relayer.url))
    shutil.copy(folder / f"{name}.json", user.wallet)
    found = net.deployment
    cache = f"{found.chain_id}-{found.addresses['Registry']}-{found.block}.sqlite"
    (user.home / "cache" / "events").mkdir()
    shutil.copy(folder / "events.sqlite", user.home / "cache" / "events" / cache)
    return user.start("computer", "run")


def test_the_old_cache_spares_reading_its_events_again(net, tmp_path):
    with RpcProxy(net.rpc_url) as proxy:
        with connect(net.deployment_path, proxy.url, cache=tmp_path / "events.sqlite") as network:
            assert [job.phase for job in network.jobs()] == PHASES
            assert [job.responses for job in network.jobs()] == [3, 3, 3, 3, 1, 1, 0]
        asked = [int(request.params[0]["fromBlock"], 16) for request in proxy.sent("eth_getLogs")]
    last_event = net.job(7).deadline - net.job(7).terms.windows.draw
    assert [block for block in asked if block <= last_event] == []


def test_the_explorer_shows_its_jobs_in_every_phase(net, tmp_path):
    with site_of(net, wallet=Wallet.load(tmp_path / "requester.json", PASSWORD)) as site:
        assert {f"/jobs/{job}" for job in range(1, 8)} < crawl(site).keys()
        for job, step in ((3, "Contests"), (4, "Verdict"), (5, "Responses"), (7, "Draw")):
            assert f"{step} (now)" in site.read(f"/jobs/{job}", "timeline")
        assert "not itemised by version 1" in site.read("/jobs/1", "money")
        assert "Opened with your key" in site.read("/jobs/4", "responses")


def test_its_jobs_are_finished_and_a_new_one_is_run(net, tmp_path):
    requester = Requester(net, Wallet.load(tmp_path / "requester.json", PASSWORD))
    jobs = requester.jobs()
    assert (net.deployment.version, [job.phase for job in jobs]) == (1, PHASES)
    files = {"keystore": "relayer.json", "deployment": "deployment.json"}
    files |= {"database": "relayer.sqlite", "cache": "relayer-events.sqlite"}

    with ExitStack() as stack:
        relayer = RelayerProcess(tmp_path, rpc_urls=[net.rpc_url], quiet=0.5, **files)
        stack.enter_context(relayer)
        eventually(lambda: jobs[4].responses == 2)  # no computer runs yet: it was in the queue

        daemons = [start_daemon(stack, net, tmp_path, name, relayer) for name in "abc"]
        task = Task("count-primes", {"below": 80})
        offer = {"committee": 3, "rewarded": 3, "reward": REWARD}
        jobs.append(requester.request(task, **offer, windows={"respond": 600, "claim": 2000}))
        for job in jobs[6:]:
            requester.draw(job)
        eventually(lambda: all(job.responses == 3 for job in jobs), 300)
        for job in jobs[3:]:
            requester.reveal(job)
        assert [requester.finish(job) for job in jobs] == PRIMES_BELOW_TENS

        direct = [job for job in jobs if not job.terms.pooled]
        eventually(lambda: all(len(job.paid) == 3 for job in direct), 300)
        assert [daemon.process.poll() for daemon in daemons] == [None] * 3
        for daemon in daemons:
            daemon.kill()

        network = stack.enter_context(connect(net.deployment_path, net.rpc_url, relayer.url))
        computer = Computer(network, Wallet.load(tmp_path / "a.json", PASSWORD))
        assert net.balance(computer.claim_pooled_reward(jobs[1])) > REWARD // 2
        computer.claim_pooled_reputation(jobs[1])
        assert computer.reputation >= 1 + len(jobs)

    while net.next_block <= jobs[-1].deadline:
        net.mine(100)  # a busy machine cannot mine the whole claim window within one request
    for job in jobs:
        requester.sweep(job)
    assert [(job.phase, job.forfeited, job.slashed) for job in jobs] == [("ended", False, ())] * 8
    leaver = Computer(net, Wallet.load(tmp_path / "b.json", PASSWORD))
    assert (leaver.retire(), leaver.standing) == ([], "left")
    assert list(tmp_path.rglob("*.unusable")) == []
