import pytest

from privacy_marvel import Computer, MarvelError, Requester, Task, private_data
from privacy_marvel.chain import reverts
from privacy_marvel.errors import InputError, NoResult, SetTooSmall, WrongStep
from privacy_marvel.relay import Undelivered
from tests.sdk.conftest import SQUARE


def test_a_cohort_answers_twice_and_its_seats_are_paid_from_the_pool(market):
    requester, first = market.requester, market.answered(rounds=2, reward="0.1 ether")
    with pytest.raises(reverts.RoundStillOpen):
        requester.request(SQUARE, round_of=first)
    assert requester.finish(first) == 49
    with pytest.raises(SetTooSmall, match="holds 3 rewards, fewer than 4"):
        market.computers()[0].claim_pooled_reward(first, min_set=4)
    with pytest.raises(reverts.NotYourCohort):
        Requester(market.network, market.network.wallet()).request(SQUARE, round_of=first)

    second = requester.request(Task("square", {"x": 8}), round_of=first)
    assert (second.phase, second.committee) == ("drawn", first.committee)
    assert (second.cohort, second.round, second.terms.reward) == (first, 2, 10**17)
    market.each(lambda computer: computer.respond(second))
    assert requester.finish(second) == 64

    computer = market.computers()[0]
    assert (computer.settle(second), computer.reputation) == (0, 1)
    with pytest.raises(WrongStep, match="needs no release"):
        computer.release(second)
    for job in (first, second):
        assert market.network.balance(computer.claim_pooled_reward(job, min_set=6)) > 9 * 10**16
    with pytest.raises(InputError, match="has had all of its 2 rounds"):
        requester.quote(SQUARE, round_of=second)


def test_a_seat_that_finds_no_relayer_in_a_later_round_does_not_show_itself(market, monkeypatch):
    first = market.answered(rounds=2)
    market.requester.reveal(first)
    second = market.requester.request(SQUARE, round_of=first)
    monkeypatch.setattr(market.network, "relayers", None)
    computer = market.computers()[0]
    nonce = market.network.node.nonce(computer.address)
    with pytest.raises(Undelivered):
        computer.respond(second)
    assert market.network.node.nonce(computer.address) == nonce


@pytest.mark.parametrize(
    ("offer", "cause"),
    [
        ({"rounds": 0}, "from 1 to 65535"),
        ({"rounds": 2, "pooled": False}, "private and pooled"),
        ({"rounds": 2, "public": True}, "private and pooled"),
        ({"round_of": 10**6}, "no job"),
        ({"round_of": "1"}, "must be an integer"),
    ],
)
def test_a_cohort_that_cannot_be_is_refused_before_anything_is_sent(market, offer, cause):
    with pytest.raises(MarvelError, match=cause):
        market.requester.quote(SQUARE, committee=3, **offer)


def test_a_later_round_keeps_its_committee_and_needs_a_cohort(market):
    with pytest.raises(InputError, match="has 3 seats and 5 rounds"):
        market.requester.quote(SQUARE, round_of=market.drawn(rounds=5), committee=4)
    with pytest.raises(InputError, match="has no cohort"):
        market.requester.quote(SQUARE, round_of=market.drawn())


def test_the_respond_window_grows_to_hold_the_tasks_time(market):
    slow = Task("square", time_limit=4000)
    assert market.requester.quote(slow, committee=3).windows.respond == 1000
    assert market.requester.quote(slow, round_of=market.drawn(rounds=2)).windows.respond == 1000
    with pytest.raises(InputError, match="needs a respond window of 1000 blocks"):
        market.requester.quote(slow, committee=3, windows={"respond": 999})


def test_private_data_joins_one_cohort_and_a_wiped_computer_knows_it(market):
    tasks = {name: private_data(lambda: 5) for name in ("salary", "age")}

    def answers(job, **options):
        return market.each(lambda each: each.respond(job), market.computers(None, tasks, **options))

    mistyped = market.drawn(Task("salary", {"unknown": 1}))
    assert answers(mistyped) == ["abstained"] * 3
    with pytest.raises(NoResult):
        market.requester.finish(mistyped)
    first = market.drawn(Task("salary"), rounds=2)
    assert answers(first) == ["responded"] * 3
    assert market.requester.finish(first) == 5
    for task in map(Task, tasks):
        assert answers(market.drawn(task), min_hiding_set=1) == ["abstained"] * 3
    assert answers(market.requester.request(Task("age"), round_of=first)) == ["responded"] * 3
    assert answers(market.drawn(Task("age")), max_cohorts=2) == ["responded"] * 3
    assert market.computers()[0].claim_pooled_reward(first, min_set=1)


@pytest.mark.parametrize("miss", [Computer.decline, Computer.abstain])
def test_a_seat_that_gave_no_result_in_the_first_round_gives_none_later(market, miss):
    task = Task(miss.__name__)
    computers = market.computers(None, {task.name: private_data(lambda: 1)})
    first = market.drawn(task, rounds=2)
    miss(computers[0], first)
    market.each(lambda computer: computer.respond(first), computers[1:])
    market.network.mine(first.terms.windows.respond)
    market.requester.reveal(first)

    second = market.requester.request(task, round_of=first)
    outcomes = market.each(lambda computer: computer.respond(second), computers)
    assert outcomes == ["abstained", "responded", "responded"]
