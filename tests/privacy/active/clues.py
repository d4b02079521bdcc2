"""From what the observer saw of one question to its guess at the author of each result.

A clue is a table of how badly each result (a row) fits each address (a column).
"""

import random
from typing import NamedTuple

import numpy as np

JOINED = "all clues"
TIMES = ("arrival", "proving", "order on chain")
# A surer clue overrules a weaker one, which then only breaks its ties.
_WEIGHTS = {"senders": 1e6, "committees": 1e4, "claims": 1e4, "arrival": 1, "order on chain": 0.1}
_WEIGHTS |= {"proving": 0.02, "late victims": 0.02}
_SILENCE_WEIGHT = 100
_HELD_FOR = 0.2  # of the time limit, before a victim turns to another node


class Answer(NamedTuple):
    result: tuple
    sender: str | None
    is_good: bool
    times: dict  # those of TIMES that were seen


class Sighting(NamedTuple):
    """Of one job."""

    is_round: bool  # and not a side job
    seated: set  # less those that declined
    claimed: set
    held: set  # by the node
    busy: set  # with a module
    answers: list


def guesses(sightings, slowness):
    """By clue, the address that it gives to each result."""
    results = list({answer.result for job in sightings for answer in job.answers})
    addresses = list({address for job in sightings if job.answers for address in job.seated})
    # So that every tie is broken by chance.
    random.shuffle(results)
    random.shuffle(addresses)

    def table(misfit):
        costs = np.zeros((len(results), len(addresses)))
        for job in sightings:
            answers = {answer.result: answer for answer in job.answers}
            for row, column in np.ndindex(costs.shape):
                costs[row, column] += misfit(job, answers.get(results[row]), addresses[column])
        return costs

    def readiness(job, address):
        return slowness[address] + _HELD_FOR * (address in job.held)

    misfits = {"senders": _sender, "committees": _committee, "claims": _claim}
    misfits |= {"silenced by the node": _silence("held"), "silenced by modules": _silence("busy")}
    misfits |= {name: _timing(sightings, name, readiness) for name in TIMES}
    misfits["late victims"] = _timing(sightings, "arrival", lambda job, at: at in job.held)
    tables = {name: table(misfit) for name, misfit in misfits.items()}
    silences = (costs for name, costs in tables.items() if name.startswith("silenced"))
    likelier = min(silences, key=lambda costs: best_assignment(costs)[0])
    joined = _SILENCE_WEIGHT * likelier + sum(w * tables[name] for name, w in _WEIGHTS.items())
    return {
        name: {results[i]: addresses[j] for i, j in enumerate(best_assignment(costs)[1])}
        for name, costs in {JOINED: joined, **tables}.items()
    }


def best_assignment(costs):
    """The least total of one column for each row, with no column twice, and those columns."""
    best = {frozenset(): (0, ())}
    for row in costs.tolist():
        before, best = best, {}
        for used, (total, columns) in before.items():
            for column in set(range(len(row))) - used:
                option, key = (total + row[column], (*columns, column)), used | {column}
                best[key] = min(option, best.get(key, option))
    return min(best.values())


def _sender(_, answer, address):
    return bool(answer and answer.sender and answer.sender != address)


def _committee(job, answer, address):
    return bool(answer) and address not in job.seated


def _claim(job, answer, address):
    return bool(job.claimed) and bool(answer and answer.is_good) != (address in job.claimed)


def _silence(victims):
    def misfit(job, answer, address):
        return job.is_round and bool(answer) != (address in job.seated - getattr(job, victims))

    return misfit


def _timing(sightings, name, expected):
    """Takes a time to rise with what is `expected` of its author."""
    seen = [each.times[name] for job in sightings for each in job.answers if name in each.times]
    rounds = (job for job in sightings if job.is_round)
    model = [expected(job, address) for job in rounds for address in job.seated]
    seen_score, model_score = _standard(seen), _standard(model)

    def misfit(job, answer, address):
        if not answer or name not in answer.times:
            return 0
        return (seen_score(answer.times[name]) - model_score(expected(job, address))) ** 2

    return misfit


def _standard(values):
    """Robust, since the machine's load can make a few responses very late."""
    low, middle, high = np.percentile(np.array(values or [0], float), [20, 50, 80])
    return lambda value: np.clip(2 * (value - middle) / (high - low or 1), -2, 2)
