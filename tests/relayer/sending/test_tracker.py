import pytest

from marvel_relayer.database.lease import LeaseLost
from privacy_marvel.protocol.terms import ETHER
from tests.support.relay_scene import GWEI
from tests.support.relayer_process import eventually
from tests.support.rpc_proxy import Reply, fail, result


@pytest.fixture
def in_flight(world, rig):
    """Makes a relayer whose batch of responses is pending."""

    def make(messages=world.answers, **settings):
        world.stop_mining()
        relayer = rig(**settings)
        relayer.put(*messages)
        relayer.poll()
        assert relayer.states(messages) == {"sent"}
        return relayer

    return make


def finish(world, relayer, messages):
    for _ in range(3):
        relayer.poll()
        world.node.mine()
    relayer.poll()
    world.assert_each_paid_for_once(messages)
    assert relayer.states(messages) == {"landed"}


def test_a_transaction_is_written_before_the_node_sees_it(world, rig, proxy):
    relayer, written = rig(rpc_urls=[proxy.url]), []
    proxy.rules.append(
        fail("eth_sendRawTransaction", lambda _: written.extend(relayer.transactions()))
    )
    relayer.put(*world.answers)
    relayer.poll()
    [request] = proxy.sent("eth_sendRawTransaction")
    assert ["0x" + sent.raw.hex() for sent in written] == request.params


@pytest.mark.parametrize("arrives", [False, True])
def test_a_crash_during_the_broadcast_neither_loses_nor_repeats_it(world, rig, proxy, arrives):
    def hang_up(request):
        if arrives:
            request.forward()
        return Reply(None)

    proxy.rules.append(fail("eth_sendRawTransaction", hang_up))
    crashed = rig(rpc_urls=[proxy.url])
    crashed.put(*world.answers)
    crashed.poll()
    assert proxy.sent("eth_sendRawTransaction")
    finish(world, rig(), world.answers)


def test_a_deposed_leader_broadcasts_nothing(world, rig, proxy):
    deposed, successor = rig(rpc_urls=[proxy.url]), rig(quiet=600)
    proxy.rules.append(fail("eth_estimateGas", lambda _: successor.poll()))
    deposed.put(world.reward)
    with pytest.raises(LeaseLost):
        deposed.poll()
    assert (proxy.sent("eth_sendRawTransaction"), deposed.transactions()) == ([], [])


def test_a_message_has_landed_only_after_its_confirmations(world, in_flight):
    relayer = in_flight(confirmations=3)
    for state in ("sent", "sent", "landed"):
        world.node.mine()
        relayer.poll()
        assert relayer.states(world.answers) == {state}
    assert relayer.entry(world.answers[0]).transaction_hash == world.mined()[0][1].hash


def test_a_dropped_transaction_is_sent_again(world, in_flight):
    relayer = in_flight()
    world.drop_pending()
    finish(world, relayer, world.answers)


def test_a_transaction_that_is_passed_over_is_replaced_at_a_higher_price(world, in_flight):
    relayer = in_flight(bump_after=2)
    [before] = world.pending()
    world.mine_without_us(1)
    relayer.poll()
    assert [tx["hash"] for tx in world.pending()] == [before["hash"]]
    world.mine_without_us(1)
    relayer.poll()
    [after] = world.pending()
    for price in ("maxFeePerGas", "maxPriorityFeePerGas"):
        assert int(after[price], 16) >= 1.1 * int(before[price], 16)
    finish(world, relayer, world.answers)


def test_the_replaced_transaction_may_be_the_one_that_is_mined(world, in_flight):
    relayer = in_flight(bump_after=1)
    [first] = relayer.transactions()
    world.mine_without_us(1)
    relayer.poll()
    world.drop_pending()
    world.node.request("eth_sendRawTransaction", ["0x" + first.raw.hex()])
    world.node.mine()
    finish(world, relayer, world.answers)
    assert relayer.entry(world.answers[0]).transaction_hash == first.hashes[0]


def test_bumps_stop_at_the_cap(world, in_flight):
    relayer = in_flight(bump_after=1, max_gas_price="3 gwei", deadline_margin=1000)
    for _ in range(8):
        world.mine_without_us(1)
        relayer.poll()
    [sent] = relayer.transactions()
    assert len(sent.hashes) > 1
    assert 3 * GWEI * 8 // 9 <= sent.fees.ceiling <= 3 * GWEI


def test_a_spike_is_outbid_within_the_loss_limit(world, in_flight):
    relayer = in_flight()
    world.set_base_fee(15 * GWEI)
    finish(world, relayer, world.answers)
    assert ETHER - world.node.balance(world.relayer) <= ETHER // 100


def test_a_spike_beyond_the_loss_limit_is_waited_out(world, in_flight):
    relayer = in_flight(max_loss=0)
    for _ in range(4):
        world.set_base_fee(50 * GWEI)
        relayer.poll()
    assert world.mined() == []
    world.set_base_fee(GWEI)
    finish(world, relayer, world.answers)
    assert world.node.balance(world.relayer) > ETHER


def test_a_free_claim_that_a_spike_strands_makes_way_for_paying_messages(world, in_flight):
    relayer = in_flight([world.reputation], max_loss="0.0005 ether")
    world.set_base_fee(3 * GWEI)
    relayer.put(*world.answers)
    finish(world, relayer, world.answers)
    assert relayer.entry(world.reputation).state == "queued"


@pytest.mark.parametrize("confirmations", [1, 5])
def test_a_reorg_before_or_after_the_confirmations_loses_nothing(world, in_flight, confirmations):
    relayer = in_flight(confirmations=confirmations)
    with world.orphaned():
        world.node.mine(2)
        relayer.poll()
    assert not world.landed(world.answers[:1])
    relayer.poll()
    assert relayer.states(world.answers) == {"sent"}
    world.node.mine(confirmations)
    finish(world, relayer, world.answers)


def test_messages_whose_nonce_another_sender_took_go_again(world, in_flight):
    relayer = in_flight()
    world.foreign_transfer(0, 100 * GWEI)
    world.node.mine()
    finish(world, relayer, world.answers)


def test_another_senders_pending_transaction_is_left_alone(world, rig):
    world.stop_mining()
    theirs = world.foreign_transfer(0, GWEI)
    relayer = rig()
    relayer.put(*world.answers)
    finish(world, relayer, world.answers)
    assert world.node.receipt(theirs).succeeded


def test_the_gap_that_another_senders_dropped_transaction_leaves_is_filled(world, rig):
    world.stop_mining()
    world.foreign_transfer(0, GWEI)
    relayer = rig(bump_after=1)
    relayer.put(*world.answers)
    relayer.poll()
    world.drop_pending()
    finish(world, relayer, world.answers)


def test_a_transaction_that_would_revert_is_cancelled(world, in_flight):
    relayer = in_flight()
    world.drop_pending()
    world.mine_to_deadline(world.answers[0])
    relayer.poll()
    world.node.mine()
    relayer.poll()
    assert [receipt.gas_used for _, receipt in world.mined()] == [21_000]
    assert relayer.entry(world.answers[0]).code == "window_closed"


def overtake(world, relayer):
    """The rival's message is mined just before the relayer's transaction."""
    [sent] = relayer.transactions()
    world.drop_pending()
    world.node.request("evm_setAutomine", [True])
    world.carry([world.rival])
    world.node.request("eth_sendRawTransaction", ["0x" + sent.raw.hex()])
    eventually(world.mined)
    relayer.poll(2)


def test_a_message_that_the_contract_skipped_is_not_reported_as_landed(world, in_flight):
    relayer = in_flight()
    overtake(world, relayer)
    assert relayer.entry(world.answers[0]).code == "already_spent"
    assert relayer.states(world.answers[1:]) == {"landed"}


def test_a_mined_revert_counts_as_a_loss_and_is_not_repeated(world, in_flight):
    relayer = in_flight(world.answers[:1])
    overtake(world, relayer)
    [(_, receipt)] = world.mined()
    assert (receipt.succeeded, relayer.transactions()[0].loss) == (False, receipt.fee)


def test_claims_do_not_run_out_of_gas_when_a_job_is_requested_before_they_are_mined(
    world, in_flight
):
    relayer = in_flight(world.claims)
    [sent] = relayer.transactions()
    world.drop_pending()
    world.node.request("evm_setAutomine", [True])
    world.request(3, 2)
    world.node.request("eth_sendRawTransaction", ["0x" + sent.raw.hex()])
    eventually(world.mined)
    world.assert_each_paid_for_once(world.claims)


def test_a_batch_that_ran_out_of_gas_goes_again_one_by_one(world, rig, proxy):
    proxy.rules.append(fail("eth_estimateGas", result(hex(100_000)), times=1))
    relayer = rig(rpc_urls=[proxy.url])
    relayer.put(*world.answers)
    relayer.poll(3)
    assert relayer.states(world.answers) == {"landed"}
    assert [receipt.succeeded for _, receipt in world.mined()] == [False] + [True] * 5


def test_a_message_that_keeps_reverting_on_chain_is_given_up(world, rig, proxy):
    proxy.rules.append(fail("eth_estimateGas", result(hex(50_000))))
    relayer = rig(rpc_urls=[proxy.url])
    relayer.put(world.reward)
    relayer.poll(6)
    assert (relayer.entry(world.reward).code, len(world.mined())) == ("reverted", 3)


def test_a_receipt_that_lags_is_waited_for(world, rig, proxy):
    proxy.rules.append(fail("eth_getTransactionReceipt", result(None), times=3))
    relayer = rig(rpc_urls=[proxy.url])
    relayer.put(*world.answers)
    relayer.poll(5)
    assert relayer.states(world.answers) == {"landed"}


def test_an_empty_account_keeps_its_queue_until_it_is_refilled(world, rig):
    world.set_balance(0)
    relayer = rig()
    relayer.put(*world.answers)
    relayer.poll(2)
    assert (relayer.states(world.answers), relayer.transactions()) == ({"queued"}, [])
    world.set_balance()
    finish(world, relayer, world.answers)
