import io
from json import loads
from pathlib import Path

import numpy as np
import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.requester.results import choose_format, pieces, save, summary

MATRIX = np.array([[1.5, -2.0], [0.25, 4.0]])


def encode(value, returns, chosen):
    return b"".join(pieces(value, returns, chosen))


@pytest.mark.parametrize(
    ("value", "returns", "json", "csv", "array"),
    [
        (-7, "int64", "-7", "-7", -7),
        (np.array([1, 2]), "int32[2]", "[1, 2]", "1\r\n2", [1, 2]),
        (MATRIX, "fixed32.8[2,2]", "[[1.5, -2.0], [0.25, 4.0]]", "1.5,-2.0\r\n0.25,4.0", MATRIX),
        (b"=A1", "bytes3", '"0x3d4131"', "0x3d4131", [61, 65, 49]),
        (2**255, "uint256", f'"{2**255}"', str(2**255), [128] + [0] * 31),
    ],
)
def test_every_type_of_result_is_written_exactly(value, returns, json, csv, array):
    assert encode(value, returns, "json").decode() == json + "\n"
    assert encode(value, returns, "csv").decode() == csv + "\r\n"
    assert np.array_equal(np.load(io.BytesIO(encode(value, returns, "npy"))), array)


@pytest.mark.parametrize(
    "shape", [(40_001,), (2, 20_001), (20_001, 2), (2, 3, 7001), (1, 1, 16_385)]
)
def test_a_long_array_is_written_in_small_pieces_that_add_up_to_it(shape, tmp_path):
    value = np.random.default_rng(0).integers(-999, 999, shape) / 4
    rows = value.reshape(-1, shape[-1] if len(shape) > 1 else 1).tolist()
    assert loads(encode(value, "", "json")) == value.tolist()
    assert encode(value, "", "csv").decode().split() == [",".join(map(str, row)) for row in rows]
    save(tmp_path / "result.npy", value.T, "", "npy")
    assert np.array_equal(np.load(tmp_path / "result.npy"), value.T)
    for chosen in ("json", "csv", "npy"):
        assert max(map(len, pieces(value, "", chosen))) < 200_000


def test_long_bytes_are_written_whole():
    value = bytes(range(256)) * 200
    assert loads(encode(value, "", "json")) == "0x" + value.hex()
    assert encode(value, "", "csv").decode() == f"0x{value.hex()}\r\n"


def test_only_a_long_result_has_a_summary():
    assert [summary(each) for each in (7, 2**255, None, bytes(16_384), np.zeros(4096))] == [
        None
    ] * 5
    assert (
        summary(np.arange(5000).reshape(2, -1))
        == "5,000 numbers from 0 to 4999, starting 0, 1, 2, 3"
    )
    assert summary(b"\x1b" * 20_000) == "20,000 bytes, starting 0x" + "1b" * 16


def test_the_format_follows_the_file_unless_it_is_named():
    assert choose_format(None, Path("out.CSV")) == "csv"
    assert choose_format("npy", Path("out.csv")) == "npy"
    assert choose_format(None, None) == "json"
    with pytest.raises(InputError, match="no format 'xlsx'"):
        choose_format(None, Path("out.xlsx"))
    with pytest.raises(InputError, match="--out"):
        choose_format("npy", None)
