"""A pool's whole history, which no client needs."""

from itertools import accumulate


def _appends(ledger, pool):
    return [
        event.args["regIds"] for event in ledger._cache.tagged(f"pool {pool.ref.id}", ledger.head)
    ]


def leaves_of(ledger, pool):
    return [leaf for leaves in _appends(ledger, pool) for leaf in leaves]


def sizes_of(ledger, pool):
    return list(accumulate(map(len, _appends(ledger, pool))))
