from types import SimpleNamespace

import pytest

from privacy_marvel.errors import InputError, MarvelError
from privacy_marvel.relay import RelayerClient, RelayerError, Relayers, Undelivered
from privacy_marvel.relay import relayers as module
from tests.relay.doubles import FakeRelayer, build, closed_port, refusal
from tests.support.relayer_process import hand_over
from tests.support.sample_messages import COMPUTER, CONTRACT, PAYOUT, RELAYER


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """Time passes only when the client sleeps."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr(module, "time", clock)
    return clock


def never():
    return False


def test_send_stops_at_the_first_relayer_that_accepts():
    with FakeRelayer() as first, FakeRelayer() as second:
        hand_over(Relayers([first.url, second.url]), build)
    assert (len(first.messages), second.requests) == (1, [])


def test_a_refused_message_is_built_again_for_the_next_relayer():
    with FakeRelayer(refusal(422, "fee_too_low")) as first, FakeRelayer(address=PAYOUT) as second:
        hand_over(Relayers([first.url, second.url]), build)
    assert [m.relayer for m in first.messages + second.messages] == [RELAYER, PAYOUT]


def test_a_busy_relayer_gets_the_same_message_again_after_its_pause(clock):
    built = []
    with FakeRelayer(refusal(429, "busy", Retry_After=7)) as relayer:
        hand_over(
            Relayers(relayer.url, max_delay=0), lambda status: built.append(1) or build(status)
        )
    assert (len(built), len(relayer.messages)) == (1, 2)
    assert 7 <= clock.now <= 14


def test_undelivered_gives_each_relayers_reason():
    with FakeRelayer(refusal(422, "fee_too_low")) as greedy, closed_port() as port:
        relayers = Relayers([greedy.url, f"http://127.0.0.1:{port}"])
        with pytest.raises(Undelivered, match=r"fee_too_low.*gave no answer"):
            relayers.deliver(build, never, never)


def test_a_relayer_that_stays_busy_is_given_up():
    with FakeRelayer(*[refusal(429, "busy")] * 50) as relayer, pytest.raises(Undelivered):
        hand_over(Relayers(relayer.url), build)
    assert len(relayer.messages) == 5


@pytest.mark.parametrize("status", [{"chain_id": 1}, {"contracts": {"PrivateJobs": COMPUTER}}])
def test_a_relayer_of_another_deployment_gets_no_message_and_costs_no_proof(status):
    addresses = {"PrivateJobs": CONTRACT, "RewardPools": CONTRACT}
    deployment = SimpleNamespace(chain_id=31337, addresses=addresses)
    with FakeRelayer(**status) as relayer:
        with pytest.raises(Undelivered, match="does not serve"):
            hand_over(Relayers(relayer.url, deployment=deployment), pytest.fail)
        with pytest.raises(Undelivered, match="does not serve"):
            hand_over(Relayers(relayer.url), build)
    assert relayer.messages == []


def test_the_builder_can_pass_over_a_relayer_but_its_other_errors_surface():
    def choosy(status):
        if status.address == RELAYER:
            raise RelayerError("It wants too much.", "fee_too_high")
        raise MarvelError("The window has closed.")

    with FakeRelayer() as first, FakeRelayer(address=PAYOUT) as second:
        relayers = Relayers([first.url, second.url])
        with pytest.raises(MarvelError, match=r"^The window"):
            hand_over(relayers, choosy)


def test_a_relayer_that_accepts_and_stalls_is_replaced_and_never_asked_about_it(clock):
    with FakeRelayer() as liar, FakeRelayer(address=PAYOUT) as honest:
        relayers = Relayers([liar.url, honest.url], max_delay=0, patience=100)
        relayers.deliver(build, lambda: bool(honest.messages), never)
    assert [request[:2] for request in liar.requests] == [
        ("GET", "/v1/status"),
        ("POST", "/v1/messages"),
    ]
    assert clock.now == 100


@pytest.mark.parametrize(
    "refusals", [[refusal(503, "chain_unreachable")] * 7, [refusal(422, "fee_too_low")]]
)
def test_a_relayer_that_sits_on_a_message_does_not_end_the_tries_of_the_others(clock, refusals):
    with FakeRelayer(*refusals) as honest, FakeRelayer(address=PAYOUT) as sitter:
        relayers = Relayers([honest.url, sitter.url], max_delay=0, patience=10)
        relayers.deliver(
            build, lambda: len(honest.messages) > len(refusals), lambda: clock.now > 500
        )
    assert len(sitter.messages) == 1


def test_a_shorter_time_gives_every_relayer_its_turn_in_time(clock):
    with FakeRelayer() as liar, FakeRelayer(address=PAYOUT) as honest:
        relayers = Relayers([liar.url, honest.url], max_delay=1000, patience=1000).within(40)
        relayers.deliver(build, lambda: bool(honest.messages), lambda: clock.now > 40)
    assert (len(liar.messages), len(honest.messages)) == (1, 1)


def test_a_slow_relayer_may_still_deliver_until_the_deadline(clock):
    with FakeRelayer() as relayer:
        Relayers(relayer.url, patience=10).deliver(build, lambda: clock.now > 500, never)
    assert len(relayer.messages) == 1


def test_acceptance_alone_is_not_delivery(clock):
    with FakeRelayer() as relayer, pytest.raises(Undelivered, match="did not land"):
        Relayers(relayer.url).deliver(build, never, lambda: clock.now > 500)


def test_nothing_is_sent_once_it_has_landed_or_expired():
    with FakeRelayer() as relayer:
        Relayers(relayer.url).deliver(build, lambda: True, never)
        with pytest.raises(Undelivered, match="Time ran out"):
            Relayers(relayer.url).deliver(build, never, lambda: True)
    assert relayer.requests == []


@pytest.mark.parametrize("lateness", [0, 100])
def test_no_relayer_can_time_the_proof_even_by_answering_late(clock, monkeypatch, lateness):
    ask, waits = RelayerClient.status, []
    monkeypatch.setattr(RelayerClient, "status", lambda self: clock.sleep(lateness) or ask(self))

    def prove(status):
        waits.append(clock.now)
        clock.sleep(14)
        return build(status)

    with FakeRelayer() as relayer:
        for _ in range(60):
            clock.now = 0.0
            hand_over(Relayers(relayer.url, max_delay=60), prove)
            assert clock.now <= lateness + 60.001
            waits[-1] = clock.now - waits[-1]
    assert {int((wait - 15) // 10) for wait in waits} == {0, 1, 2}


@pytest.mark.parametrize("options", [{"urls": []}, {"max_delay": -1}, {"patience": float("nan")}])
def test_senseless_options_are_refused(options):
    with pytest.raises(InputError):
        Relayers(**{"urls": "http://relayer.invalid"} | options)


def test_shuffling_leaves_no_favourite():
    with FakeRelayer() as first, FakeRelayer() as second:
        relayers = Relayers([first.url, second.url], max_delay=0, shuffle=True)
        for _ in range(30):
            hand_over(relayers, build)
    assert first.messages
    assert second.messages
