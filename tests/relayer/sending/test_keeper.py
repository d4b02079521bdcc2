import threading

from privacy_marvel.chain.steps.calls import Calls
from tests.support.relay_scene import GWEI


def run(world, relayer, blocks):
    world.node.mine(blocks)
    relayer.poll(4)


def test_the_keeper_takes_an_abandoned_job_from_its_draw_to_its_end(world, rig):
    relayer, number = rig(keeper=True), world.request(3, 2)
    run(world, relayer, 1)
    for last in ("reveal_deadline", "grace_end"):
        assert world.job(number).phase == "drawn"
        run(world, relayer, getattr(world.job(number), last) - world.ledger.head)
    for last in ("deadline", "grace_end"):
        assert (world.job(number).phase, world.job(number).slashed) == ("closed", set())
        run(world, relayer, getattr(world.job(number), last) - world.ledger.head)
    job = world.job(number)  # a seat may have lost its stake in an earlier job
    assert {world.ledger.computers[seat.address].status for seat in job.seats} == {"slashed"}
    assert (job.holds_stakes, job.needs_sweep) == (False, False)
    assert all(receipt.succeeded for _, receipt in world.mined())


def test_a_step_that_the_job_repays_is_no_loss_and_a_draw_is(world, rig):
    relayer = rig(keeper=True)
    world.node.mine(world.job(world.claims[0].job.id).deadline - world.ledger.head)
    world.set_base_fee(GWEI)
    relayer.poll(4)
    assert {sent.call.step for sent in relayer.transactions()} == {"notice"}
    assert sum(relayer.losses()) < sum(receipt.fee for _, receipt in world.mined()) // 10
    world.request(3, 2)
    run(world, relayer, 1)
    draw = relayer.transactions()[-1]
    assert (draw.call.step, draw.loss) == ("draw", world.mined()[-1][1].fee)


def test_a_false_root_is_contested_even_once_its_job_could_be_closed(world, rig):
    relayer = rig()
    relayer.put(*world.answers)
    relayer.poll(2)
    world.reveal(world.open, 3, root=1)
    relayer = rig(keeper=True)
    run(world, relayer, 3)
    assert world.job(world.open).phase == "convicted"
    run(world, relayer, 3)
    job = world.job(world.open)
    assert (job.phase, job.forfeited, job.good_root) == ("closed", True, 0)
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
