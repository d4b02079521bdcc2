"""Rule 34 for plain payments: whatever cuts a run short, nobody is paid twice."""

import pytest
from eth_account import Account

from privacy_marvel.chain.contracts import Call
from privacy_marvel.chain.sending import payments
from privacy_marvel.chain.sending.payments import Payer
from privacy_marvel.chain.sending.sender import InsufficientFunds, NonceTaken, NotMined, Sender
from privacy_marvel.errors import InputError, WrongStep
from privacy_marvel.protocol.terms import ETHER
from tests.support.rpc_proxy import Reply, error, fail, result

SEND = "eth_sendRawTransaction"


@pytest.fixture
def to():
    return Account.create().address


@pytest.fixture
def payer(local, tmp_path):
    """Each is as a new process."""
    account = local.account
    return lambda node=local.node: Payer(node, account, tmp_path / "payments")


@pytest.fixture
def cut_short(local, payer, to, monkeypatch):
    """Leaves a payment in the node's pool, or with `dropped` in none."""

    def cut_short(amount, dropped=False):
        local.stop_mining()
        with monkeypatch.context() as patch:
            patch.setattr(payments, "_PATIENCE", 0.05)
            with pytest.raises(NotMined, match=r"It still may be.*cannot pay twice"):
                payer().pay(to, amount)
        if dropped:
            local.node.request("anvil_dropAllTransactions")

    return cut_short


def mining_after_each_offer(local):
    def mine(request):
        answer = request.forward()
        local.node.mine()
        return Reply(body=answer)

    return local.through(fail(SEND, mine))[1]


def test_a_preview_sends_nothing_and_all_leaves_nothing(local, payer, to, tmp_path):
    address, before = local.account.address, local.node.balance(local.account.address)
    quoted = payer().preview(to, ETHER)
    assert (quoted.transaction, local.node.nonce(address)) == (None, 0)

    first, second = payer().pay(to, ETHER), payer().pay(to, ETHER)
    kept, rest = payer().pay(to, None, keep=ETHER), payer().pay(to, None)

    paid = [first, second, kept, rest]
    assert 0 < first.fee <= quoted.fee
    assert (rest.amount + rest.fee, local.node.balance(address)) == (ETHER, 0)
    assert (
        local.node.balance(to) == sum(p.amount for p in paid) == before - sum(p.fee for p in paid)
    )
    assert not list(tmp_path.rglob("*.json"))


def test_what_cannot_be_paid_is_refused_unsent(local, payer, to, counter):
    address = local.account.address
    balance, nonce = local.node.balance(address), local.node.nonce(address)
    for refusal, cause, payment in [
        (InsufficientFunds, "too little for .* of gas", (to, balance)),
        (InsufficientFunds, "too little", (to, 2 * balance)),
        (InsufficientFunds, "nothing to send", (to, None, balance)),
        (InputError, "contract that refuses", (counter.address, 1)),
        (InputError, "address that would pay", (address, 1)),
        (InputError, "zero", (to, 0)),
    ]:
        with pytest.raises(refusal, match=cause):
            payer().pay(*payment)
    assert local.node.nonce(address, "pending") == nonce


def test_an_empty_account_is_told_that_it_cannot_pay_for_gas(local, to, tmp_path):
    for amount in (1, None):
        with pytest.raises(InsufficientFunds, match=r"holds 0 ether.*gas"):
            Payer(local.node, Account.create(), tmp_path).pay(to, amount)


@pytest.mark.parametrize("amount", [ETHER, None], ids=["an amount", "all"])
@pytest.mark.parametrize("fate", ["mined", "pending", "dropped"])
def test_a_payment_that_was_cut_short_is_made_once(local, payer, to, cut_short, amount, fate):
    cut_short(amount, dropped=fate == "dropped")
    if fate == "mined":
        local.node.mine()

    paid = payer(mining_after_each_offer(local)).pay(to, amount)

    local.node.mine()
    assert local.node.nonce(local.account.address, "pending") == 1
    assert local.node.balance(to) == paid.amount >= ETHER
    assert local.node.receipt(paid.transaction).fee == paid.fee


def test_another_payment_waits_for_one_in_flight_and_then_follows_it(local, payer, to, cut_short):
    cut_short(ETHER)
    with pytest.raises(WrongStep, match=r"1 ether to .* may still be mined"):
        payer().pay(to, 2 * ETHER)
    local.node.mine()
    payer(mining_after_each_offer(local)).pay(to, 2 * ETHER)
    assert local.node.balance(to) == 3 * ETHER


def test_a_refusal_of_the_second_offer_does_not_report_the_first_as_failed(
    local, payer, to, cut_short
):
    cut_short(ETHER)
    node = local.through(fail(SEND, error(-32000, "insufficient funds for gas * price + value")))[1]
    with pytest.raises(NotMined, match="may have gone through or still may"):
        payer(node).pay(to, ETHER)


def test_a_node_that_hides_the_receipt_does_not_cause_a_second_payment(local, payer, to, cut_short):
    cut_short(ETHER)
    local.node.mine()
    proxy, node = local.through(fail("eth_getTransactionReceipt", result(None)))
    with pytest.raises(NonceTaken, match="Look it up elsewhere"):
        payer(node).pay(to, ETHER)
    assert not proxy.sent(SEND)


def test_a_payment_whose_answer_is_lost_is_reported_as_made(local, payer, to):
    def swallow(request):
        request.forward()
        return Reply(None)

    paid = payer(local.through(fail(SEND, swallow))[1]).pay(to, ETHER)
    assert (local.node.balance(to), bool(paid.transaction)) == (ETHER, True)


def test_a_payment_whose_nonce_is_taken_is_not_sent_again_unasked(local, payer, to):
    def overtake(_):
        Sender(local.node, local.account).send(Call(local.account.address))

    with pytest.raises(NonceTaken, match="was not made"):
        payer(local.through(fail(SEND, overtake, times=1))[1]).pay(to, ETHER)
    assert local.node.balance(to) == 0
    assert payer().pay(to, ETHER).amount == local.node.balance(to)


def test_a_damaged_note_stops_every_payment(payer, to, cut_short, tmp_path):
    cut_short(ETHER)
    (note,) = tmp_path.rglob("*.json")
    note.write_text(note.read_text()[:-20])
    with pytest.raises(InputError, match="unfinished payment"):
        payer().pay(to, ETHER)
