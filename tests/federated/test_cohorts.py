"""Training by agreement through a store, with real daemons and a Flower app."""

import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from flwr.app import ArrayRecord, ConfigRecord, Message, RecordDict
from flwr.clientapp import ClientApp
from flwr.serverapp.strategy import FedAvgM

from privacy_marvel import Computer, Requester, devnet
from privacy_marvel.errors import InputError
from privacy_marvel.federated import Trainer, Training, read_model
from privacy_marvel.requester.refunds import draw_or_expire

SIZE = 20_000
PULLS = 1 + np.random.default_rng(0).normal(size=(3, SIZE))
OFFER = {"cohort": True, "target": "agreement", "committee": 3, "rewarded": 2}

app = ClientApp()


@app.train()
def pull(message, context):
    """By its own direction, times the rounds that it remembers."""
    memory = context.state.setdefault("memory", ConfigRecord({"rounds": 0}))
    memory["rounds"] += 1
    (weights,) = message.content["arrays"].to_numpy_ndarrays()
    trained = weights + memory["rounds"] * PULLS[context.node_config["shard"]]
    return Message(RecordDict({"arrays": ArrayRecord([trained])}), reply_to=message)


@pytest.fixture(scope="module")
def network():
    stop, threads = threading.Event(), []
    with devnet() as network, ThreadPoolExecutor(1) as executor:
        for shard in range(3):
            tasks = {"pull": Trainer(app, [np.zeros(SIZE)], node_config={"shard": shard})}
            computer = Computer(network, network.wallet(), tasks, executor=executor)
            computer.register()
            options = {"stop": stop, "delay": 0.1}
            threads.append(threading.Thread(target=computer.run, kwargs=options, daemon=True))
            threads[-1].start()
        yield network
        stop.set()
        for thread in threads:
            thread.join()


def start(network, wallet=None, **keywords):
    keywords = {"checkpoint": None, **OFFER, **keywords}
    return Training(network, wallet or network.wallet(), "pull", [np.zeros(SIZE)], **keywords)


def test_unpaid_updates_move_a_private_model_and_leave_no_files(network):
    done = start(network, evaluate=lambda number, model: (number, model[0].shape)).step()

    np.testing.assert_allclose(done.model[0], PULLS.mean(axis=0), atol=1e-5)
    assert (done.updates, done.averaged, done.job.terms.rewarded) == (3, 3, 2)
    assert (done.evaluation, done.job.terms.is_large) == ((1, (SIZE,)), True)
    assert list(network._stores.folder.glob(f"{done.job.id}-*")) == []
    with pytest.raises(InputError, match="private"):
        _ = done.job.task.arguments


@pytest.mark.filterwarnings("ignore::privacy_marvel.errors.AnonymityWarning")
def test_a_large_round_without_a_cohort_is_pooled(network):
    assert start(network, cohort=False).quote().pooled
    with pytest.raises(InputError, match="pooled=False"):
        start(network, cohort=False, pooled=False).quote()


@pytest.mark.slow
def test_a_round_that_expired_after_its_draw_is_asked_of_the_same_cohort(network):
    training = start(network, wallet := network.wallet())
    draw_or_expire(requester := Requester(network, wallet), job := training.request())
    network.mine(job.deadline + 1 - network.node.block_number())
    requester.expire(job)

    done = training.step()

    assert (done.number, done.job.cohort, done.job.round) == (1, job, 2)


@pytest.mark.slow
def test_a_requester_that_is_killed_again_and_again_loses_no_round(network, tmp_path):
    wallet, path = network.wallet(), tmp_path / "run"
    places = [network.deployment_path, network.rpc_url, path]

    def run(fatal_step):
        command = [sys.executable, Path(__file__).with_name("mortal.py"), *places, fatal_step]
        return subprocess.run(command, input=wallet.phrase, text=True, check=False).returncode

    # With the uploads accepted in round 1; with round 2 paid for but not saved; with round 3 asked.
    assert [run(step) for step in ("accept 1", "results 2", "_request 1")] == [-signal.SIGKILL] * 3
    model = start(network, wallet, checkpoint=path, strategy=FedAvgM(server_momentum=0.5)).run(3)

    # The apps step by 1, 2 and 3, which momentum makes 1, 2.5 and 4.25.
    np.testing.assert_allclose(model[0], 7.75 * PULLS.mean(axis=0), atol=1e-4)
    np.testing.assert_array_equal(read_model(path)[0], model[0])
    jobs = Requester(network, wallet).jobs()
    assert [(job.round, job.terms.unrated, job.forfeited) for job in jobs] == [
        (number, number, False) for number in (1, 2, 3)
    ]
