"""Deployments that list tasks and stores, and that share another's contracts."""

import json
from dataclasses import replace

import pytest

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.deployment.beacons import Chainlink, Drand
from privacy_marvel.chain.deployment.deploy import deploy, read_settings
from privacy_marvel.chain.deployment.market import read_tasks
from privacy_marvel.chain.deployment.plan import NAMES, SHAREABLE, DeploymentError, DeploymentPlan
from privacy_marvel.chain.deployment.reuse import reusable
from privacy_marvel.errors import InputError
from privacy_marvel.protocol.terms import Parameters
from privacy_marvel.tasks.description import check_name
from privacy_marvel.zk import Keys
from tests.support.version_1 import deploy_version_1

ACCOUNT = "0x" + "12" * 20
STORE = {"address": ACCOUNT, "urls": ["https://store.example"]}


def spent(local):
    return local.node.nonce(local.account.address)


def shared(one, other):
    return {name for name, address in one.addresses.items() if address in other.addresses.values()}


def gas_of(local, deployment, names):
    made = (deployment.creations[name] for name in names)
    return sum(local.node.receipt(each.transaction, "deploy").gas_used for each in made)


def test_a_market_shares_the_stateless_contracts_and_has_events_only_from_its_own(local, tmp_path):
    first, path, heard = local.deploy(path=tmp_path / "first.json"), tmp_path / "market.json", {}
    local.node.mine(100)
    start, lists = local.node.block_number(), {"tasks": ["train", "wasm"], "stores": [STORE]}

    made = local.deploy(
        Parameters(stake=7),
        path=path,
        reuse=tmp_path / "first.json",
        progress=heard.__setitem__,
        **lists,
    )

    made.check(local.node)
    assert shared(made, first) == set(SHAREABLE) == set(NAMES) - heard.keys()
    assert spent(local) == 2 * len(NAMES) - len(SHAREABLE)
    assert made.block == start + 1
    assert not set(first.decoder.addresses) & set(made.decoder.addresses)
    assert gas_of(local, first, NAMES) - gas_of(local, made, heard) > 7_000_000
    assert Deployment.load(path) == made
    assert {name: json.loads(path.read_text())[name] for name in lists} == lists

    assert local.deploy(Parameters(stake=7), path=path, reuse=first, **lists) == made
    with pytest.raises(DeploymentError, match="It lists other tasks"):
        local.deploy(Parameters(stake=7), path=path, tasks=["other"])


def test_a_beacon_is_shared_only_if_it_is_the_same_and_holds_no_subscription(local):
    first, keys = local.deploy(), Keys.development()
    chainlink = Chainlink(ACCOUNT, bytes(32), fee=1)
    for other, beacon in (
        (first, Drand(600)),
        (replace(first, beacon_settings=chainlink), chainlink),
    ):
        found = reusable(local.node, other, DeploymentPlan(keys, first.parameters, beacon))
        assert found.keys() == set(SHAREABLE) - {"Beacon"}


def test_a_judge_of_version_1_is_not_shared(local):
    old = deploy_version_1(local.sender, Keys.development(), Parameters())
    made = local.deploy(reuse=old)
    made.check(local.node)
    assert "Poseidon" in shared(made, old)
    assert "Judge" not in shared(made, old)


def test_what_the_chain_or_the_keys_do_not_bear_out_is_not_reused_and_costs_nothing(local):
    true = local.deploy()

    def with_judge(creation):
        return replace(true, creations={**true.creations, "Judge": creation})

    lies = {
        "is on chain 1, but": replace(true, chain_id=1),
        "is no Judge of this": with_judge(true.creations["Poseidon"]),
        "has no Judge at": with_judge(replace(true.creations["Judge"], address=ACCOUNT)),
    }
    for named, lie in lies.items():
        with pytest.raises(DeploymentError, match=named):
            local.deploy(reuse=lie)
    with pytest.raises(DeploymentError, match="delay is 120, not 600"):
        local.deploy(beacon=Drand(600), reuse=replace(true, beacon_settings=Drand(600)))
    with pytest.raises(DeploymentError, match=r"cannot be reused\. The verification key"):
        deploy(local.sender, Keys.development("pedersen"), reuse=true)
    assert spent(local) == len(NAMES)


@pytest.mark.parametrize(
    ("lists", "named"),
    [
        ({"tasks": ["my task"]}, "'my task', which is not a task name"),
        ({"tasks": [7]}, "not a task name"),
        ({"tasks": [f"t{n}" for n in range(65)]}, "up to 64"),
        ({"stores": STORE}, "is a list of tables"),
        ({"stores": [STORE | {"urls": ["ftp://a"]}]}, "must be a URL such as"),
        ({"stores": [STORE, STORE]}, "names a store twice"),
        ({"reuse": "absent.json"}, "absent.json"),
    ],
)
def test_a_bad_list_is_refused_before_anything_is_spent(local, lists, named):
    with pytest.raises(InputError, match=named):
        local.deploy(**lists)
    assert spent(local) == 0


@pytest.mark.parametrize(
    "name", ["a", "A.b_c-9", "x" * 64, "x" * 65, "-a", "", "a b", "é", "a\x1b"]
)
def test_a_market_lists_exactly_the_names_that_a_task_can_have(name):
    def takes(check):
        try:
            check()
        except InputError:
            return False
        return True

    assert takes(lambda: read_tasks({"tasks": [name]}, "It")) == takes(lambda: check_name(name))


def test_the_commands_lists_replace_those_of_the_config_file(tmp_path):
    path = tmp_path / "settings.json"
    path.write_text(json.dumps({"tasks": [" a ", "b", "a"], "stores": [STORE]}))
    filed = read_settings(path)
    assert (filed["tasks"], filed["stores"][0].to_table()) == (("a", "b"), STORE)

    given = read_settings(
        path, None, ["c"], [f"{ACCOUNT}=http://a.test", f"{ACCOUNT}=http://b.test"]
    )

    assert (given["tasks"], [s.urls for s in given["stores"]]) == (
        ("c",),
        [("http://a.test", "http://b.test")],
    )
    with pytest.raises(InputError, match="as ADDRESS=URL"):
        read_settings(None, None, (), ["http://a.test"])
