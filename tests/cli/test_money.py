"""`wallet show`, `send` and `collect`, on both versions of the contracts."""

import pytest
from eth_account import Account

from privacy_marvel import Computer
from privacy_marvel.computer.funds import shortfall
from privacy_marvel.inputs import rounded_amount
from privacy_marvel.protocol.terms import ETHER
from tests.support.rpc_proxy import Reply, RpcProxy, fail, result


def test_money_is_shown_previewed_and_sent(market, cli):
    network, me, to = market.network, market.buyer.address, Account.create().address
    before = network.balance(me)
    preview = cli("wallet", "send", to.lower(), "0.123456789 ether", "--dry-run")[0]
    assert (to in preview, "0.1235 ether" in preview, network.balance(me)) == (True, True, before)

    paid = cli("wallet", "send", to, "0.123456789", "ether", "--json")[0]

    left = before - int(paid["amount"]) - int(paid["fee"])
    assert (paid["amount"], network.balance(to)) == ("123456789000000000", 123456789 * 10**9)
    assert cli("wallet", "show", "--json")[0]["balance"] == str(left)
    assert f"{rounded_amount(left)} on chain" in cli("wallet", "show")[0]
    assert cli("wallet", "send", to, "ALL", "--json")[0]["sent"]
    assert network.balance(me) == 0


def test_a_mistaken_payment_gets_a_sentence(market, cli):
    network, to = market.network, "0x008AeEda4D805471dF9b2A5B0f38A0C3bCBA786b"
    for words, code, cause in [
        ((to[:-1] + "B", "1 wei"), 2, "bad checksum"),
        (("0x" + "00" * 20, "1 wei"), 2, "Nobody has the key"),
        ((network.deployment.addresses["Registry"], "1 wei"), 2, "deployment's Registry"),
        ((to, "1"), 2, "has no unit"),
        ((to, f"{network.balance(market.buyer.address)} wei"), 1, "too little"),
    ]:
        assert cause in cli("wallet", "send", *words, code=code)[1]
    assert network.node.nonce(market.buyer.address) == 0


@pytest.mark.parametrize("market", [2], indirect=True, ids=["version-2"])
def test_the_address_is_shown_whatever_the_node_does_and_offline_asks_it_nothing(market, cli):
    with RpcProxy(market.network.rpc_url) as node:
        cli("wallet", "show", "--offline", "--rpc-url", node.url)
        assert node.requests == []
        for rule in (fail(None, Reply(500)), fail("eth_chainId", result("0x1"))):
            node.rules[:] = [rule]
            shown, warning = cli("wallet", "show", "--rpc-url", node.url, "--json")
            assert (shown["address"], shown["balance"]) == (market.buyer.address, None)
            assert "cannot be read" in warning


def test_a_computer_keeps_its_gas_and_then_takes_out_a_stake_that_it_refused(market, cli):
    network, me, to = market.network, market.buyer.address, Account.create().address
    stake, computer = network.deployment.parameters.stake, Computer(network, market.buyer, {})
    computer.register()
    assert "is a computer, so it keeps" in cli("wallet", "send", to, "all")[1]
    assert (network.balance(me) < ETHER, shortfall(network, me)) == (True, None)
    assert "to guard its stake" in cli("wallet", "send", to, "0.0001 ether", "--dry-run")[1]

    refuse = "0xef0100" + network.deployment.addresses["Registry"][2:]  # as by EIP-7702
    network.node.request("anvil_setCode", [me, refuse])
    computer.retire()
    assert cli("wallet", "show", "--json")[0]["held"] == str(stake)
    before = network.balance(to)
    assert "Nobody has the key" in cli("wallet", "collect", "0x" + "00" * 20, code=2)[1]
    assert cli("wallet", "collect", to, "--json")[0] == {"to": to, "amount": str(stake)}
    assert network.balance(to) == before + stake
    cli("wallet", "send", to, "all")
    assert network.balance(me) == 0
