"""An observer with the whole chain, the relayer's database file and the requester's key.

The key tells it which responses are good, and the claims would tell it which seats. Within each
set it sorts the responses by a clue, and gives the first to the quickest seat, and so on.
"""

import random
import sqlite3
from collections import defaultdict
from contextlib import closing

from privacy_marvel.relay import wire


def observe(requester, ledger, database, waiting, seats):
    """By clue, one guess for each good and each bad set: the true ranks, in the order guessed.

    `waiting` is the file as it was just after the last response was accepted.
    `seats` only marks the guesses.
    """
    stored, sent = _rows(database), database.read_bytes()
    coin, guesses = random.Random(0), defaultdict(list)
    for job in ledger.jobs.values():
        good = requester.rate(job.id).good
        clues = [
            _clues(index, response, stored[response.author], waiting, sent)
            for index, response in enumerate(job.responses)
        ]
        for members in (good, [i for i in range(len(clues)) if i not in good]):
            by_speed = sorted(members, key=lambda i: seats[job.responses[i].author])
            for name in clues[0]:
                order = sorted(members, key=lambda i: (clues[i][name], coin.random()))
                guesses[name].append([by_speed.index(i) for i in order])
    return dict(guesses)


def _clues(index, response, row, waiting, sent):
    return {
        "order on chain": index,
        "block": row["finished_block"],
        "relayer's nonce": row["nonce"],
        "size of the ciphertext": len(response.ciphertext),
        "size of the message": len(row["body"]),
        "fee": wire.decode(row["body"]).fee,
        "order of the rows": row["position"],
        "place in the file, waiting": waiting.index(row["spend"]),
        "place of the body, waiting": waiting.find(b"%064x" % response.author),
        "place in the file, sent": sent.index(row["spend"]),
    }


def _rows(database):
    with closing(sqlite3.connect(database)) as connection:
        connection.row_factory = sqlite3.Row
        rows = connection.execute("SELECT * FROM messages").fetchall()
    return {
        wire.decode(row["body"]).nullifier: dict(row) | {"position": position}
        for position, row in enumerate(rows)
    }
