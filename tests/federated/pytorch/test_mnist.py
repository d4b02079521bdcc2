import json

from tests.federated.test_examples import ROOT, python


def test_a_million_parameters_are_learnt_despite_poison_and_work_is_what_pays(tmp_path):
    options = ("--rounds", "2", "--json", "--plot", "plot.png")
    done = python(ROOT / "examples" / "federated_mnist.py", *options, folder=tmp_path)

    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    assert report["parameters"] >= 1_000_000
    assert report["accuracy"] > 0.6
    assert report["paid"]["idles"] == report["paid"]["reverses"] == 0
    assert report["rounds"][1]["averaged"] > len(report["rounds"][1]["paid"]) == 5
    assert report["rounds"][1]["gas"] <= 3_200_000
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
