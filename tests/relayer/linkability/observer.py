"""Someone with the whole chain, the relayer's database and the requester's key.

It also knows in which order the computers finish. Within each job's good set and bad set, it sorts
the responses by one clue at a time, and gives the first to the quickest computer, and so on.
"""

import itertools
import math
import random
import sqlite3
from contextlib import closing
from typing import NamedTuple

from privacy_marvel.relay import wire


class Score(NamedTuple):
    hits: int  # authors named correctly; chance gives one for each set
    sigmas: float  # how far from chance the guessed order agrees with the true one


def clues(records, databases):
    """For each kind of clue, a value for each nullifier."""
    responses = [response for record in records for response in record.responses]
    found = {
        "order on chain": {r.author: index for index, r in enumerate(responses)},
        "size on chain": {r.author: len(r.ciphertext) for r in responses},
        "nullifier": {r.author: r.author for r in responses},
    }
    for name, path in databases.items():
        with closing(sqlite3.connect(path)) as database:
            rows = database.execute("SELECT body, nonce, finished_block FROM messages").fetchall()
        raw = path.read_bytes()
        for index, (body, nonce, block) in enumerate(rows):
            message = wire.decode(body)
            seen = {
                "row": index,
                "place of the row": raw.index(f"{message.nullifier:064x}".encode()),
                "place of the index entry": raw.index(wire.spend_id(message)),
                "size": len(body),
                "fee": message.fee,
                "nonce": nonce or 0,
                "block": block or 0,
            }
            for clue, value in seen.items():
                found.setdefault(f"{clue}, {name}", {})[message.nullifier] = value
    return found


def score(sets, clue):
    """`sets` hold nullifiers in their authors' true order, which only the scoring looks at."""
    forwards = backwards = agreement = variance = 0
    for truth in sets:
        guess = sorted(random.sample(truth, len(truth)), key=clue.get)
        forwards += sum(a == b for a, b in zip(truth, guess, strict=True))
        backwards += sum(a == b for a, b in zip(truth, reversed(guess), strict=True))
        # Kendall's statistic also notices an order that is only roughly right.
        ranks, size = [truth.index(nullifier) for nullifier in guess], len(truth)
        agreement += sum(1 if a < b else -1 for a, b in itertools.combinations(ranks, 2))
        variance += size * (size - 1) * (2 * size + 5) / 18
    return Score(max(forwards, backwards), abs(agreement) / math.sqrt(variance))
