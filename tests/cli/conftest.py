import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from privacy_marvel import Computer, Requester, Task, Wallet
from privacy_marvel.cli import main
from tests.support.local_chain import devnet_of


class Market:
    """Computers without a relayer, so their answers are to public jobs."""

    def __init__(self, network, executor):
        self.network, self.version, self.buyer = network, network.deployment.version, None
        self._wallets, self._executor = [network.wallet() for _ in range(3)], executor
        for computer in self.computers(0, 0, 0):
            computer.register()

    @property
    def requester(self):
        return Requester(self.network, self.buyer)

    def computers(self, *answers):
        """None stands for a computer that lacks the task."""
        served = ({} if n is None else {"say": lambda n=n: n} for n in answers)
        return [
            Computer(self.network, wallet, tasks, executor=self._executor)
            for wallet, tasks in zip(self._wallets, served, strict=False)
        ]

    def drawn(self, **offer):
        job = self.requester.request(Task("say"), committee=3, rewarded=3, **offer)
        self.requester.draw(job)
        return job

    def answered(self, *answers, **offer):
        job = self.drawn(public=True, **offer)
        for computer in self.computers(*answers):
            computer.respond(job)
        return job

    @contextmanager
    def ticking(self):
        """A command mines nothing, so it needs this to get past a draw or a window."""

        def tick():
            while not stop.wait(0.1):
                self.network.node.mine()

        stop = threading.Event()
        with ThreadPoolExecutor(1) as pool:
            pool.submit(tick)
            try:
                yield
            finally:
                stop.set()

    def mine_to(self, block):
        """Makes `block` the next one."""
        self.network.mine(block - 1 - self.network.node.block_number())


@pytest.fixture(scope="module", params=[1, 2], ids=["version-1", "version-2"])
def market(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("market")
    with devnet_of(request.param, folder) as network, ThreadPoolExecutor() as executor:
        yield Market(network, executor)


@pytest.fixture
def cli(market, tmp_path, monkeypatch, capsys):
    """Runs a command as a requester without earlier jobs, and gives (stdout, stderr)."""
    buyer = market.buyer = market.network.wallet()
    (tmp_path / "wallet.json").touch()
    (tmp_path / "config.toml").write_text('cache = "off"')
    settings = {"deployment": market.network.deployment_path, "rpc_url": market.network.rpc_url}
    settings |= {"config": tmp_path / "config.toml", "wallet": tmp_path / "wallet.json"}
    for name, value in (settings | {"password": "unused"}).items():
        monkeypatch.setenv(f"PRIVACY_MARVEL_{name.upper()}", str(value))
    monkeypatch.setattr(Wallet, "load", lambda *_: buyer)  # scrypt would take most of the time
    monkeypatch.setattr(
        "privacy_marvel.wallet.keystore.stated_address", lambda _: (buyer.address, 0)
    )

    def run(*arguments, code=0):
        found, (out, err) = main([*map(str, arguments)]), capsys.readouterr()
        assert found == code, err
        return (json.loads(out) if "--json" in arguments else out), err

    return run
