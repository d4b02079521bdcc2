"""Rule 30: whatever relayers do, a computer that is online keeps its stake."""

import logging
import socket

import pytest

from privacy_marvel.computer.seat import HeldSeat
from privacy_marvel.relay import RelayerClient
from tests.daemon.shell import User
from tests.relay.doubles import FakeRelayer, answer, refusal
from tests.support.relayer_process import eventually
from tests.support.socks import Microsocks

pytestmark = pytest.mark.slow


def impostor(town, *script):
    """It accepts whatever its script does not refuse, and sends nothing to the chain."""
    status = RelayerClient(town.net.relayer_url).status().model_dump(mode="json")
    return town.enter_context(FakeRelayer(*script, **status))


def refusing(town):
    relayer = impostor(town, *[refusal(422, "fee_too_low")] * 1000)
    return relayer.url, lambda: len(relayer.messages) >= 2  # it is asked again


def lying(town):
    relayer = impostor(town)
    return relayer.url, lambda: relayer.messages


def stalling(town):
    """It takes the call and never says a word."""
    server = town.enter_context(socket.create_server(("127.0.0.1", 0)))
    server.settimeout(90)
    url = f"http://127.0.0.1:{server.getsockname()[1]}"
    return url, lambda: town.enter_context(server.accept()[0])


def last_call(town, job):
    return HeldSeat(town.net, town.wallets[0], job.id).last_call


@pytest.mark.parametrize("relayer", [refusing, lying, stalling])
def test_a_daemon_declines_at_the_last_call_and_not_before(town, relayer):
    url, was_tried = relayer(town)
    town.start(0, network=town.connect(relayers=url))
    job = town.draw()
    eventually(was_tried)
    assert not town.record(job).declined

    town.mine_to(last_call(town, job))

    eventually(lambda: town.record(job).declined == {town.seat(job, 0)}, patience=45)
    assert town.seat(job, 0) not in town.record(job).unexcused
    assert job.responses == 0


def test_a_response_gets_past_a_relayer_that_refuses(town):
    url, _ = refusing(town)
    town.start(0, network=town.connect(relayers=[url, town.net.relayer_url]))
    job = town.draw()

    town.await_responses(job, 1)

    assert town.statuses(job) == ["valid"]


def test_a_release_that_a_relayer_sits_on_is_sent_directly(town):
    stop = town.start(0)
    job = town.draw()
    town.await_responses(job, 1)
    stop()
    town.requester.close(job)
    url, was_tried = lying(town)
    town.start(0, network=town.connect(relayers=url))
    eventually(was_tried)

    town.mine_to(last_call(town, job))

    eventually(lambda: job.paid == (town.addresses[0],))


def test_a_relayer_cannot_plant_the_nullifier_in_the_log(town, caplog):
    caplog.set_level(logging.DEBUG, "privacy_marvel")
    job = town.draw()
    nullifier = HeldSeat(town.net, town.wallets[0], job.id).author
    echo = answer(422, {"code": "spent", "message": f"Not {nullifier:#x}, nor {nullifier}."})
    town.start(0, network=town.connect(relayers=impostor(town, echo).url))

    eventually(lambda: "refused: Not" in caplog.text)

    assert f"{nullifier:x}"[:16] not in caplog.text
    assert str(nullifier)[:16] not in caplog.text


def test_the_installed_daemon_declines_when_its_relayers_refuse_and_lie(town, tmp_path):
    (first, _), (second, was_tried) = refusing(town), lying(town)
    user = User.on(town.net, tmp_path, town.wallets[0], relayer=f"{first},{second}")
    daemon = town.enter_context(user).start("computer", "run").says("Serving")
    job = town.draw()
    eventually(was_tried)

    town.mine_to(last_call(town, job))

    daemon.says(f"Job {job.id}: declined")
    assert town.record(job).declined == {town.seat(job, 0)}


def test_a_daemon_whose_proxy_dies_declines_and_never_goes_around_it(town):
    with Microsocks() as proxy:
        town.start(0, network=town.connect(proxy=proxy.url))
        town.await_responses(town.draw(), 1)
    assert "connected to" in proxy.log
    job = town.draw()
    with socket.create_server(("127.0.0.1", proxy.port)) as broken:
        broken.settimeout(60)
        for _ in range(2):  # a second try shows that the first found no other way
            broken.accept()[0].close()

    town.mine_to(last_call(town, job))

    eventually(lambda: town.record(job).declined == {town.seat(job, 0)}, patience=45)
    assert job.responses == 0  # although the relayer itself is up, and would have carried it
