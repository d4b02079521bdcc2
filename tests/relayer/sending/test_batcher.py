from dataclasses import replace

from privacy_marvel.protocol.terms import ETHER
from tests.support.rpc_proxy import error, fail

PATIENT = {"quiet": 600, "hold": 600}


def test_every_kind_lands_in_one_transaction_a_batch_and_is_paid_for(world, rig):
    relayer, messages = rig(), [*world.paying, world.reputation]
    relayer.put(*messages)
    relayer.poll(2)
    world.assert_each_paid_for_once(messages)
    assert relayer.states(messages) == {"landed"}
    receipts = [receipt for _, receipt in world.mined()]
    assert len(receipts) == 5
    earned = sum(world.tariffs()) + world.reward.fee - sum(receipt.fee for receipt in receipts)
    assert world.node.balance(world.relayer) == ETHER + earned > ETHER


def test_a_batch_waits_until_its_job_has_no_more_to_send(world, rig):
    relayer = rig(**PATIENT)
    relayer.put(*world.answers[1:], world.claims[0])
    relayer.poll(2)
    assert world.mined() == []
    relayer.put(world.answers[0], world.claims[1], world.release)
    relayer.poll()
    assert world.landed([*world.answers, *world.claims, world.release])


def test_a_batch_does_not_wait_for_a_seat_that_went_elsewhere(world, rig):
    relayer = rig(**PATIENT)
    relayer.put(*world.answers[1:])
    world.carry([world.rival])
    relayer.poll()
    assert world.landed(world.answers)


def test_a_batch_does_not_wait_for_messages_that_are_in_flight(world, rig):
    world.stop_mining()
    relayer = rig(batch_size=4, **PATIENT)
    for messages in (world.answers[:4], world.answers[4:]):
        relayer.put(*messages)
        relayer.poll()
    assert len(world.pending()) == 2


def test_a_batch_goes_when_its_deadline_is_near(world, rig):
    relayer, message = rig(deadline_margin=4, **PATIENT), world.answers[0]
    relayer.put(message)
    world.mine_to_deadline(message, left=5)
    relayer.poll()
    assert world.mined() == []
    world.node.mine()
    relayer.poll()
    assert world.landed([message])


def test_the_order_in_a_batch_is_random(world, rig, tmp_path):
    orders = set()
    for attempt in range(6):  # all equal by chance: one in 120^5
        with world.rolled_back():
            relayer = rig(database=str(tmp_path / f"{attempt}.sqlite"))
            relayer.put(*world.answers)
            relayer.poll()
            orders.add(tuple(response.author for response in world.job(world.open).responses))
    assert len(orders) > 1


def test_a_long_queue_is_split_evenly_and_waits_for_room_in_flight(world, rig):
    world.stop_mining()
    relayer = rig(batch_size=2, in_flight=2)
    relayer.put(*world.answers)
    relayer.poll(2)
    assert len(world.pending()) == 2
    for _ in range(2):
        world.node.mine()
        relayer.poll()
    world.assert_each_paid_for_once(world.answers)
    assert len(world.mined()) == 3


def test_a_message_that_reverts_costs_nothing_and_does_not_sink_its_batch(world, rig):
    relayer, bad = rig(), replace(world.answers[0], proof=world.answers[1].proof)
    relayer.put(bad, *world.answers[1:])
    relayer.poll(5)
    world.assert_each_paid_for_once(world.answers[1:])
    assert len(world.mined()) == 1
    assert relayer.entry(bad).state == "queued"  # the node might only be behind
    for _ in range(2):
        world.node.mine()
        relayer.poll()
    assert (relayer.entry(bad).state, relayer.entry(bad).code) == ("failed", "reverted")


def test_a_node_that_cannot_estimate_fails_no_message(world, rig, proxy):
    proxy.rules.append(fail("eth_estimateGas", error(-32000, "header not found"), times=5))
    relayer = rig(rpc_urls=[proxy.url])
    relayer.put(*world.answers)
    relayer.poll(6)
    world.assert_each_paid_for_once(world.answers)


def test_a_message_that_a_rival_carried_first_costs_nothing(world, rig):
    relayer = rig()
    relayer.put(world.answers[0])
    world.carry([world.rival])
    relayer.poll()
    assert (relayer.entry(world.answers[0]).code, world.mined()) == ("already_spent", [])


def test_a_message_that_failed_is_revived_when_a_reorg_makes_it_good(world, rig):
    relayer = rig()
    relayer.put(world.answers[0])
    with world.orphaned():
        world.carry([world.rival])
        relayer.poll()
        assert relayer.entry(world.answers[0]).state == "failed"
    world.node.mine()
    relayer.poll(2)
    assert relayer.entry(world.answers[0]).state == "landed"


def test_a_message_past_its_window_fails_at_no_cost(world, rig):
    relayer, message = rig(), world.answers[0]
    relayer.put(message)
    world.mine_to_deadline(message)
    relayer.poll()
    assert (relayer.entry(message).code, world.mined()) == ("window_closed", [])


def test_finished_messages_and_old_transactions_are_pruned(world, rig):
    relayer = rig(retention=3, loss_window=5)
    relayer.put(world.reward)
    relayer.poll(2)
    for blocks, message_kept, transactions in ((3, True, 1), (1, False, 1), (2, False, 0)):
        world.node.mine(blocks)
        relayer.poll()
        assert (bool(relayer.entry(world.reward)), len(relayer.transactions())) == (
            message_kept,
            transactions,
        )


def test_a_free_claim_goes_only_within_the_loss_limit(world, rig):
    relayer = rig(max_loss=0)
    relayer.put(world.reputation, world.reward)
    relayer.poll(2)
    assert (world.landed([world.reward]), world.landed([world.reputation])) == (True, False)
    rig(max_loss="0.001 ether").poll()
    assert world.landed([world.reputation])


def test_losses_count_against_the_limit_until_their_window_has_passed(world, rig):
    relayer = rig(loss_window=5)
    relayer.put(world.reputation)
    relayer.poll(2)
    [(_, receipt)] = world.mined()
    assert [sent.loss for sent in relayer.transactions()] == [receipt.fee]

    relayer = rig(loss_window=5, max_loss=receipt.fee)
    relayer.put(world.other_reputation)
    for blocks, state in ((4, "queued"), (1, "sent")):
        world.node.mine(blocks)
        relayer.poll()
        assert relayer.entry(world.other_reputation).state == state
