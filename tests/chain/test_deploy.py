import json
from dataclasses import replace
from itertools import count

import pytest

from privacy_marvel.chain import reverts
from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.deployment.beacons import Chainlink, Drand
from privacy_marvel.chain.deployment.deploy import deploy
from privacy_marvel.chain.deployment.plan import NAMES, DeploymentError
from privacy_marvel.chain.rollups import ARB_SYS
from privacy_marvel.chain.sending.sender import InsufficientFunds, NotMined, Sender
from privacy_marvel.errors import InputError
from privacy_marvel.protocol.terms import ETHER, Parameters
from privacy_marvel.zk import Keys
from tests.support.rpc_proxy import Reply, fail, pose_as_live_chain, result

SEND = "eth_sendRawTransaction"
DEFAULTS = Parameters()
BAD_PARAMETERS = [
    ({"stake": 0}, "stake"),
    ({"stake": 0.1}, "stake"),
    ({"contest_bond": 0}, "contest_bond"),
    ({"min_reward": 1 << 96}, "min_reward"),
    ({"min_committee": 0}, "min_committee"),
    ({"min_committee": 257}, "min_committee"),
    ({"denominations": (1,)}, "A denomination"),
    ({"denominations": (ETHER, ETHER)}, "1 ether is listed twice"),
    ({"denominations": tuple(range(ETHER, ETHER + 17))}, "number of denominations"),
    ({"shortest": replace(DEFAULTS.shortest, contest=0)}, "shortest contest window"),
    ({"longest": replace(DEFAULTS.longest, claim=299)}, "longest claim window"),
    ({"longest": replace(DEFAULTS.longest, reveal=1 << 24)}, "longest reveal window"),
    ({"longest": replace(DEFAULTS.longest, draw=257)}, "read for 256 blocks"),
]


class Killed(BaseException):
    pass


@pytest.fixture
def path(tmp_path):
    return tmp_path / "deployment.json"


def spent(local):
    return local.node.nonce(local.account.address)


def deploy_until_killed(local, path, transaction, *, delivered):
    """Dies as it hands that transaction to the node: just before, or just after."""
    node, sends = local.through()[1], count()
    (endpoint,) = node._endpoints
    request = endpoint.request

    def dying(method, *args, **options):
        if method == SEND and next(sends) == transaction:
            if delivered:
                request(method, *args, **options)
            raise Killed
        return request(method, *args, **options)

    endpoint.request = dying
    with pytest.raises(Killed):
        deploy(Sender(node, local.account), Keys.development(), path=path)


@pytest.mark.parametrize("scheme", ["poseidon", "pedersen"])
def test_a_deployment_is_wired_checked_and_written(local, path, scheme):
    keys, parameters, heard = Keys.development(scheme), Parameters(stake=12345), {}
    made = deploy(local.sender, keys, parameters, path=path, progress=heard.__setitem__)
    made.check(local.node)
    assert (made.scheme, made.beacon, made.key_source) == (scheme, "drand", None)
    assert (Deployment.load(path), heard) == (made, made.creations)
    assert list(path.parent.iterdir()) == [path]
    registry, jobs = (made.contract(local.node, name) for name in ("Registry", "PrivateJobs"))
    assert (registry.read("stake"), registry.read("privateJobs")) == (12345, jobs.address)
    assert jobs.read("verifier") == made.addresses["JobVerifier"]
    assert jobs.read("limits") == parameters.limits_abi()
    assert made.contract(local.node, "PoolVerifier").read("key") == tuple(
        keys.verification_key("pool").words
    )


@pytest.mark.parametrize("delivered", [False, True], ids=["unsent", "sent"])
@pytest.mark.parametrize("transaction", range(len(NAMES)), ids=NAMES)
def test_a_killed_deployment_resumes_without_paying_twice(local, path, transaction, delivered):
    deploy_until_killed(local, path, transaction, delivered=delivered)
    assert not path.exists()
    local.deploy(path=path).check(local.node)
    assert spent(local) == len(NAMES)


def test_a_deployment_resumes_while_its_last_transaction_is_pending(local, path):
    hasty = Sender(local.node, local.account, patience=0.2)

    def stall(name, _):
        if name == "Registry":
            local.stop_mining()

    with pytest.raises(NotMined):
        deploy(hasty, Keys.development(), path=path, progress=stall)
    _, node = local.through(fail(SEND, lambda r: Reply(body=(r.forward(), local.node.mine())[0])))
    deploy(Sender(node, local.account), Keys.development(), path=path).check(local.node)
    assert spent(local) == len(NAMES)


def test_a_stray_transaction_in_the_last_group_makes_only_those_again(local, path):
    deploy_until_killed(local, path, NAMES.index("RewardPools"), delivered=True)
    local.sender.send(Call(local.account.address))
    local.deploy(path=path).check(local.node)
    assert spent(local) == len(NAMES) + 2 + 1


def test_an_account_that_is_in_constant_use_is_named(local):
    def interrupt(name, _):
        if name == "Registry":
            local.sender.send(Call(local.account.address))

    with pytest.raises(DeploymentError, match="Stop whatever else uses this account"):
        local.deploy(progress=interrupt)


def test_resuming_with_other_parameters_never_mixes_the_two(local, path):
    deploy_until_killed(local, path, NAMES.index("Registry"), delivered=True)
    made = local.deploy(Parameters(stake=7), path=path)
    made.check(local.node)
    assert (made.contract(local.node, "Registry").read("stake"), spent(local)) == (
        7,
        len(NAMES) + 1,
    )


def test_a_journal_from_a_chain_that_was_reset_is_harmless(local, path):
    assert spent(local) == 0
    with local.abandoned_fork():
        local.sender.send(Call(local.account.address))
        deploy_until_killed(local, path, 3, delivered=True)
    local.deploy(path=path).check(local.node)


def test_a_deployment_that_ran_out_of_money_goes_on_once_funded(local, path):
    sender = Sender(local.node, local.new_account(ETHER // 40))
    with pytest.raises(InsufficientFunds):
        deploy(sender, Keys.development(), path=path)
    assert local.node.nonce(sender.address) > 0
    local.node.fund(sender.address, ETHER)
    deploy(sender, Keys.development(), path=path).check(local.node)
    assert local.node.nonce(sender.address) == len(NAMES)


def test_a_creation_that_failed_on_chain_is_made_again(local, path):
    _, node = local.through(fail("eth_estimateGas", result(hex(1_500_000))))
    with pytest.raises(reverts.Reverted, match="out of gas"):
        deploy(Sender(node, local.account), Keys.development(), path=path)
    local.deploy(path=path).check(local.node)


def test_deploying_again_returns_the_finished_deployment(local, path):
    assert local.deploy(path=path) == local.deploy(path=path)
    with pytest.raises(DeploymentError, match="other parameters"):
        local.deploy(Parameters(stake=7), path=path)
    assert spent(local) == len(NAMES)


@pytest.mark.parametrize("name", ["deployment.json", "deployment.json.journal"])
def test_somebody_elses_file_is_left_alone(local, path, name):
    path.with_name(name).write_text(json.dumps({"my": "notes"}))
    with pytest.raises((DeploymentError, InputError), match=r"left as it is|Move it away"):
        local.deploy(path=path)
    assert (path.with_name(name).read_text(), spent(local)) == ('{"my": "notes"}', 0)


def test_a_path_that_cannot_be_written_costs_nothing(local, path):
    path.write_text("a file, not a folder")
    with pytest.raises(InputError, match="Cannot write"):
        local.deploy(path=path / "deployment.json")
    assert spent(local) == 0


@pytest.mark.parametrize(("change", "named"), BAD_PARAMETERS)
def test_bad_parameters_are_refused_before_anything_is_spent(local, change, named):
    with pytest.raises(InputError, match=named):
        local.deploy(Parameters(**change), "blockhash")
    assert spent(local) == 0


@pytest.mark.parametrize(
    ("beacon", "named"),
    [
        ("dramd", "Did you mean 'drand'"),
        ("chainlink", "lacks coordinator, key_hash, fee"),
        (Chainlink("0x" + "11" * 20, bytes(32), fee=1), "has no contract at"),
    ],
)
def test_a_bad_beacon_is_refused_before_anything_is_spent(local, beacon, named):
    with pytest.raises(InputError, match=named):
        local.deploy(beacon=beacon)
    assert spent(local) == 0


def test_a_live_chain_takes_development_keys_and_block_hashes_only_when_asked(local, caplog):
    sender, keys = Sender(local.through(pose_as_live_chain())[1], local.account), Keys.development()
    local.node.request("anvil_mine", [hex(20), hex(12)])
    with pytest.raises(DeploymentError, match="--allow-development-keys"):
        deploy(sender, keys)
    assert spent(local) == 0
    assert deploy(sender, keys, allow_development_keys=True).beacon == "drand"
    assert (
        deploy(sender, keys, beacon="blockhash", allow_development_keys=True).beacon == "blockhash"
    )
    assert "can bias" in caplog.text


def test_a_draw_window_that_drand_could_miss_is_refused(local):
    sender = Sender(local.through(pose_as_live_chain())[1], local.account)
    local.node.request("anvil_mine", [hex(1001), hex(2)])
    with pytest.raises(InputError, match=r"a block every 2 s, .* at least 60 blocks"):
        deploy(sender, Keys.development(), DEFAULTS, Drand(delay=60), allow_development_keys=True)


@pytest.mark.parametrize("known_by", ["chain id", "system contract"])
def test_arbitrum_and_chains_built_on_it_are_refused(local, known_by):
    rules = [fail("eth_chainId", result(hex(42_161)))] if known_by == "chain id" else []
    if not rules:
        local.node.request("anvil_setCode", [ARB_SYS, "0xfe"])
    sender = Sender(local.through(*rules)[1], local.account)
    with pytest.raises(DeploymentError, match=r"is Arbitrum, .* parent chain's block numbers"):
        deploy(sender, Keys.development(), allow_development_keys=True)
    assert spent(local) == 0
