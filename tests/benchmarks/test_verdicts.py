import json

import pytest

from benchmarks import snapshot
from benchmarks.__main__ import main
from benchmarks.report import Report, at_most
from benchmarks.sections import SECTIONS


@pytest.fixture
def committed(tmp_path, monkeypatch):
    path = tmp_path / "gas-snapshot.json"
    path.write_text(json.dumps({"draw": 100_000}))
    monkeypatch.setattr(snapshot, "SNAPSHOT", path)
    return path


@pytest.mark.parametrize(
    ("measured", "complaint"),
    [
        ({"draw": 102_001}, "draw went from 100,000 to 102,001 (+2.0%)"),
        ({"draw": 97_999}, "draw went from 100,000 to 97,999 (-2.0%)"),
        ({}, "draw is no longer measured"),
        ({"draw": 100_000, "close": 1}, "close is not in the snapshot"),
    ],
)
def test_a_stale_snapshot_fails_until_it_is_updated(
    committed, monkeypatch, capsys, measured, complaint
):
    monkeypatch.setattr(snapshot, "measure", lambda: measured)
    assert snapshot.main([]) == 1
    assert complaint in capsys.readouterr().err
    assert snapshot.main(["--update"]) == 0
    assert json.loads(committed.read_text()) == measured
    assert snapshot.main([]) == 0


@pytest.mark.parametrize("gas", [98_000, 102_000])
def test_a_change_of_two_percent_passes_and_leaves_the_snapshot(committed, monkeypatch, gas):
    monkeypatch.setattr(snapshot, "measure", lambda: {"draw": gas})
    assert snapshot.main([]) == 0
    assert json.loads(committed.read_text()) == {"draw": 100_000}


def test_a_missed_target_is_named_and_fails_the_run_after_every_section(monkeypatch, capsys):
    monkeypatch.setitem(SECTIONS, "gas", lambda: Report([], [at_most("draw", 11, 10)]))
    monkeypatch.setitem(SECTIONS, "growth", lambda: Report([], [at_most("close", 10, 10)]))
    assert main(["gas", "growth"]) == 1
    output = capsys.readouterr()
    assert output.err == "Missed: draw: at most 10: 11\n"
    assert "met     close" in output.out
    assert main(["growth"]) == 0


def test_an_unknown_section_is_refused_before_any_runs(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["gas", "gaz"])
    output = capsys.readouterr()
    assert "there is no section 'gaz'" in output.err
    assert not output.out
