import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.federated import Trainer
from privacy_marvel.tasks import Runner, TaskFailed
from tests.federated.support import arguments, as_sent, shift

MODEL = [np.zeros(3)]
NOISE = {"clip": 1, "noise_multiplier": 10}
THREE_ROUNDS = 1.4  # three spend 1.33, and four 1.55


def trainer_in(folder, fit=None, **settings):
    return Trainer(fit or shift(1), MODEL, folder=folder, **NOISE | settings)


def test_the_spending_is_what_another_accountant_finds_for_twice_the_clip(tmp_path):
    from dp_accounting import GaussianDpEvent, pld

    assert trainer_in(tmp_path).privacy_spent() == 0
    accountant = pld.PLDAccountant(value_discretization_interval=1e-3)
    for multiplier in (10, 10, 6):
        trainer_in(tmp_path, noise_multiplier=multiplier)(**arguments(MODEL))
        accountant.compose(GaussianDpEvent(multiplier / 2))

    spent = trainer_in(tmp_path, delta=1e-6).privacy_spent()

    assert spent == pytest.approx(accountant.get_epsilon(1e-6), rel=1e-3)


def test_processes_side_by_side_and_a_restart_share_one_budget(tmp_path):
    def answers(_):
        try:
            return bool(runner.run(as_sent(MODEL)))
        except TaskFailed as failure:
            return "max_epsilon" not in str(failure) and failure

    runner = Runner({"learn": trainer_in(tmp_path, max_epsilon=THREE_ROUNDS)})
    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(answers, range(4))) == [False, True, True, True]

    restarted = trainer_in(tmp_path, pytest.fail, max_epsilon=THREE_ROUNDS)
    with pytest.raises(InputError, match="more privacy"):
        restarted(**arguments(MODEL))
    assert 1.3 < restarted.privacy_spent() <= THREE_ROUNDS


def test_no_spending_is_lost_in_a_race(tmp_path):
    one, other = (trainer_in(tmp_path / name) for name in "ab")
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda _: one(**arguments(MODEL)), range(16)))
    for _ in range(16):
        other(**arguments(MODEL))
    assert one.privacy_spent() == other.privacy_spent()


def test_a_round_counts_once_it_reads_the_data_even_if_it_then_fails(tmp_path):
    trainer = trainer_in(tmp_path, shift(np.nan))
    with pytest.raises(InputError, match="`allow`"):
        trainer(**arguments(MODEL, {"epochs": 1}))
    assert trainer.privacy_spent() == 0

    with pytest.raises(InputError, match="NaN"):
        trainer(**arguments(MODEL))
    assert trainer.privacy_spent() > 0


@pytest.mark.parametrize("text", ["", "{}", '{"format": "privacy-marvel-privacy-spent"}'])
def test_a_damaged_count_is_never_taken_for_none(tmp_path, text):
    trainer = trainer_in(tmp_path)
    (tmp_path / "privacy.json").write_text(text)
    for action in (lambda: trainer(**arguments(MODEL)), lambda: trainer_in(tmp_path)):
        with pytest.raises(InputError, match=r"privacy\.json"):
            action()


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"max_epsilon": 0.1}, "raise `noise_multiplier` to 61.5"),
        ({"max_epsilon": -1}, "`max_epsilon` must be above 0"),
        ({"max_epsilon": 1, "noise_multiplier": 0}, "without noise"),
        ({"max_epsilon": 1, "folder": None}, "Name a `folder`"),
        ({"delta": 1}, "`delta` must be"),
        ({"folder": __file__}, "Cannot write in the folder"),
    ],
)
def test_a_budget_that_cannot_hold_is_refused(tmp_path, settings, cause):
    with pytest.raises(InputError, match=cause):
        trainer_in(**{"folder": tmp_path} | settings)


def test_noise_alone_needs_no_accountant(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "dp_accounting", None)
    trainer_in(tmp_path)(**arguments(MODEL))
    with pytest.raises(InputError, match=r"privacy-marvel\[federated\]"):
        trainer_in(tmp_path, max_epsilon=9)
    with pytest.raises(InputError, match="counted only with"):
        trainer_in(None).privacy_spent()
