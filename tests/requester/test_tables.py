"""A map's table of inputs as people save it, and its table of results."""

import csv
import io

import numpy as np
import pytest

from privacy_marvel import Task
from privacy_marvel.errors import InputError
from privacy_marvel.inputs.data import read_data
from privacy_marvel.requester.batch import tables
from tests.tasks.test_wasi import ECHO

CLEAN = 'name,size,rate,on\nZoë,10,0.5,true\n"a, b",-2,1234.25,false\n'
ROWS = [
    {"name": "Zoë", "size": 10, "rate": 0.5, "on": True},
    {"name": "a, b", "size": -2, "rate": 1234.25, "on": False},
]
GERMAN = "name;size;rate;on\r\nZoë;10;0,5;TRUE\r\na, b;-2;1234,25;FALSE\r\n"


@pytest.fixture
def saved(tmp_path):
    def save(content, name="rows.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def arguments(path, columns=(), texts=()):
    return tables.from_rows(Task("t"), path, columns, texts).arguments


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r").rstrip(),
        CLEAN.replace("ë", "e\u0308").replace("\n", ",,\n,,,,,\n"),
        'name, size , rate, on\nZoë, 10.0, .5, True\n"a, b", -2, 1.23425e3, False\n',
        GERMAN,
        "sep=;\n" + GERMAN,
        "Our sizes;;;\r\n\r\n" + GERMAN,
        "Our sizes\n\n" + CLEAN,
        GERMAN.replace(";", "\t").encode("utf-16"),
        GERMAN.replace(";", "|"),
    ],
    ids=range(11),
)
def test_a_table_reads_the_same_however_it_was_saved(saved, content):
    found = arguments(saved(content))
    assert found == ROWS
    assert [type(value) for value in found[0].values()] == [str, int, float, bool]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.encode("cp1252"), "not valid UTF-8 at line 2"),
        ("", "needs a row of column names"),
        ("below\n", "needs a row of column names"),
        ("10\n20\n", "should name the columns"),
        ("a,a\n1,2\n", "two columns called 'a'"),
        ("a,b\n1,2\n1,000,3\n", "Line 3 .* does not name"),
        ('a,b\n1,2\n"3,4\n', "Line 3 .* not valid CSV"),
        ("a,b\n1,2\n3,\n", "line 3 .* 'b' is empty"),
        ("a,b\n1,2\nn/a,2\n", "'a' holds 'n/a'.*--text 'a'"),
        ("a,b\nx,2\nTotal:,2\n", "Line 3 .* a row of totals"),
        ("a\n10\n2.500\n", "'2.500' in line 3 .* decimals or thousands"),
        ('a\n"1,000"\n', "holds '1,000'"),
        ("a\n007\n", "holds '007'"),
        ("a\n1 000\n", "holds '1 000'"),
        ("a;b\n1.000;2\n", "'1.000' in line 2 .* decimals or thousands"),
        ("a;b\n1,000;2\n", "decimals or thousands"),
        ("a;b\n1.000;2,5\n", "decimals or thousands"),
        ("below\n1,5\n2,5\n", "without a comma"),
        ("name\nAlice\nSmith, John\nCarol\nDave\n", "Line 3 .* does not name"),
        ("name\nSmith, John\nDoe, Jane\n", "Line 2 .* does not name"),
        ("x,a;b\n2,c;d\n", "by commas or by ';'"),
        ("a\n[1\n", "The cell in line 2"),
    ],
    ids=range(22),
)
def test_a_doubtful_table_is_refused_with_its_line_and_cause(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        arguments(saved(content))


def test_columns_can_be_chosen_kept_as_text_or_hold_lists(saved):
    path = saved('zip,note,v\n007,x,"[1, 2]"\n')
    assert arguments(path, ["zip", "v"], ["zip"]) == [{"zip": "007", "v": [1, 2]}]
    codes = saved("code;unused;n\n1,10;1.250;0,5\n1.250;x;2\n", "codes.csv")
    found = arguments(codes, ["code", "n"], ["code"])
    assert found == [{"code": "1,10", "n": 0.5}, {"code": "1.250", "n": 2}]
    with pytest.raises(InputError, match="Did you mean 'zip'"):
        arguments(path, ["Zip"])
    with pytest.raises(InputError, match="Save its sheet as CSV"):
        arguments(saved(b"PK\3\4\0", "rows.xlsx"))


def test_a_module_reads_a_row_or_a_file(saved):
    module = Task.wasm(ECHO)
    rows = tables.from_rows(module, saved(GERMAN), ["size", "rate"], ()).arguments
    assert rows == [{"input": b"10\t0.5"}, {"input": b"-2\t1234.25"}]
    with pytest.raises(InputError, match=r"line 2 .* holds a tab"):
        tables.from_rows(module, saved('a,b\n"x\ty",z\n'), (), ())
    paths = [str(saved("1\r\n".encode("utf-16"), "a.txt")), str(saved(b"1\r\n", "b.bin"))]
    assert tables.from_files(module, paths, None).arguments == [
        {"input": b"1\n"},
        {"input": b"1\r\n"},
    ]
    assert tables.from_files(module, paths[:1], "x").arguments == [{"files": {"x": b"1\n"}}]
    with pytest.raises(InputError, match="'input' comes from each input"):
        tables.check_not_shared(Task.wasm(ECHO, b"1"), tables.from_files(module, paths, None))
    tables.check_not_shared(Task.wasm(ECHO, b"1"), tables.from_files(module, paths, "x"))
    with pytest.raises(InputError, match="--as data"):
        tables.from_files(Task("t"), paths, None)


def test_a_csv_file_reaches_a_task_with_commas_and_a_plain_one_is_untouched(saved):
    expected = CLEAN.replace("true", "TRUE").replace("false", "FALSE").encode()
    assert read_data(saved(GERMAN.encode("utf-16")), 1000) == expected
    for plain in (
        CLEAN,
        "one; two\nthree\nfour\nfive\n",
        'a,b\n"1;2",x|y\n',
        "comment\ngood; cheap\nbad\n",
    ):
        assert read_data(saved(plain), 1000) == plain.encode()
    with pytest.raises(InputError, match=r"Save it as UTF-8.*\.bin"):
        read_data(saved(CLEAN.encode("cp1252")), 1000)


def test_no_cell_of_the_results_is_a_formula():
    cells = ["=1+1", " @SUM(A1)", "-2+3", "+cmd", "\tx", "-5", "é"]
    inputs = tables.Inputs([], ["=name", "job"], [[cell, "j"] for cell in cells])
    results, jobs = [np.array([-1, 2])] * 5 + [None] * 2, [4] * 6 + [None]
    records = tables.result_records(inputs, results, jobs, "int64[2]")
    written = tables.format_results(inputs.header, records, ".csv")

    header, *rows = csv.reader(io.StringIO(written.decode("utf-8-sig"), newline=""))
    assert written.startswith(b"\xef\xbb\xbf")
    assert header == ["'=name", "input job", "result 1", "result 2", "status", "job"]
    assert [row[0] for row in rows] == [f"'{cell}" for cell in cells[:5]] + ["-5", "é"]
    assert [row[2:] for row in rows[4:]] == [
        ["-1", "2", "ok", "4"],
        ["", "", "failed", "4"],
        ["", "", "not run", ""],
    ]


def test_results_replace_no_input_and_their_file_is_checked_first(saved, tmp_path):
    rows = saved(CLEAN)
    tables.check_output(tmp_path / "new" / "out.csv", [rows])
    for out, cause in ((rows, "also an input"), (rows / "out.csv", "Cannot write")):
        with pytest.raises(InputError, match=cause):
            tables.check_output(out, ["x", tmp_path / "." / rows.name])
