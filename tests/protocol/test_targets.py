import numpy as np
import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.protocol.targets import TooFewResults, find_target
from privacy_marvel.protocol.terms import TARGETS
from tests.crypto.known import VECTORS

LOW, HIGH = -(2**63), 2**63 - 1


@pytest.mark.parametrize("case", VECTORS["krum"]["cases"])
def test_krum_picks_what_flower_picks(case):
    assert list(find_target("krum", case["results"], byzantine=case["byzantine"])) == case["target"]


def test_krum_scores_all_but_the_byzantine_and_two():
    results = [[0], [1], [3], [10], [30]]
    assert find_target("krum", results, byzantine=0) == (3,)
    assert find_target("krum", results, byzantine=1) == (1,)


def test_the_mode_is_a_whole_result_and_the_median_goes_by_coordinate():
    results = [[1, 9], [2, 7], [3, 8], [1, 9], [4, 0]]
    assert find_target("mode", results) == (1, 9)
    assert find_target("median", results) == (2, 8)


@pytest.mark.parametrize("target", ["mode", "krum"])
def test_a_tie_goes_to_the_earliest(target):
    assert find_target(target, [[2], [1], [1], [2]]) == (2,)
    assert find_target(target, [[1], [2], [2], [1]]) == (1,)


@pytest.mark.parametrize("target", ["median", "mean"])
def test_halves_round_toward_minus_infinity(target):
    assert find_target(target, [[1, -1, LOW], [2, -2, HIGH]]) == (1, -2, -1)


@pytest.mark.parametrize("target", TARGETS)
def test_numpy_integers_do_not_overflow(target):
    results = [[LOW, 0], [HIGH, 1], [HIGH, 1], [HIGH, 2**32]]
    found = find_target(target, np.array(results, np.int64), byzantine=np.int8(0))
    assert found == find_target(target, results)
    assert {type(number) for number in found} == {int}


@pytest.mark.parametrize(
    ("target", "count", "byzantine"),
    [("mode", 0, 0), ("median", 0, 0), ("mean", 0, 0), ("krum", 2, 0), ("krum", 8, 3)],
)
def test_one_result_too_few_gives_no_target(target, count, byzantine):
    with pytest.raises(TooFewResults, match=f"needs {count + 1} or more"):
        find_target(target, [[1]] * count, byzantine)
    assert find_target(target, [[1]] * (count + 1), byzantine) == (1,)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (("average", [[1]]), "use one of mode, median, mean, krum"),
        ((None, [[1]]), "no target None"),
        (("mean", [[1, 2], [1]]), "Result 1 .* length 2, not 1"),
        (("mean", [[]]), "length must be from 1"),
        (("mean", [[1], [1.0]]), "Result 1 .* not float"),
        (("mean", [[float("nan")]]), "not float"),
        (("mean", [[True]]), "not bool"),
        (("mean", [[HIGH + 1]]), "overflows 64 bits"),
        (("mean", [1, 2]), "Result 0 must be a sequence"),
        (("mean", None), "The results must be a sequence"),
        (("mean", [[1]] * 65_536), "at most 65,535"),
        (("krum", [[1]] * 5, -1), "Byzantine results must be from 0"),
        (("krum", [[1]] * 5, 1.0), "Byzantine results must be an integer"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        find_target(*arguments)
