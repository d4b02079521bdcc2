from contextlib import closing

import pytest

from privacy_marvel.crypto.notes import SCHEMES
from privacy_marvel.zk import Keys
from privacy_marvel.zk.setup import PATIENCE, verify_keys
from privacy_marvel.zk.worker import Worker
from tools import BuildError, circom
from tools.circuit_artifacts import POWERS_OF_TAU, check_circuits


@pytest.mark.slow
def test_the_check_fails_on_a_circuit_that_its_source_does_not_give(monkeypatch):
    sources = circom.circuit_sources()
    sources["membership.circom"] = sources["membership.circom"].replace("flags === 1;", "")
    monkeypatch.setattr(circom, "circuit_sources", lambda: sources)
    with pytest.raises(BuildError, match=r"Out of date: poseidon/job\.r1cs"):
        check_circuits()


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_development_keys_derive_from_their_circuits_and_the_powers_of_tau(scheme):
    folder = Keys.development(scheme).files.directory
    with closing(Worker(PATIENCE)) as worker:
        histories = verify_keys(worker, scheme, folder, POWERS_OF_TAU)
    assert [[step["name"] for step in key] for key in histories] == [["development"]] * 2
