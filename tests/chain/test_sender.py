from concurrent.futures import ThreadPoolExecutor

import pytest
from eth_account import Account

from privacy_marvel.chain import reverts
from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.node import Node, RpcError
from privacy_marvel.chain.sending.sender import InsufficientFunds, NotMined, Sender
from privacy_marvel.protocol.rules import MAX_GAS
from tests.relay.doubles import closed_port
from tests.support.rpc_proxy import Reply, error, fail, result

SEND, RECEIPT = "eth_sendRawTransaction", "eth_getTransactionReceipt"


def then(action):
    """A reply that is the node's own, once `action` has run."""

    def reply(request):
        answer = request.forward()
        action()
        return Reply(body=answer)

    return reply


def sent(local, receipt):
    return local.node.request("eth_getTransactionByHash", [receipt.hash])


def test_a_receipt_accounts_for_every_wei(local, counter):
    sender = local.sender
    before = local.node.balance(sender.address)
    receipt = sender.send(counter.call("bump"))
    assert before - local.node.balance(sender.address) == receipt.fee > 0
    assert (receipt.step, sent(local, receipt)["type"]) == ("bump", "0x2")


def test_a_receipt_decodes_its_events(local):
    receipt = local.register(77)
    event = local.deployment.events(receipt)[0]
    assert (event.contract, event.name, event.args["regId"]) == ("Registry", "Registered", 77)
    assert (event.block, event.transaction) == (receipt.block, receipt.hash)


def test_the_estimate_has_fees_set_and_the_limit_a_margin(local, counter):
    estimate = local.sender.estimate(counter.call("notePrice"))
    receipt = local.sender.send(counter.call("notePrice"))
    assert 40_000 < receipt.gas_used <= estimate
    assert int(sent(local, receipt)["gas"], 16) >= receipt.gas_used + 60_000


def test_the_margin_stops_at_the_transaction_limit(local, counter):
    _, node = local.through(fail("eth_estimateGas", result(hex(MAX_GAS - 1))))
    receipt = Sender(node, local.account).send(counter.call("bump"))
    assert int(sent(local, receipt)["gas"], 16) == MAX_GAS


def test_a_call_that_fits_no_transaction_is_refused_unsent(local, counter):
    nonce = local.node.nonce(local.sender.address)
    with pytest.raises(reverts.Reverted, match="The spin step does not fit the 16,777,216 gas"):
        local.sender.send(counter.call("spin"))
    assert local.node.nonce(local.sender.address) == nonce


@pytest.mark.parametrize("funds", [0, 10**13, 10**14])
@pytest.mark.parametrize("gas", [None, 200_000])
def test_an_account_short_of_gas_money_is_told_how_much(local, counter, funds, gas):
    account = local.new_account(funds)
    with pytest.raises(InsufficientFunds, match=f"{account.address} holds .* the bump step needs"):
        Sender(local.node, account).send(counter.call("bump"), gas=gas)


def test_an_account_short_of_the_value_is_told_how_much(local):
    with pytest.raises(InsufficientFunds, match=r"holds 10 ether, but the call needs 11"):
        local.sender.send(Call(Account.create().address, value=11 * 10**18))


@pytest.mark.parametrize("senders", [1, 4], ids=["one sender", "a sender each, as processes have"])
def test_concurrent_sends_from_one_key_each_land_once(local, counter, senders):
    pool = [Sender(local.node, local.account) for _ in range(senders)]
    with ThreadPoolExecutor(4) as threads:
        receipts = list(
            threads.map(lambda n: pool[n % senders].send(counter.call("bump")), range(12))
        )
    assert len({receipt.hash for receipt in receipts}) == counter.read("count") == 12


def test_a_nonce_spent_just_after_it_was_read_is_read_again(local, counter):
    rival = then(lambda: local.sender.send(counter.call("bump")))
    proxy, node = local.through(fail("eth_getTransactionCount", rival, times=1))
    Sender(node, local.account).send(counter.call("bump"))
    assert (counter.read("count"), len(proxy.sent(SEND))) == (2, 2)


def test_a_transaction_that_a_rival_displaced_is_sent_again(local, counter):
    def displace():
        local.node.request("anvil_dropAllTransactions")
        local.node.request("evm_setAutomine", [True])
        local.sender.send(counter.call("notePrice"))

    _, node = local.through(fail(SEND, then(displace), times=1))
    local.stop_mining()
    Sender(node, local.account).send(counter.call("bump"))
    assert counter.read("count") == 1


def test_a_lost_answer_does_not_send_the_call_twice(local, counter):
    _, node = local.through(fail(SEND, lambda request: request.forward() and Reply(None), times=1))
    assert Sender(node, local.account).send(counter.call("bump")).succeeded
    assert counter.read("count") == 1


@pytest.mark.parametrize("method", [SEND, RECEIPT])
def test_an_outage_with_a_transaction_under_way_names_it(local, counter, method):
    _, node = local.through(fail(method, Reply(503)))
    with pytest.raises(NotMined, match=r"0x[0-9a-f]{64} .* It still may be.*HTTP 503"):
        Sender(node, local.account, patience=0.5).send(counter.call("bump"))


@pytest.mark.parametrize(
    "fault",
    [
        error(-32000, "transaction indexing is in progress"),
        error(-32099, "words that nobody has seen before"),
        Reply(503),
        result(None),
    ],
)
def test_no_fault_after_sending_fails_the_call_or_sends_it_twice(local, counter, fault):
    unknown = fail("eth_getTransactionByHash", result(None))
    _, node = local.through(fail(RECEIPT, fault, times=25), unknown, attempts=2)
    assert Sender(node, local.account).send(counter.call("bump")).succeeded
    assert counter.read("count") == 1


@pytest.mark.parametrize("refusal", ["nonce too low", "insufficient funds for gas"])
def test_a_refusal_that_follows_a_lost_answer_is_not_believed(local, counter, refusal):
    lost = fail(SEND, lambda request: request.forward() and Reply(None), times=1)
    lagging = fail(RECEIPT, result(None), times=25), fail("eth_getTransactionByHash", result(None))
    _, node = local.through(lost, fail(SEND, error(-32000, refusal)), *lagging)
    assert Sender(node, local.account).send(counter.call("bump")).succeeded
    assert counter.read("count") == 1


def test_a_gateway_that_sends_twice_and_reports_the_refusal_costs_nothing(local, counter):
    twice = fail(
        SEND, lambda request: request.forward() and error(-32000, "nonce too low"), times=1
    )
    lagging = fail(RECEIPT, result(None), times=25), fail("eth_getTransactionByHash", result(None))
    behind = fail("eth_getTransactionCount", result("0x1"), times=1, after=1)
    _, node = local.through(twice, behind, *lagging)
    assert Sender(node, local.account).send(counter.call("bump")).succeeded
    assert counter.read("count") == 1


def test_a_transaction_that_is_mined_beside_a_forks_head_is_not_sent_twice(local, counter):
    def sibling(request):
        """The head is of a fork, at the height of the block that will hold the transaction."""
        block = request.forward()["result"]
        return result(block | {"number": hex(int(block["number"], 16) + 1)})

    fork = fail("eth_getBlockByNumber", sibling, times=1)
    _, node = local.through(fork, fail(RECEIPT, result(None), times=25))
    Sender(node, local.account).send(counter.call("bump"))
    assert counter.read("count") == 1


def test_a_nonce_that_is_ahead_of_its_block_does_not_send_the_call_twice(local, counter):
    head = local.node.request("eth_getBlockByNumber", ["latest", False])

    def ahead(request):
        if request.params[:1] == ["latest"]:
            return result(head)
        if request.method == "eth_getTransactionCount" and request.params[1] == head["number"]:
            request.params[1] = "latest"
        return None

    _, node = local.through(ahead, fail(RECEIPT, result(None), times=25))
    Sender(node, local.account).send(counter.call("bump"))
    assert counter.read("count") == 1


def test_a_transaction_that_every_node_refuses_holds_up_no_other(local, counter):
    refuses = local.proxy(
        fail(SEND, lambda r: error(-32000, "oversized data") if len(r.params[0]) > 999 else None)
    )
    with (
        closed_port() as port,
        Node([refuses.url, f"http://127.0.0.1:{port}"], backoff=0.001) as node,
    ):
        sender = Sender(node, local.account)
        with pytest.raises(RpcError, match="oversized data"):
            sender.send(Call(local.account.address, bytes(1000)))
        assert sender.send(counter.call("bump")).succeeded


def test_a_transaction_that_a_node_accepts_and_drops_is_sent_again(local, counter):
    proxy, node = local.through(fail(SEND, result("0x" + "00" * 32), times=2))
    Sender(node, local.account).send(counter.call("bump"))
    assert len({str(request.params) for request in proxy.sent(SEND)}) == counter.read("count") == 1


def test_a_stale_nonce_is_stepped_over(local, counter):
    local.sender.send(counter.call("bump"))
    stale = fail(
        "eth_getTransactionCount", lambda r: result("0x0") if r.params[1] == "pending" else None
    )
    Sender(local.through(stale)[1], local.account).send(counter.call("bump"))
    assert counter.read("count") == 2


def test_a_step_that_was_given_up_on_is_not_paid_for_again(local, counter):
    sender = Sender(local.node, local.account, patience=0.2)
    local.stop_mining()
    nonce = local.node.nonce(sender.address)
    for _ in range(2):
        with pytest.raises(NotMined):
            sender.send(counter.call("bump"))
    local.node.mine()
    assert (local.node.nonce(sender.address, "pending"), counter.read("count")) == (nonce + 1, 1)


def test_a_stuck_transaction_is_replaced_at_a_higher_fee(local, counter):
    def raise_base_fee():
        local.node.request("anvil_setNextBlockBaseFeePerGas", [hex(100 * 10**9)])
        local.node.mine()

    stall, resume = fail(SEND, then(raise_base_fee), times=1), fail(SEND, then(local.node.mine))
    _, node = local.through(stall, resume)
    local.stop_mining()
    receipt = Sender(node, local.account, bump_after=0.05).send(counter.call("bump"))
    assert receipt.fee > receipt.gas_used * 50 * 10**9
    assert counter.read("count") == 1


def test_the_wait_and_the_bumps_are_bounded(local, counter):
    proxy, node = local.through()
    local.stop_mining()
    with pytest.raises(
        NotMined, match=r"0x[0-9a-f]{64} \(the bump step\) was not mined within 1 s"
    ):
        Sender(node, local.account, patience=1, bump_after=0.001).send(counter.call("bump"))
    assert 1 < len(proxy.sent(SEND)) <= 9


def test_a_revert_after_mining_gives_its_reason_and_receipt(local, counter):
    rival = Sender(local.node, local.new_account())
    overtake = fail("eth_estimateGas", then(lambda: rival.send(counter.call("once"))))
    with pytest.raises(reverts.Error, match=r"refused: done \\x1b\[2Jalready") as failure:
        Sender(local.through(overtake)[1], local.account).send(counter.call("once"))
    assert not failure.value.receipt.succeeded
    assert failure.value.receipt.fee > 0


def test_running_out_of_gas_after_mining_is_named(local, counter):
    with pytest.raises(reverts.Reverted, match="may have run out of gas"):
        local.sender.send(counter.call("bump"), gas=25_000)
