import random

from privacy_marvel.crypto.field import FIELD_ORDER
from tools.solidity import compile_contract

PERIOD = 2**32 - 1
# Their fingerprints are the extremes of a lane, where a borrow could reach its neighbour.
EDGES = [0, 1, 2**31 - 2, 2**31 - 1, 2**31, PERIOD - 2, PERIOD - 1]


def test_the_list_of_fingerprints_acts_as_a_set_up_to_a_full_committee(scratch):
    source = compile_contract("tests/solidity/NullifierHarness.sol", "NullifierHarness")
    rng, batches, expected = random.Random(32), [], []
    nullifiers = EDGES + [rng.randrange(FIELD_ORDER) for _ in range(256 - len(EDGES))]
    for seats in (256, 9, 17):  # each use of the slots follows a longer or a shorter one
        spent = set()
        while len(spent) < seats:
            unspent = [each for each in nullifiers[:seats] if each not in spent]
            batch = rng.choices(unspent, k=rng.randint(1, 20)) + rng.choices(
                nullifiers[:seats], k=5
            )
            rng.shuffle(batch)
            batches.append(batch)
            expected.append(tuple(not (each in spent or spent.add(each)) for each in batch))
        batches.append([])
        expected.append(())
    assert scratch.create(source).read("spend", batches) == tuple(expected)
