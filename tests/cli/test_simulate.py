import csv
import json

from privacy_marvel.cli import main
from privacy_marvel.simulation import report


def test_table_csv_and_plot_tell_of_the_same_run(tmp_path, capsys):
    files = ["--csv", str(tmp_path / "run.csv"), "--plot", str(tmp_path / "run.svg")]
    assert main(["simulate", "--jobs", "30", *files]) == 0
    table = [line.split() for line in capsys.readouterr().out.splitlines()[1:]]
    rows = list(csv.DictReader((tmp_path / "run.csv").read_text().splitlines()))
    assert [line[0] for line in table] == ["0", "10", "20", "30"]
    assert (len(rows), f"{float(rows[-1]['byzantine_selection']):.2%}") == (31, table[-1][1])
    assert all(label in (tmp_path / "run.svg").read_text() for label in ("Honest", "Lazy"))


def test_json_is_all_that_goes_to_standard_output(capsys):
    assert main(["simulate", "--jobs", "1", "--lazy", "0", "--json"]) == 0
    first, last = json.loads(capsys.readouterr().out)["snapshots"]
    assert (first["byzantine_selection"], last["jobs"], last["lazy_payoff"]) == (0.25, 1, None)


def test_plot_that_cannot_be_drawn_is_refused_before_the_run(tmp_path, capsys, monkeypatch):
    assert main(["simulate", "--plot", str(tmp_path / "run.bmp")]) == 2
    assert capsys.readouterr().err.startswith("Error: A plot's name ends in")
    monkeypatch.setattr(report, "find_spec", lambda _: None)
    assert main(["simulate", "--plot", str(tmp_path / "run.png")]) == 1
    assert capsys.readouterr().err.startswith("Error: Plots need matplotlib")


def test_free_riders_and_self_dealers_get_columns_and_curves(tmp_path, capsys):
    cheats = ["--free-riders", "10%", "--self-dealers", "50", "--plot", str(tmp_path / "run.svg")]
    assert main(["simulate", "--jobs", "5", *cheats]) == 0
    start = capsys.readouterr().out.splitlines()[-2].split()
    assert start[-4:] == ["8.00%", "+0.00", "20.00%", "0.007"]
    assert all(name in (tmp_path / "run.svg").read_text() for name in ("Free-rider", "Self-dealer"))


def test_farm_prices_half_of_the_weight_under_the_given_bounds(capsys):
    def farm(*flags):
        assert main(["simulate", "--farm", "--computers", "20", "--self-dealers", "5", *flags]) == 0
        return capsys.readouterr().out

    free, bounded = (json.loads(farm("--json", "--earning-committee", n)) for n in ("0", "10"))
    assert int(free["price"]["spent"]) < int(bounded["price"]["spent"])
    assert "0.5 ether" in farm()
    assert "20.0% of the weight" in farm("--max-weight", "2", "--honest-weight", "2")


def test_flags_that_do_not_go_together_are_refused(capsys):
    for flags in (["--farm"], ["--farm", "--csv", "run.csv"], ["--honest-weight", "2"]):
        assert main(["simulate", *flags]) == 2
        assert capsys.readouterr().err.startswith("Error: ")
