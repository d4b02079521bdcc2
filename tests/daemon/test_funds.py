from privacy_marvel import Task
from privacy_marvel.computer.funds import shortfall
from privacy_marvel.protocol.budget import contest_gas


def test_a_seat_with_a_dear_contest_asks_for_more_until_its_job_is_over(town, monkeypatch):
    net, address = town.net, town.addresses[0]
    job = town.draw(Task("x", returns="int32[3000]"), target="median")
    price = 10**9
    exactly_the_contest = (
        net.deployment.parameters.contest_bond + contest_gas(job.terms) * 2 * price
    )
    monkeypatch.setattr(net, "gas_price", lambda: price)
    monkeypatch.setattr(net, "balance", lambda _: exactly_the_contest)

    assert "Send it at least 0.0003 ether" in shortfall(net, address)  # a decline's gas
    assert shortfall(net, town.buyer.address) is None

    town.requester.close(job)
    assert shortfall(net, address) is None
