import pytest

from privacy_marvel import Task
from privacy_marvel.chain.profiles import GLAMSTERDAM, ChainProfile
from privacy_marvel.chain.rollups import DataFee
from privacy_marvel.computer.funds import excuse_reserve, shortfall
from privacy_marvel.protocol.gas.budget import contest_gas


def test_a_seat_with_a_dear_contest_asks_for_more_until_its_job_is_over(town, monkeypatch):
    net, address = town.net, town.addresses[0]
    job = town.draw(Task("x", returns="int32[3000]"), target="median")
    price = 10**9
    contest = net.deployment.parameters.contest_bond + contest_gas(job.terms) * 2 * price
    reserve = excuse_reserve(net, ChainProfile(), price)
    monkeypatch.setattr(net, "gas_price", lambda: price)
    monkeypatch.setattr(net, "balance", lambda _: contest + reserve)

    assert "Send it at least 0.0003 ether" in shortfall(net, address)  # a decline's gas
    assert shortfall(net, town.buyer.address) is None

    town.requester.close(job)
    assert shortfall(net, address) is None


@pytest.mark.parametrize(
    "profile", [ChainProfile(GLAMSTERDAM), ChainProfile(data_fee=DataFee(per_byte=10**12))]
)
def test_a_balance_that_pays_for_a_decline_here_does_not_on_a_dearer_chain(
    town, monkeypatch, profile
):
    net, address = town.net, town.addresses[0]
    monkeypatch.setattr(net, "gas_price", lambda: 10**9)
    reserve = excuse_reserve(net, ChainProfile(), 10**9)
    monkeypatch.setattr(net, "balance", lambda _: reserve + 3 * 10**14)
    assert "cannot pay for a contest" in shortfall(net, address)
    monkeypatch.setattr("privacy_marvel.computer.funds.profile_of", lambda _: profile)
    assert "cannot pay for a decline" in shortfall(net, address)
