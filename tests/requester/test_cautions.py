from types import SimpleNamespace

import pytest

from privacy_marvel.protocol.rating import RatedResponse, rate_opened
from privacy_marvel.protocol.terms import Terms
from privacy_marvel.requester.cautions import about_result, about_terms


@pytest.mark.parametrize(
    ("target", "results", "warned"),
    [
        ("krum", [666], True),
        ("median", [1, 2, 3, 4, 5], True),
        ("median", [1, 2, 3, 4, 5, 6], False),
        ("mode", [7] * 5 + [1, 2, 3, 4], True),
        ("mode", [7] * 6, False),
        ("mode", [], False),  # there is no result to doubt
    ],
)
def test_a_result_needs_more_than_half_of_the_seats_behind_it(target, results, warned):
    job = SimpleNamespace(id=1, terms=Terms(10, 5, target=target))
    responses = [RatedResponse("valid", (result,)) for result in results]
    responses += [RatedResponse("abstained")] * (9 - len(results))
    assert bool(about_result(job, rate_opened(job.terms, responses, range(9)))) == warned


def test_half_of_the_seats_is_enough_to_reward_by_a_noisy_target():
    counts = [len(about_terms(Terms(10, n, target="krum"), local=False)) for n in (4, 5)]
    assert counts == [1, 0]
