"""Real daemons against an observer that acts. Run with -s for the figures."""

import logging
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import pytest

from tests.privacy.active.trials import DEFENDED, TRIALS, has_won, run

# There are 16 exact tests, so a sound system fails at most one run in 12,500.
UNLIKELY = 5e-6
WEAKENED = [name for name in TRIALS if name != DEFENDED]
MOST_QUESTIONS = 6  # for the observer to win in

pytestmark = pytest.mark.slow


def defended(folder, rounds, authors):
    """A seat that the machine's load makes late abstains, so it may take more questions."""
    trial = replace(TRIALS[DEFENDED], rounds=rounds)
    return run(trial, folder, authors // 5, lambda score: score.authors >= authors)


def weakened(folder, name):
    trial = TRIALS[name]
    return run(trial, folder, MOST_QUESTIONS, lambda score: has_won(score, trial))


@contextmanager
def running(folders, processes, names, **size):
    """Trials mostly wait, and each patches the library, so they run in processes side by side."""
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(processes, context, logging.disable, (logging.WARNING,))
    try:
        scores = {DEFENDED: pool.submit(defended, folders.mktemp("town"), **size)}
        yield scores | {name: pool.submit(weakened, folders.mktemp("town"), name) for name in names}
    finally:
        pool.shutdown(cancel_futures=True)


def shown(scores, name):
    score = scores[name].result()
    surprises = score.surprises()
    oddest = min(surprises, key=surprises.get)
    print(
        f"\n{name:26}{score.named():3} of {score.authors:2} authors named; chance gives "
        f"{score.by_chance:.1f}, and as many with p = {score.luck():.1g}. "
        f"{score.results} results from {score.seats} seats in {score.rounds} rounds. "
        f"The oddest of {len(surprises)} tests: {oddest}, p = {surprises[oddest]:.1g}."
    )
    return score


def check_defended(scores, authors):
    score = shown(scores, DEFENDED)

    assert {name: p for name, p in score.surprises().items() if p < UNLIKELY} == {}
    if score.authors < authors:
        pytest.skip(f"Only {score.authors} results came in time, too few to show anything.")


def check_weakened(scores, name):
    assert has_won(shown(scores, name), TRIALS[name])


def test_the_observer_is_at_chance_until_the_task_is_not_marked(tmp_path_factory):
    with running(tmp_path_factory, 2, ["task not marked"], rounds=1, authors=20) as scores:
        check_weakened(scores, "task not marked")
        check_defended(scores, 20)


@pytest.mark.long
class TestEveryDefence:
    AUTHORS = 40

    @pytest.fixture(scope="class")
    def scores(self, tmp_path_factory):
        with running(tmp_path_factory, 2, WEAKENED, rounds=3, authors=self.AUTHORS) as started:
            yield started

    @pytest.mark.parametrize("name", WEAKENED)
    def test_the_observer_wins_without_one_defence(self, scores, name):
        check_weakened(scores, name)

    def test_the_observer_is_at_chance_with_all_of_them(self, scores):
        check_defended(scores, self.AUTHORS)
