import threading
import warnings
from dataclasses import replace

import numpy as np
import pytest

from privacy_marvel import Computer, Requester
from privacy_marvel.chain.sending.sender import NotMined, Sender
from privacy_marvel.errors import AnonymityWarning, InputError, MinorityWarning, NoResult
from privacy_marvel.federated import Trainer, read_model
from privacy_marvel.federated.checkpoint import Checkpoint
from privacy_marvel.federated.rounds import round_task
from tests.federated.support import as_sent, assert_same, shift, small_model

pytestmark = pytest.mark.filterwarnings("ignore::privacy_marvel.errors.AbstentionWarning")


class Died(BaseException):
    pass


def die(*_arguments, **_keywords):
    raise Died


def shifted(amount):
    *weights, counter = small_model()
    return [*(array + amount for array in weights), counter]


def test_a_run_resumes_after_its_last_round_and_leaves_the_poisoner_out(scene, monkeypatch):
    request, rounds = Requester._request, []

    def request_and_answer(*arguments):
        job = request(*arguments)
        scene.answer(job)
        return job

    def start():
        return scene.start(rewarded=2, config=lambda number: {"round": number}, private_model=False)

    monkeypatch.setattr(Requester, "_request", request_and_answer)
    with pytest.raises(Died):
        start().run(2, die)
    assert_same(read_model(scene.path), shifted(2))

    model = start().run(2, rounds.append)

    assert_same(model, shifted(4))
    assert [(r.number, r.updates, r.averaged) for r in rounds] == [(2, 3, 2)]
    assert rounds[0].job.task.arguments["config"] == {"round": 2}
    assert_same(start().run(2), model)
    assert len(scene.requester.jobs()) == 2


def test_a_cohort_outlives_a_restart_and_a_failed_round(scene):
    def one_round(steps=(Computer.respond,) * 3):
        training = scene.start(
            cohort=True, rounds=3, rewarded=2, time_limit=900, private_model=False
        )
        scene.answer(training.request(), steps)
        return training.step()

    with pytest.raises(NoResult):
        one_round((Computer.abstain,) * 3)
    done = one_round()

    assert (done.number, done.job.round, done.job.cohort) == (1, 2, scene.requester.jobs()[0])
    assert (done.job.task.time_limit, done.job.terms.windows.respond) == (900, 225)
    assert_same(read_model(scene.path), shifted(2))


def test_a_run_that_dies_at_every_step_pays_once_and_keeps_its_escrow(scene, monkeypatch):
    def die_after(owner, name, action):
        step = getattr(owner, name)
        with monkeypatch.context() as patch:
            patch.setattr(owner, name, lambda *a, **k: die(step(*a, **k)))
            with pytest.raises(Died):
                action(scene.start(target="median", rewarded=2))

    die_after(Checkpoint, "save", lambda training: training.step())
    assert scene.requester.jobs() == []
    die_after(Requester, "_request", lambda training: training.step())
    (job,) = scene.requester.jobs()
    scene.answer(job)
    for step in ("reveal", "close"):
        die_after(Requester, step, lambda training: training.step())

    done = scene.start().step()

    assert (done.number, done.job, job.forfeited) == (1, job, False)
    assert scene.requester.jobs() == [job]
    assert_same(done.model, shifted(2))


def test_a_model_keeps_its_names_and_no_variance_turns_negative(scene):
    names = ("weight", "norm.running_var", "norm.num_batches_tracked")

    def downhill(model, trained):
        assert len(trained) == 2  # all but the poisoner's
        return {name: array - 5 for name, array in model.items()}

    training = scene.start(dict(zip(names, small_model(), strict=True)), strategy=downhill)
    scene.answer(training.request())

    model = training.step().model

    assert [(name, array.max()) for name, array in model.items()] == [
        *zip(names, (-5, 0, 7), strict=True)
    ]
    assert_same(read_model(scene.path).values(), model.values())


def test_a_request_that_is_still_pending_is_not_sent_again(still, monkeypatch):
    node = still.network.node
    node.request("evm_setAutomine", [False])
    with monkeypatch.context() as patch:
        patch.setattr(Sender, "_await", die)
        with pytest.raises(Died):
            still.start().request()

    with monkeypatch.context() as patch:
        patch.setattr("privacy_marvel.requester.requester._PENDING_PATIENCE", 0.05)
        with pytest.raises(NotMined, match="pending"):
            still.start().request()
    miner = threading.Timer(0.3, lambda: (node.request("evm_setAutomine", [True]), node.mine(1)))
    miner.start()
    job = still.start().request()
    miner.join()

    assert still.requester.jobs() == [job]
    assert node.nonce(still.wallet.address, "pending") == 1


def test_two_runs_of_one_wallet_keep_their_jobs_apart(still):
    first, second = still.start(), still.start(checkpoint=None)
    jobs = [first.request(), second.request()]
    assert jobs[0] != jobs[1]
    assert [first.request(), second.request()] == jobs


def test_a_job_with_its_tag_only_in_the_task_is_found(still):
    (training := still.start())._save(training._state)
    task = round_task("learn", small_model(), {}, Checkpoint.load(still.path).tag)
    job = still.requester.request(task, committee=3, rewarded=3, target="krum")
    assert still.start().request() == job


def test_only_a_run_without_a_cohort_is_warned_of_tracing(still):
    with pytest.warns(AnonymityWarning, match="can be traced"):
        still.start()
    with warnings.catch_warnings(action="error"):
        still.start(cohort=True)


def test_without_a_store_agreement_keeps_the_steps_that_fit_the_chain(still):
    training = still.start([np.zeros(3185, np.float32)], target="agreement")
    training._save(replace(training._state, steps=np.ones((30, 3185), np.int8)))
    crowded = {"target": "agreement", "config": {"words": bytes(90_000)}}

    job = still.start([np.zeros(3185, np.float32)], **crowded).request()

    assert len(job.task.arguments["steps"]) == job.terms.unrated - 1 == 4


def test_a_job_that_was_never_drawn_is_refunded_and_replaced(still):
    old = still.start().request()
    still.network.mine(old.terms.windows.draw + 1)

    new = still.start().request()

    assert (old.phase, new.phase) == ("ended", "requested")
    assert still.start().request() == new


def test_a_round_without_updates_leaves_the_model_and_can_be_run_again(still):
    training = still.start()
    job = training.request()
    still.answer(job, [Computer.decline] * 3)
    still.network.mine(job.terms.windows.respond)

    with pytest.raises(NoResult, match=rf"Round 1 \(job {job.id}\) got 0 of the 3 updates"):
        training.run(5)

    assert (job.phase, job.forfeited) == ("closed", False)
    assert still.requester.jobs() == [job]
    assert training.finished == 0
    assert_same(read_model(still.path), small_model())
    assert still.start().request() != job


def test_a_lone_update_does_not_move_a_median(scene):
    training = scene.start(target="median")
    job = training.request()
    scene.answer(job, [Computer.decline, Computer.decline, Computer.respond])
    scene.network.mine(job.terms.windows.respond)

    with pytest.raises(NoResult, match="got 1 of the 2 updates"), pytest.warns(MinorityWarning):
        training.step()

    assert_same(training.model, small_model())


@pytest.mark.slow
def test_krum_among_too_few_updates_pays_them_but_does_not_move_the_model(scene):
    training = scene.start()
    job = training.request()
    scene.answer(job, [Computer.abstain, Computer.respond, Computer.respond])

    with pytest.raises(NoResult, match="got 2 of the 3 updates"):
        training.step()

    assert len(scene.requester.rate(job).good) == 2  # one of them is the poisoner's
    assert_same(training.model, small_model())


@pytest.mark.slow
@pytest.mark.parametrize("closed", [False, True], ids=["overdue", "forfeited"])
def test_a_run_that_comes_back_late_still_uses_the_updates(scene, caplog, closed):
    job = scene.start(rewarded=2).request()
    scene.answer(job)
    scene.network.mine(job.terms.windows.reveal + 1)
    if closed:
        scene.computers[0].close(job)

    assert_same(scene.start().step().model, shifted(2))
    assert job.forfeited == ("escrow is lost" in caplog.text) == closed


@pytest.mark.slow
def test_a_computer_whose_training_diverges_abstains(scene):
    diverged = Trainer(shift(np.float16("inf")), small_model())
    twin = Computer(scene.network, scene.computers[2]._wallet, {"learn": diverged})
    training = scene.start(target="median")

    steps = [Computer.respond, Computer.respond, lambda _, job: twin.respond(job)]
    assert scene.answer(training.request(), steps) == ["responded", "responded", "abstained"]

    done = training.step()
    assert done.updates == 2
    assert_same(done.model, shifted(2))


def test_a_trainers_computer_abstains_from_a_public_job(still):
    job = still.requester.request(as_sent(small_model()), committee=3, target="mean", public=True)
    assert still.answer(job) == ["abstained"] * 3


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"target": "mean"}, "'krum' or 'median'"),
        ({"unrated": 1}, "sets `unrated` itself"),
        ({"history": 31}, "from 0 to 30"),
        ({"private_model": True}, "needs a store"),
        ({"evaluate": 1}, "`evaluate` is a function"),
        ({"strategy": "FedAvg"}, "instance of a Flower strategy"),
        ({"public": True}, "cannot be public"),
        ({"comittee": 3}, "Did you mean 'committee'"),
        ({"config": {"layers": [1, 2]}}, "'layers' does not"),
        ({"config": {"rate": np.nan}}, "not finite"),
    ],
)
def test_a_senseless_run_is_refused_before_any_transaction(still, keywords, cause):
    with pytest.raises(InputError, match=cause):
        still.start(**keywords).run(1)
    assert still.network.node.nonce(still.wallet.address) == 0


def test_a_file_that_is_no_checkpoint_is_left_alone(still, tmp_path):
    (path := tmp_path / "notes.json").write_text('{"precious": true}')
    with pytest.raises(InputError, match="not a training checkpoint"):
        still.start(checkpoint=path)
    assert path.read_text() == '{"precious": true}'
