import io
from pathlib import Path

import numpy as np
import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.requester.results import choose_format, encode

MATRIX = np.array([[1.5, -2.0], [0.25, 4.0]])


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


def test_the_format_follows_the_file_unless_it_is_named():
    assert choose_format(None, Path("out.CSV")) == "csv"
    assert choose_format("npy", Path("out.csv")) == "npy"
    assert choose_format(None, None) == "json"
    with pytest.raises(InputError, match="no format 'xlsx'"):
        choose_format(None, Path("out.xlsx"))
    with pytest.raises(InputError, match="--out"):
        choose_format("npy", None)
