import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from privacy_marvel import Computer, Requester, devnet
from privacy_marvel.federated import Trainer, Training
from tests.federated.support import shift, small_model

os.environ["FLWR_TELEMETRY_ENABLED"] = "0"

collect_ignore = ["pytorch"]  # `make test-torch` names it, in an environment that has PyTorch

SHIFTS = (1, 3, -50)  # two honest computers and a poisoner


class Scene:
    """Three computers, and a requester whose every `start` is a program started afresh."""

    def __init__(self, network, executor):
        self.network, self.computers = network, []
        for amount in SHIFTS:
            tasks = {"learn": Trainer(shift(amount), small_model(), allow={"round": (1, 9)})}
            computer = Computer(
                network, network.wallet(), tasks, executor=executor, min_hiding_set=1
            )
            computer.register()
            self.computers.append(computer)

    def reset(self, folder):
        self.wallet, self.path = self.network.wallet(), folder / "runs" / "learn.json"
        self.requester = Requester(self.network, self.wallet)
        return self

    def start(self, model=None, **keywords):
        keywords = {"checkpoint": self.path, "committee": 3, "rewarded": 3, **keywords}
        return Training(self.network, self.wallet, "learn", model or small_model(), **keywords)

    def answer(self, job, steps=(Computer.respond,) * 3):
        self.requester.draw(job)
        with ThreadPoolExecutor(3) as pool:
            return list(pool.map(lambda step, computer: step(computer, job), steps, self.computers))


def _scene(**settings):
    with devnet(**settings) as network, ThreadPoolExecutor(1) as executor:
        yield Scene(network, executor)


@pytest.fixture(scope="module")
def _relayed():
    yield from _scene()


@pytest.fixture(scope="module")
def _unrelayed():
    yield from _scene(relayer=False)


@pytest.fixture
def scene(_relayed, tmp_path):
    return _relayed.reset(tmp_path)


@pytest.fixture
def still(_unrelayed, tmp_path):
    """Without a relayer, nothing happens on the chain unless the test does it."""
    return _unrelayed.reset(tmp_path)


@pytest.fixture(autouse=True)
def _no_telemetry(monkeypatch):
    """Flower makes an event even when it is told not to send it."""
    events = []
    if telemetry := sys.modules.get("flwr.supercore.telemetry"):
        monkeypatch.setattr(telemetry, "create_event", lambda *event: events.append(event))
    yield
    assert events == []
