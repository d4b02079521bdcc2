"""All that a ledger knows, in a form that can be compared."""


def contents(ledger):
    pools = {number: (pool.size, pool.rewards_claimed) for number, pool in ledger.pools.items()}
    claims = [
        event.args["nullifier"]
        for number in pools
        for name in ("RewardClaimed", "ReputationClaimed")
        for event in ledger._cache.tagged(f"{name} {number}", ledger.head)
    ]
    return ledger.head, dict(ledger.computers), dict(ledger.jobs), pools, claims
