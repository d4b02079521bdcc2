import hashlib
import shutil

import pytest

from privacy_marvel import Computer, Requester, Task, devnet
from privacy_marvel.artifacts import ArtifactError, Manifest
from privacy_marvel.errors import InputError
from privacy_marvel.tasks.primes import count_primes
from privacy_marvel.zk import Keys, Verifier, ceremony
from privacy_marvel.zk.rounds import Round
from tests.zk.signing import sign
from tools.circuit_artifacts import POWERS_OF_TAU

BEACON = bytes(range(32))
FINGERPRINT = hashlib.blake2b(POWERS_OF_TAU.read_bytes()).hexdigest()


@pytest.fixture
def folder(tmp_path):
    """A round that needs no waiting: the development keys, which have had one contribution."""
    with Round("poseidon", FINGERPRINT).writing(tmp_path / "round") as staging:
        for key in Keys.development().files.directory.glob("*.zkey"):
            shutil.copy(key, staging)
    return tmp_path / "round"


def cover_up(folder):
    Manifest.record(folder, Manifest.load(folder).hashes)


@pytest.mark.slow
def test_each_contributor_finds_its_hashes_in_the_final_transcript(held):
    _, (first, second, transcript), verified = held
    assert second["name"] == "Lab Zürich"
    assert all(value in verified for each in (first, second) for value in each.values() if value)
    assert transcript["powers_of_tau"] == FINGERPRINT
    assert transcript["contributions"][:2] == [first, second]
    assert [each["beacon"] for each in transcript["contributions"]] == [None, None, BEACON.hex()]


@pytest.mark.slow
@pytest.mark.parametrize("size", ["job", "pool"])
def test_the_finished_keys_accept_their_own_proofs_and_no_others(held, size):
    ours, development = sign(keys=Keys.load(held[0] / "keys"), size=size), sign(size=size)
    assert Verifier(ours.key).verify_many([ours[1:], development[1:]]) == [True, False]


@pytest.mark.slow
def test_a_job_runs_on_a_deployment_of_the_finished_keys(held):
    keys = Keys.load(held[0] / "keys")
    with devnet(keys=keys) as network:
        verifier = network.deployment.contract(network.node, "JobVerifier")
        assert verifier.read("key") == keys.verification_key("job").words
        tasks = {"count-primes": count_primes}
        computers = [Computer(network, network.wallet(), tasks) for _ in range(3)]
        for computer in computers:
            computer.register()
        requester = Requester(network, network.wallet())
        job = requester.request(Task("count-primes", {"below": 100}), committee=3, rewarded=3)
        requester.draw(job)
        for computer in computers:
            computer.respond(job)
        assert requester.finish(job) == 25
        computers[0].claim(job)
        assert job.paid == (computers[0].address,)


@pytest.mark.slow
def test_a_swapped_verification_key_is_found_out(held, tmp_path):
    keys = shutil.copytree(held[0] / "keys", tmp_path / "keys")
    shutil.copy(Keys.development().files.directory / "pool.vkey.json", keys)
    cover_up(keys)
    with pytest.raises(ceremony.InvalidKeys, match="belongs to another key"):
        ceremony.verify(keys, POWERS_OF_TAU)


@pytest.mark.slow
def test_a_key_for_another_circuit_is_found_out(folder):
    shutil.copy(Keys.development("pedersen").files.directory / "job.zkey", folder)
    cover_up(folder)
    with pytest.raises(ceremony.InvalidKeys, match="Different circuit"):
        ceremony.verify(folder, POWERS_OF_TAU)


@pytest.mark.slow
def test_keys_that_nobody_contributed_to_are_not_finished(held, tmp_path):
    with pytest.raises(ceremony.InvalidKeys, match="Nobody has contributed"):
        ceremony.finish(held[0] / "round-0", tmp_path / "keys", POWERS_OF_TAU, BEACON)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("job", "pool", "cause"),
    [(["00"], ["00"], "Nobody has contributed"), ([None, "00"], ["00"], "different histories")],
)
def test_a_key_with_only_a_beacon_behind_it_is_refused(folder, monkeypatch, job, pool, cause):
    histories = [[{"name": "", "hash": "", "beacon": b} for b in key] for key in (job, pool)]
    monkeypatch.setattr(ceremony, "verify_keys", lambda *_: histories)
    (folder / "keys.json").touch()
    with pytest.raises(ceremony.InvalidKeys, match=cause):
        ceremony.verify(folder, POWERS_OF_TAU)


def test_unfinished_keys_do_not_load(folder):
    with pytest.raises(ArtifactError, match="no finished keys"):
        Keys.load(folder)


def test_a_folder_damaged_on_its_way_is_refused(folder, tmp_path):
    (folder / "pool.zkey").write_bytes(b"zkey")
    with pytest.raises(ArtifactError, match=r"pool\.zkey does not match"):
        ceremony.contribute(folder, tmp_path / "next", "Ada")


def test_a_key_that_snarkjs_cannot_read_leaves_nothing_behind(folder, tmp_path):
    (folder / "job.zkey").write_bytes(b"not a key at all")
    cover_up(folder)
    with pytest.raises(ceremony.InvalidKeys, match="cannot be read"):
        ceremony.contribute(folder, tmp_path / "next", "Ada")
    assert list(tmp_path.iterdir()) == [folder]


def test_an_existing_folder_is_never_overwritten(folder):
    with pytest.raises(InputError, match="already exists"):
        ceremony.contribute(folder, folder, "Ada")


@pytest.mark.parametrize("name", ["", " ", "a\nb", "\x1b[2J", "é" * 33, "\udc80"])
def test_a_name_that_a_transcript_could_not_show_is_refused(folder, tmp_path, name):
    with pytest.raises(InputError, match="printable text of 1 to 64 bytes"):
        ceremony.contribute(folder, tmp_path / "next", name)


def test_a_short_beacon_is_refused(folder, tmp_path):
    with pytest.raises(InputError, match="32 to 128 bytes"):
        ceremony.finish(folder, tmp_path / "keys", POWERS_OF_TAU, bytes(31))


def test_other_powers_of_tau_than_at_the_start_are_refused(folder, tmp_path):
    (tmp_path / "other.ptau").write_bytes(b"ptau and more")
    with pytest.raises(InputError, match=FINGERPRINT):
        ceremony.verify(folder, tmp_path / "other.ptau")


@pytest.mark.parametrize(
    ("length", "cause"), [(0, "not a powers-of-tau file"), (100_000, "has to be a whole")]
)
def test_a_broken_download_of_the_powers_of_tau_is_refused(tmp_path, length, cause):
    (tmp_path / "cut.ptau").write_bytes(POWERS_OF_TAU.read_bytes()[:length])
    with pytest.raises(InputError, match=cause):
        ceremony.start(tmp_path / "cut.ptau", tmp_path / "0")
    assert not (tmp_path / "0").exists()
