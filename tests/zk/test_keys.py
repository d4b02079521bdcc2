import json
import shutil

import pytest

from privacy_marvel.artifacts import ArtifactError, Manifest
from privacy_marvel.errors import InputError
from privacy_marvel.zk import Keys, WorkerError
from privacy_marvel.zk.worker import shared_worker
from tests.zk.signing import sign


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Keys.development().files.directory, tmp_path / "keys")


def rewrite(folder, name, **changes):
    (folder / name).write_text(json.dumps(json.loads((folder / name).read_text()) | changes))
    Manifest.record(folder, Manifest.load(folder).hashes)


def test_a_copy_of_the_development_keys_is_known_for_what_it_is(folder):
    assert Keys.load(folder).is_development


def test_keys_on_other_powers_of_tau_are_not_development_keys(folder):
    for size in ("job", "pool"):
        assert Keys.load(folder).is_development
        rewrite(folder, f"{size}.vkey.json", vk_alpha_1=["1", "2", "1"])
    assert not Keys.load(folder).is_development


@pytest.mark.parametrize("size", ["job", "pool"])
@pytest.mark.parametrize("scheme", ["poseidon", "pedersen"])
def test_a_development_key_has_had_a_contribution(scheme, size):
    words = Keys.development(scheme).verification_key(size).words
    assert words[6:10] != words[10:14], "with delta equal to gamma, anybody can forge"


@pytest.mark.parametrize("change", [{"scheme": "pedersen"}, {"version": 2}, {"circuits": {}}])
def test_keys_for_other_circuits_are_refused(folder, change):
    rewrite(folder, "keys.json", **change)
    with pytest.raises(ArtifactError, match="other circuits"):
        Keys.load(folder)


def test_a_malformed_verification_key_is_refused(folder):
    rewrite(folder, "job.vkey.json", IC=[])
    with pytest.raises(ArtifactError, match="malformed"):
        Keys.load(folder)


def test_a_damaged_proving_key_is_refused(folder):
    with (folder / "job.zkey").open("ab") as key:
        key.write(b"\0")
    shared_worker.close()  # it may hold the sound file that has this hash
    with pytest.raises(WorkerError, match="does not match the hash"):
        sign(keys=Keys.load(folder))


def test_an_unknown_scheme_is_refused():
    with pytest.raises(InputError, match="'poseidon' or 'pedersen'"):
        Keys.development("../contracts")
