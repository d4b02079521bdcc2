"""A devnet with computers, through the commands, stopped and killed and started again."""

import json
import signal
import stat
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from marvel_relayer.cli import main as relayer_main
from privacy_marvel import Requester, Task, Wallet
from privacy_marvel.chain.sending.sender import Sender
from privacy_marvel.cli import main
from privacy_marvel.network import connect
from privacy_marvel.network.connection import ConnectionSettings
from privacy_marvel.relay.directory.announcements import announce
from privacy_marvel.toolchain import cache_directory
from tests.support.rpc_proxy import RpcProxy, fail, result

pytestmark = pytest.mark.slow

SCRIPT = """from privacy_marvel.tasks import task

@task
def total(data):
    return sum(data)
"""
CONFIG = ("--config", "devnet.toml")
WINDOWS = {"draw": 250, "respond": 1000, "reveal": 1000}  # for quick blocks on a slow machine


def submit(below, seats):
    terms = [f"--committee={seats}", f"--rewarded={seats}"]
    terms += [f"--window={step}={blocks}" for step, blocks in WINDOWS.items()]
    return ["job", "submit", "count-primes", f"below={below}", *terms]


@contextmanager
def running(*flags, stop):
    argv = [sys.executable, "-m", "privacy_marvel", "devnet", "--folder", "net", "--json", *flags]
    argv += ["--block-time", "0.2", "--tasks", "mine.py"]
    with subprocess.Popen(argv, stdout=subprocess.PIPE) as process:
        try:
            yield json.loads(process.stdout.readline())
        finally:
            process.send_signal(stop)
    assert process.returncode == (-stop if stop == signal.SIGKILL else 0)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PRIVACY_MARVEL_CACHE", str(cache_directory()))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    (tmp_path / "mine.py").write_text(SCRIPT)

    def run(*words):
        capsys.readouterr()
        code, (out, err) = main([*words, *CONFIG, "--json"]), capsys.readouterr()
        assert code == 0, err
        return json.loads(out)

    return run


def test_a_devnet_serves_jobs_and_goes_on_after_a_stop_and_a_kill(cli, tmp_path):
    net, data = tmp_path / "net", bytes(range(256)) * 1000

    with running("--computers", "3", stop=signal.SIGTERM) as first:
        first_job = cli(*submit(1000, 3), "--wait")
        assert first_job["result"] == 168
        secrets = [net, *(net / name for name in ("password", "wallet.json", "computers.json"))]
        assert [stat.S_IMODE(path.stat().st_mode) for path in secrets] == [0o700, *[0o600] * 3]
        settings = ConnectionSettings.load(tmp_path / "devnet.toml")
        wallet = Wallet.load(settings.wallet, (net / "password").read_text().strip())
        with settings.connect() as network:
            network.wait_until(lambda: len(network.job(1).paid) == 3)
            check_the_record(network, wallet, first, net)
            task, terms = Task("total", {"data": data}), {"committee": 3, "rewarded": 3}
            job = Requester(network, wallet).request(task, **terms, windows=WINDOWS).id
            network.wait_until(lambda: network.ledger.head > network.ledger.job(job).ticket)
    assert not (tmp_path / "devnet.toml").exists()

    with running(stop=signal.SIGKILL) as second:
        assert second["computers"] == first["computers"]
        with ConnectionSettings.load(tmp_path / "devnet.toml").connect() as network:
            assert network.job(job).phase == "requested"  # its seed is a hash from the last run
            assert Requester(network, wallet).finish(job) == sum(data)
            finished = network.ledger.head
        while json.loads((net / "chain.json").read_bytes())["best_block_number"] < finished:
            time.sleep(0.5)
        saved = (net / "chain.json").read_bytes()
        cli(*submit(10, 3))
        assert len(cli("job", "list")["jobs"]) == 3
    (net / "chain.json").write_bytes(saved)  # the kill came before the third job was saved

    with running("--computers", "4", stop=signal.SIGINT) as third:
        assert third["computers"][:3] == first["computers"]
        assert len(cli("job", "list")["jobs"]) == 2  # though the event cache had three
        last_job = cli(*submit(100, 4), "--wait")
        assert (last_job["job"], last_job["result"]) == (3, 25)


def check_the_record(network, copycat, facts, net):
    """The relayer has carried one job's responses and claims. Another account takes its URL."""
    (listed,) = network.deployment.relayers
    assert (
        relayer_main(["announce", "https://own.test", "--config", str(net / "relayer.toml")]) == 0
    )
    announce(Sender(network.node, copycat.account), network.deployment, listed.urls)
    own, other = network.find_relayers().relayers
    assert (own.address, own.announced_urls) == (listed.address, ("https://own.test",))
    assert (own.messages, own.jobs, own.requesters) == (6, 1, 1)
    assert (other.address, other.messages, other.last_block) == (copycat.address, 0, None)

    def misnamed(request):
        sent = request.forward()["result"]
        return result(sent | {"from": copycat.address} if sent["to"] else sent)

    with (
        RpcProxy(facts["rpc_url"], fail("eth_getTransactionByHash", misnamed)) as liar,
        connect(facts["deployment"], [liar.url, facts["rpc_url"]]) as doubtful,
    ):
        survey = doubtful.find_relayers()
    assert [each.messages for each in survey.relayers] == [0, 0]
    assert "do not agree" in survey.warnings[-1]

    assert relayer_main(["announce", "--withdraw", "--config", str(net / "relayer.toml")]) == 0
    assert network.find_relayers().relayers[0].announced_urls == ()
