import itertools

import pytest

from privacy_marvel.protocol import Terms, VectorFormat
from privacy_marvel.protocol.anonymity import exposes_authors, smallest_hiding_set
from privacy_marvel.protocol.gas import budget
from privacy_marvel.protocol.terms import MAX_ROWS, SketchFormat


@pytest.mark.parametrize("target", ["mode", "median", "mean", "krum", "agreement"])
@pytest.mark.parametrize("public", [False, True])
def test_the_largest_sizes_fit_and_one_more_does_not(target, public):
    terms = Terms(10, 5, target=target, public=public, format=VectorFormat(4, 32))
    length, seats = budget.largest_length(terms, 300), budget.largest_committee(terms, 300)
    assert budget.fits(budget.with_length(terms, length), 300)
    assert not budget.fits(budget.with_length(terms, length + 1), 300)
    assert budget.fits(budget.with_committee(terms, seats), 300)
    assert not budget.fits(budget.with_committee(terms, seats + 1), 300)


@pytest.mark.parametrize(
    ("terms", "size", "exposed"),
    [
        (Terms(10, 5), 5, False),
        (Terms(10, 2), 2, True),
        (Terms(10, 9), 1, True),
        (Terms(10, 10), 10, False),
        (Terms(10, 1, pooled=True), 10, False),
        (Terms(10, 9, pooled=True), 1, True),
        (Terms(10, 9, pooled=True, target="mean"), 10, False),
        (Terms(2, 2), 2, True),
        (Terms(10, 5, public=True), 1, False),
    ],
)
def test_the_hiding_set_is_the_smaller_side_of_a_direct_claim(terms, size, exposed):
    assert (smallest_hiding_set(terms), exposes_authors(terms)) == (size, exposed)


def test_a_strike_fits_a_transactions_bytes_wherever_a_contest_does():
    """So the request does not check it."""
    for sums, width in itertools.product((251, 1031), (16, 64)):
        layout = VectorFormat(min(sums * MAX_ROWS, 2**24), 32)
        for seats in range(1, 257):
            terms = Terms(seats, seats, format=layout, sketch=SketchFormat(sums, width))
            assert (
                budget.rating_bytes(terms) > budget.MAX_BYTES
                or budget.strike_bytes(terms) < 100 << 10
            )
