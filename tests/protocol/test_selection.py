import random
from collections import Counter
from itertools import permutations

import pytest
from eth_abi import encode
from eth_utils import keccak

from privacy_marvel.errors import InputError
from privacy_marvel.protocol.selection import draw


def test_draw_matches_picking_tickets_from_a_hat():
    chance = random.Random(1)
    for _ in range(100):
        seed, weights = chance.randbytes(32), [1, 1, 1, *chance.choices(range(4), k=8)]
        hat = [position for position, weight in enumerate(weights) for _ in range(weight)]
        for seat, position in enumerate(draw(seed, weights, 3)):
            point = int.from_bytes(keccak(encode(["bytes32", "uint256"], [seed, seat])))
            assert position == hat[point % len(hat)]
            hat = [ticket for ticket in hat if ticket != position]


def test_committees_follow_the_weights():
    chance, weights, draws = random.Random(2), [1, 2, 3, 4], 4000
    seen = Counter(tuple(draw(chance.randbytes(32), weights, 2)) for _ in range(draws))
    expected = {
        (a, b): draws * weights[a] / 10 * weights[b] / (10 - weights[a])
        for a, b in permutations(range(4), 2)
    }
    chi_squared = sum((seen[pair] - mean) ** 2 / mean for pair, mean in expected.items())
    assert chi_squared < 31.26  # the 99.9th percentile for 11 degrees of freedom


def test_giant_takes_one_seat_and_leavers_none():
    assert sorted(draw(bytes(32), [0, 10**30, 1, 0, 1], 3)) == [1, 2, 4]


@pytest.mark.parametrize(
    ("seed", "weights", "cause"),
    [
        (bytes(32), [1, 0], "from 1 computers"),
        (bytes(32), [2, 2, -1], "negative"),
        (b"", [1, 1], "32 bytes"),
    ],
)
def test_impossible_draw_is_refused(seed, weights, cause):
    with pytest.raises(InputError, match=cause):
        draw(seed, weights, 2)
