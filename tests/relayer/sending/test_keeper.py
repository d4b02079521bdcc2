import threading

from privacy_marvel.chain.steps.calls import Calls


def run(world, relayer, blocks):
    world.node.mine(blocks)
    relayer.poll(4)


def test_the_keeper_takes_an_abandoned_job_from_its_draw_to_its_end(world, rig):
    relayer, number = rig(keeper=True), world.request(3, 2)
    run(world, relayer, 1)
    assert world.job(number).phase == "drawn"
    run(world, relayer, world.job(number).reveal_deadline - world.ledger.head)
    assert world.job(number).phase == "closed"
    run(world, relayer, world.job(number).deadline - world.ledger.head)
    assert (world.job(number).phase, world.job(number).slashed) == ("ended", {0, 1, 2})
    assert all(receipt.succeeded for _, receipt in world.mined())


def test_a_pending_step_is_not_sent_twice(world, rig):
    relayer = rig(keeper=True)
    world.request(3, 2)
    world.stop_mining()
    run(world, relayer, 1)
    assert len(world.pending()) == 1


def test_a_step_that_someone_else_took_meanwhile_is_cancelled(world, rig):
    relayer, number = rig(keeper=True), world.request(3, 2)
    world.stop_mining()
    run(world, relayer, 1)
    world.drop_pending()
    world.node.request("evm_setAutomine", [True])
    world.requester.send(world.calls.draw(world.job(number)))
    relayer.poll(2)
    assert [receipt.gas_used for _, receipt in world.mined()] == [21_000]


def test_no_step_is_taken_unasked_or_beyond_the_loss_limit(world, rig):
    world.request(3, 2)
    for settings in ({}, {"keeper": True, "max_loss": 0}):
        run(world, rig(**settings), 1)
    assert world.mined() == []


def test_a_beacon_that_hangs_holds_up_only_its_draw(world, rig, monkeypatch):
    answers, draw, asked = threading.Event(), Calls.draw, []

    def hanging(calls, job):
        asked.append(job.id)
        answers.wait(20)
        return draw(calls, job)

    monkeypatch.setattr(Calls, "draw", hanging)
    relayer, number = rig(keeper=True), world.request(3, 2)
    relayer.put(*world.answers)
    run(world, relayer, 1)
    assert world.landed(world.answers)
    assert (world.job(number).phase, asked) == ("requested", [number])

    answers.set()
    run(world, relayer, 1)
    run(world, relayer, 1)
    assert world.job(number).phase == "drawn"
