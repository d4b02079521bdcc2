import numpy as np
import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.protocol import VectorFormat
from privacy_marvel.tasks import Task


def returning(returns):
    return Task("t", returns=returns)


@pytest.mark.parametrize(
    ("returns", "spelling", "terms"),
    [
        (int, "int64", VectorFormat()),
        (float, "fixed64.32", VectorFormat(1, 64, 32)),
        (" Float [3, 4]", "fixed64.32[3,4]", VectorFormat(12, 64, 32)),
        (VectorFormat(5, 32, 16), "fixed32.16[5]", VectorFormat(5, 32, 16)),
        ("uint256", "uint256", VectorFormat(4)),
        ("bytes9", "bytes9", VectorFormat(2)),
    ],
)
def test_result_type_sets_the_format(returns, spelling, terms):
    assert (returning(returns).returns, returning(returns).format) == (spelling, terms)


@pytest.mark.parametrize(
    "returns", [str, None, "int8", "int[0]", "int[]", "fixed32.32", "bytes0", "int[99999,99999]"]
)
def test_impossible_result_type_is_refused(returns):
    with pytest.raises(InputError, match="result"):
        returning(returns)


@pytest.mark.parametrize(
    ("returns", "value"),
    [
        (int, -(2**63)),
        (float, -1.25),
        ("uint256", 2**256 - 1),
        ("uint256", 5),
        ("bytes3", b"\xff\0\0"),
    ],
)
def test_value_comes_back_with_its_type(returns, value):
    task = returning(returns)
    assert repr(task.from_vector(task.to_vector(value))) == repr(value)


def test_array_comes_back_with_its_shape():
    task, array = returning("fixed32.16[2,3]"), np.arange(6, dtype="float32").reshape(3, 2).T / 4
    np.testing.assert_array_equal(
        task.from_vector(task.to_vector(array)), array.astype(float), strict=True
    )


def test_numbers_of_any_kind_are_taken_exactly():
    numbers = [2**63 - 1, 2.0, np.int8(3), True]
    assert returning("int[4]").to_vector(numbers) == (2**63 - 1, 2, 3, 1)
    assert returning(int).to_vector(np.bool_(True)) == (1,)


@pytest.mark.parametrize(
    ("returns", "value", "cause"),
    [
        (int, 2**63, "overflows"),
        (int, 0.5, "not whole"),
        (int, None, "NoneType"),
        (int, "7", "str"),
        (float, float("nan"), "finite"),
        ("int[2,3]", np.zeros((3, 2)), r"shape \(3, 2\)"),
        ("int[2]", [1, [2, 3]], "list"),
        ("uint256", -1, "from 0 to"),
        ("uint256", 2**256, "from 0 to"),
        ("bytes4", b"abc", "not 4 bytes"),
    ],
)
def test_result_that_does_not_fit_is_refused(returns, value, cause):
    with pytest.raises(InputError, match=cause):
        returning(returns).to_vector(value)


@pytest.mark.parametrize("returns", ["uint256", "bytes32"])
def test_digest_is_rated_only_by_mode(returns):
    returning(returns).check_target("mode")
    with pytest.raises(InputError, match="needs the target 'mode'"):
        returning(returns).check_target("median")


@pytest.mark.parametrize("kind", ["int32", "int64", "fixed32.16", "fixed64.32"])
@pytest.mark.parametrize("dtype", ["bool", "int8", "int64", "uint64", "float16", "float64"])
def test_an_array_is_packed_as_its_numbers_would_be_one_by_one(kind, dtype):
    def packed(value):
        try:
            return returning(f"{kind}[3]").to_vector(value)
        except InputError:
            return None

    rng, edges = np.random.default_rng(0), [0, 1, 3, 0.5, 2.0**-17, 3 * 2.0**-17, np.nan, np.inf]
    edges += [2.0**power - step for power in (15, 31, 63) for step in (0, 2.0**-18, 1)]
    outcomes = []
    for _ in range(300):
        with np.errstate(all="ignore"):
            array = (rng.choice(edges[: rng.integers(3, 18)], 3) * rng.choice([1, -1], 3)).astype(
                dtype
            )
        outcomes.append(packed(array))
        assert outcomes[-1] == packed(array.tolist()), array
    assert any(outcomes)


def test_a_long_result_is_never_a_tuple():
    task, value = returning("fixed32.8[1000,100]"), np.arange(100_000).reshape(1000, 100) / 4
    vector = task.to_vector(value)
    assert (type(vector), vector[-1]) == (np.ndarray, 99_999 * 64)
    assert np.array_equal(task.from_vector(vector), value)
    value[500, 1] = np.nan
    with pytest.raises(InputError, match="Number 50001 of the result must be finite"):
        task.to_vector(value)
