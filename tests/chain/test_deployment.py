import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from privacy_marvel.artifacts import Manifest, load_contract
from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.deployment import Creation, Deployment, fingerprints
from privacy_marvel.chain.deployment.beacons import Chainlink, Drand
from privacy_marvel.chain.deployment.deploy import deploy
from privacy_marvel.chain.deployment.parameters import PICKED
from privacy_marvel.chain.deployment.plan import PARTS, DeploymentError
from privacy_marvel.errors import InputError
from privacy_marvel.protocol.terms import ETHER, Parameters
from privacy_marvel.zk import Keys
from tests.support.rpc_proxy import error, fail, pose_as_live_chain, result
from tests.support.version_1 import deploy_version_1
from tools import fingerprints as recorder

FIXTURE = Path(__file__).parent.parent / "fixtures" / "v1" / "deployment.json"
BAD_FILES = [
    ({"version": 3, "new": 1}, "Upgrade privacy-marvel"),
    ({"version": 2}, "has version 2, so its parameters must have 'earning_committee'"),
    ({"parameters": {"grace": 5}}, "has version 1, so its parameters must not have 'grace'"),
    ({"chainid": 1}, "Did you mean 'chain_id'"),
    ({"chain_id": "1"}, "a whole number for 'chain_id'"),
    ({"chain_id": -1}, "'chain_id'"),
    ({"scheme": "poseidom"}, "Did you mean 'poseidon'"),
    ({"keys": "production"}, "a table for 'keys'"),
    ({"keys": {"directory": "k", "sha256": {"job.zkey": "00"}}}, "32 bytes"),
    ({"beacon": {"name": "drand", "delay": 0}}, "drand delay"),
    ({"parameters": {"stake": "0.1"}}, "no unit"),
    ({"parameters": {"shortest": {"drw": 1}}}, "Did you mean 'draw'"),
    ({"contracts": {}}, "lacks the key 'Poseidon'"),
    ({"contracts": {"Poseidon": {"address": "0x1", "transaction": "", "block": 1}}}, "address"),
]


def copy_of_development_keys(folder, *, new_alpha):
    """With another alpha they are, to a deployment, some ceremony's keys."""
    source = Keys.development().files
    shutil.copytree(source.directory, folder)
    change = {"vk_alpha_1": ["1", "2", "1"]} if new_alpha else {"comment": "renamed"}
    for file in folder.glob("*.vkey.json"):
        file.write_text(json.dumps(json.loads(file.read_text()) | change))
    Manifest.record(folder, source.hashes)
    return Keys.load(folder)


def with_creation(deployment, name, creation):
    return replace(deployment, creations={**deployment.creations, name: creation})


def test_a_version_1_file_opens_and_is_written_back_the_same():
    found = Deployment.load(FIXTURE)
    assert (found.chain_id, found.block, found.scheme) == (11155111, 9_000_001, "pedersen")
    assert found.beacon_settings == Chainlink("0x" + "12" * 20, b"\xab" * 32, ETHER // 500, 5)
    assert (found.parameters.stake, found.parameters.longest.claim) == (ETHER // 4, 50_400)
    assert found.key_source.directory == FIXTURE.parent.resolve() / "keys"
    assert json.loads(json.dumps(found.to_table(FIXTURE.parent))) == json.loads(FIXTURE.read_text())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_reads_the_same_however_an_editor_saved_it(tmp_path, encoding):
    original = Deployment.load(FIXTURE)
    registry = original.addresses["Registry"]
    text = FIXTURE.read_text().replace(registry, f" {registry.lower()} ").replace("\n", "\r\n")
    (tmp_path / "d.json").write_bytes(text.encode(encoding))
    assert replace(Deployment.load(tmp_path / "d.json"), key_source=original.key_source) == original


@pytest.mark.parametrize(("change", "named"), BAD_FILES)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, change, named):
    (tmp_path / "d.json").write_text(json.dumps(json.loads(FIXTURE.read_text()) | change))
    with pytest.raises(InputError, match=named):
        Deployment.load(tmp_path / "d.json")


def test_a_claim_that_the_chain_does_not_bear_out_is_named(local):
    true, other = local.deploy(), local.deploy()
    registry, judge = true.creations["Registry"], true.creations["Judge"]
    longer = replace(true.parameters.longest, claim=60_000)

    def claiming(**parameters):
        return replace(true, parameters=replace(true.parameters, **parameters))

    lies = {
        "rules is": claiming(grace=21),
        "maxPoints is": claiming(max_weight=3),
        "rest is": claiming(rest=51),
        "on chain 1, but the node serves chain 31337": replace(true, chain_id=1),
        "stake is 100000000000000000, not 5": claiming(stake=5),
        "contestBond is": claiming(contest_bond=5),
        "denominations is": claiming(denominations=()),
        "limits is": claiming(longest=longer),
        "delay is 120, not 600": replace(true, beacon_settings=Drand(600)),
        "verification key in JobVerifier": replace(true, scheme="pedersen"),
        f"judge is {judge.address}": with_creation(true, "Judge", other.creations["Judge"]),
        "privateJobs is": with_creation(true, "Registry", other.creations["Registry"]),
        "is no Registry of this or an earlier release": with_creation(true, "Registry", judge),
        "has no Judge at": with_creation(true, "Judge", replace(judge, address="0x" + "11" * 20)),
        "did not create Judge": with_creation(
            true, "Judge", replace(judge, transaction=other.creations["Judge"].transaction)
        ),
        "did not create Registry in block": with_creation(
            true, "Registry", replace(registry, block=registry.block + 1)
        ),
        "does not know the transaction": with_creation(
            true, "Judge", replace(judge, transaction="0x" + "00" * 32)
        ),
    }
    for named, lie in lies.items():
        with pytest.raises(DeploymentError, match=named):
            lie.check(local.node)


def test_a_file_that_claims_the_other_version_throughout_is_refused_by_the_chain(local, tmp_path):
    new = local.deployment.to_table(tmp_path)
    old = deploy_version_1(local.sender, Keys.development(), Parameters()).to_table(tmp_path)
    as_old = old | {"contracts": {name: new["contracts"][name] for name in old["contracts"]}}
    as_new = new | {"contracts": {name: new["contracts"][name] for name in PARTS}}
    as_new["contracts"] |= old["contracts"]
    assert new["parameters"].keys() - old["parameters"].keys() == set(PICKED)
    for lie in (as_old, as_new):
        (tmp_path / "d.json").write_text(json.dumps(lie))
        with pytest.raises(DeploymentError, match="of this or an earlier release"):
            Deployment.load(tmp_path / "d.json").check(local.node)


def test_keys_of_the_other_scheme_are_refused(local):
    with pytest.raises(DeploymentError, match="uses poseidon commitments"):
        local.deployment.check(local.node, Keys.development("pedersen"))


def test_one_changed_byte_of_code_is_refused(local):
    address = local.deployment.addresses["PublicJobs"]
    code = local.node.code(address)
    local.node.request("anvil_setCode", [address, "0x" + (b"\0" + code[1:]).hex()])
    with pytest.raises(DeploymentError, match="is no PublicJobs"):
        local.deployment.check(local.node)


def test_our_code_left_behind_by_another_constructor_is_refused(local):
    judge = load_contract("Judge")
    # Writes 1 to storage slot 0, then returns all that follows these 15 bytes.
    prefix = bytes.fromhex(f"60015f55 61{len(judge.runtime):04x} 80 61000f 5f 39 5f f3")
    forged = local.sender.send(Call(None, prefix + judge.runtime))
    assert local.node.code(forged.created) == judge.runtime
    creation = Creation(forged.created, forged.hash, forged.block)
    with pytest.raises(DeploymentError, match="is no Judge"):
        with_creation(local.deployment, "Judge", creation).check(local.node)


def test_a_later_release_accepts_the_contracts_that_this_one_recorded(local, tmp_path, monkeypatch):
    def recompiled(name):
        old = load_contract(name)
        return replace(old, bytecode=old.bytecode + b"\0", runtime=old.runtime + b"\0")

    table = tmp_path / "released.json"
    table.write_text('{"version": 1, "contracts": []}')
    for module in (fingerprints, recorder):
        monkeypatch.setattr(module, "RELEASED", table)
    monkeypatch.setattr(fingerprints, "load_contract", recompiled)
    with pytest.raises(DeploymentError, match="earlier release"):
        local.deployment.check(local.node)
    recorder.record()
    local.deployment.check(local.node)


@pytest.mark.parametrize(
    "reply", [result(None), error(-32000, "transaction indexing is in progress")]
)
def test_a_node_without_a_transaction_index_can_still_check(local, reply):
    proxy, node = local.through(fail("eth_getTransactionByHash", reply))
    local.deployment.check(node)
    assert len(proxy.sent("eth_getBlockByNumber")) == len(local.deployment.creations)


def test_a_client_refuses_development_keys_on_a_live_chain_wherever_they_lie(local, tmp_path):
    _, live = local.through(pose_as_live_chain())
    disguised = deploy(local.sender, copy_of_development_keys(tmp_path / "keys", new_alpha=False))
    assert disguised.key_source
    for deployment in (local.deployment, disguised):
        with pytest.raises(DeploymentError, match="--allow-development-keys"):
            deployment.check(live)
        deployment.check(live, allow_development_keys=True)


def test_ceremony_keys_travel_with_the_file_and_are_pinned_by_it(local, tmp_path):
    keys = copy_of_development_keys(tmp_path / "here" / "keys", new_alpha=True)
    deploy(local.sender, keys, path=tmp_path / "here" / "deployment.json")
    (tmp_path / "here").rename(tmp_path / "there")
    found = Deployment.load(tmp_path / "there" / "deployment.json")
    assert not found.keys().is_development
    found.check(local.through(pose_as_live_chain())[1])

    shutil.rmtree(tmp_path / "there" / "keys")
    with pytest.raises(DeploymentError, match="which is missing"):
        found.keys()
    copy_of_development_keys(tmp_path / "there" / "keys", new_alpha=False)
    with pytest.raises(DeploymentError, match="do not have the hashes"):
        found.keys()
