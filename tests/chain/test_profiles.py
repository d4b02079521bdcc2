"""tests/nodes compares the profiles with what real nodes charge."""

import pytest
from eth_account import Account

from marvel_relayer.pricing import ChainView
from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.node import Node
from privacy_marvel.chain.profiles import (
    GLAMSTERDAM,
    OSAKA,
    ChainProfile,
    gas_price,
    message_cost,
    profile_of,
)
from privacy_marvel.chain.rollups import GAS_PRICE_ORACLE, DataFee
from privacy_marvel.chain.sending.engine import TransactionEngine
from privacy_marvel.chain.sending.sender import Sender
from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.protocol import Terms
from privacy_marvel.protocol.gas import budget
from privacy_marvel.protocol.rules import MAX_GAS
from privacy_marvel.protocol.terms import ETHER
from tests.support.rpc_proxy import Reply, error, fail, result

GWEI = 10**9
TERMS = Terms(committee=10, rewarded=5, reward=ETHER)
PROFILES = [
    ChainProfile(),
    ChainProfile(GLAMSTERDAM),
    ChainProfile(least_tip=25 * GWEI),
    ChainProfile(data_fee=DataFee(10**13, 5, 10**12)),
]


def test_todays_prices_are_those_that_the_contracts_assume(local):
    profile = profile_of(local.node)
    assert profile == ChainProfile(OSAKA)
    assert profile.gas_cap(local.node.block()) == MAX_GAS
    assert profile.price(TERMS, 2 * GWEI) == budget.price(TERMS, 2 * GWEI)
    assert profile.pool_claim_fee(GWEI) == budget.pool_claim_fee(GWEI)


@pytest.mark.parametrize("profile", PROFILES)
def test_a_requesters_fee_and_bounty_outlast_a_doubled_price(profile):
    terms = profile.price(TERMS, GWEI + profile.least_tip)
    view = ChainView(2 * GWEI, 1, profile.least_tip, 1, 1, 0, profile=profile)
    assert terms.relay_fee >= profile.message_cost(view.least_price, TERMS.response_size)
    assert terms.bounty >= profile.contest_cost(TERMS, view.least_price)
    assert terms.escrow == 10 * ETHER + terms.bounty


@pytest.mark.parametrize("profile", PROFILES)
def test_a_relayers_quote_is_within_what_a_computer_expects(profile):
    view = ChainView(GWEI, 1, profile.least_tip, 1, 1, 0, profile=profile)
    cost, quote = profile.message_cost(view.least_price), view.quotes()["reward_claim"]
    assert 1.5 * cost <= quote <= min(1.65 * cost, profile.pool_claim_fee(GWEI))


def test_a_node_that_falls_behind_the_fork_does_not_bring_the_old_prices_back(local):
    def after_the_fork(request):
        answer = request.forward()
        answer["result"]["blockAccessListHash"] = "0x" + "11" * 32
        return Reply(body=answer)

    proxy, node = local.through()
    before = message_cost(node)
    for rules in ([fail("eth_getBlockByNumber", after_the_fork)], []):
        proxy.rules[:] = rules
        local.node.mine()
        assert profile_of(node).gas is GLAMSTERDAM
        assert message_cost(node) > 1.5 * before


def test_an_oracle_that_fails_leaves_the_data_fee_as_it_was(local, caplog):
    returns_its_argument = "0x6004355f5260205ff3"
    local.node.request("anvil_setCode", [GAS_PRICE_ORACLE, returns_its_argument])
    proxy, node = local.through()
    assert profile_of(node).data_fee == DataFee(per_byte=1, per_gas=1)
    for after, reply in [(0, result("0x")), (1, error(-32602, "invalid params"))]:
        proxy.rules[:] = [fail("eth_call", reply, after=after)]
        local.node.mine()
        assert profile_of(node).data_fee == DataFee(per_byte=1, per_gas=1)
    assert "taken to be unchanged" in caplog.text


def test_polygons_least_tip_is_paid_whatever_the_node_suggests():
    with anvil(chain_id=137) as url, Node(url) as node:
        node.fund((account := Account.create()).address, ETHER)
        assert node.tip() < 25 * GWEI == gas_price(node) - node.base_fee()
        sent = Sender(node, account).send(Call(account.address))
        assert node.ask(lambda eth: eth.get_transaction(sent.hash))["maxPriorityFeePerGas"] == 25e9
        market = TransactionEngine(node, account).market(node.block(), min_tip=GWEI)
        assert market.first_offer(tip=0, break_even=0, limit=200 * GWEI).tip == 25 * GWEI
