"""The same observer against every defence, and against all but one."""

import math
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, field
from unittest.mock import patch

from privacy_marvel.chain.node import Node
from privacy_marvel.computer.daemon.computation import Computation
from privacy_marvel.computer.departure import Departure
from privacy_marvel.computer.task_runner import Order
from tests.privacy.active.clues import TIMES
from tests.privacy.active.observer import Observer
from tests.privacy.active.score import Score
from tests.privacy.active.town import Setup, Town

CLEAR = 1e-3  # the observer has won once blind guesses are less likely than this to do as well
DEFENDED = "all defences on"


@dataclass(frozen=True)
class Trial:
    clue: str | None = None  # that the missing defence lets through
    setup: Setup = field(default_factory=Setup)
    patches: tuple = ()  # for a defence that no option switches off
    cohort: bool = True
    rounds: int = 3  # for each question


_NO_LIMIT = {"max_cohorts": 1000}
_WHEN_READY = property(lambda self: self._outcome.finished if self._outcome else math.inf)

TRIALS = {
    DEFENDED: Trial(),
    "no cohort": Trial("committees", Setup(10, policy=_NO_LIMIT), cohort=False, rounds=6),
    "no schedule": Trial(
        "arrival",
        patches=((Computation, "leaves", _WHEN_READY), (Departure, "admits", lambda *_: True)),
        rounds=6,  # the observer's relayer sees only half of the responses
    ),
    # Drawn victims split less evenly than chosen ones, so this takes more rounds.
    "no priority over modules": Trial(
        "silenced by modules", patches=((Order, "rank", 0),), rounds=5
    ),
    "no second node": Trial("silenced by the node", Setup(honest_nodes=0)),
    "no leaving a slow node": Trial(
        "silenced by the node", patches=((Node, "hurrying", lambda _: nullcontext()),)
    ),
    "no cohort limit": Trial("committees", Setup(policy=_NO_LIMIT)),
    "no proxy": Trial("senders", Setup(proxy=False, policy={"allow_no_proxy": True})),
    "task not marked": Trial("senders", Setup(marked=False), rounds=1),
}


def has_won(score, trial):
    if trial.clue in TIMES:
        # Neighbours in speed are closer than the random delays, so times give ranks, not names.
        return score.surprises()[f"fast first in {trial.clue}"] < CLEAR
    return max(score.luck(), score.luck(trial.clue)) < CLEAR


def run(trial, folder, questions, is_enough):
    """Asks up to that many questions, until the score `is_enough`."""
    with ExitStack() as stack:
        for target in trial.patches:
            stack.enter_context(patch.object(*target))
        town = stack.enter_context(Town(folder, trial.setup))
        town.start()
        town.network.poll = 0.3
        stack.enter_context(town.network.following())
        powers = town.network, town.buyer, town.node, town.relayer, town.slowness
        observer, score = Observer(*powers, cohort=trial.cohort), Score(town.slowness)
        for question in range(questions):
            sightings = observer.ask(question, trial.rounds, town.return_to_first_node)
            score.add(sightings, town.authors(question))
            if is_enough(score):
                break
        return score
