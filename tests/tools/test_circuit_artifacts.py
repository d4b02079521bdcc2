import pytest

from tools import BuildError, circom
from tools.circuit_artifacts import check_circuits


@pytest.mark.long
def test_the_check_fails_on_a_circuit_that_its_source_does_not_give(monkeypatch):
    sources = circom.circuit_sources()
    sources["membership.circom"] = sources["membership.circom"].replace("flags === 1;", "")
    monkeypatch.setattr(circom, "circuit_sources", lambda: sources)
    with pytest.raises(BuildError, match=r"Out of date: poseidon/job\.r1cs"):
        check_circuits()
