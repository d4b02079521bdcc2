"""Each ending on real proofs and a real relayer, with every wei of every party accounted for."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import pytest

from privacy_marvel import devnet
from privacy_marvel.demo import survey
from privacy_marvel.demo.large import LargeRun
from privacy_marvel.demo.names import LARGE
from privacy_marvel.demo.report import read_report
from privacy_marvel.demo.scenarios import LIARS, DemoRun
from privacy_marvel.inputs import parse_address, rounded_amount
from privacy_marvel.relay import RelayerClient
from tests.explorer.scene import site_of

BURN = "0x000000000000000000000000000000000000dEaD"


@dataclass
class Ending:
    paid: int
    repaid: tuple = ()  # the steps for which the job repays a seat
    slashed: int = 0
    forfeited: bool = False
    contested: bool = False
    reputable: int = 5
    cheats: int = LIARS  # the first seats
    result: tuple | None = (168,)


CONVICTED = {"paid": 10, "forfeited": True, "contested": True}
ENDINGS = {
    "private": Ending(paid=5),
    "public": Ending(paid=5, repaid=("respond",)),
    "cheating-requester": Ending(**CONVICTED, repaid=("close",)),
    "junk-envelope": Ending(**CONVICTED, repaid=("contest", "close"), reputable=0),
    "absent-requester": Ending(10, ("notice", "close"), forfeited=True, reputable=0, result=None),
    "false-contest": Ending(paid=5, contested=True),
    "silent-computer": Ending(paid=5, repaid=("notice",), slashed=1),
    "pooled": Ending(paid=5),
    "large": Ending(paid=5),
    "false-sketch": Ending(paid=5, cheats=1),
}
QUICK = ("private", "public")


@pytest.mark.parametrize(
    "scenario",
    [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in ENDINGS],
)
def test_scenario_ends_as_described_and_accounts_for_every_wei(scenario):
    ending = ENDINGS[scenario]
    with devnet(batch_wait=2) as network:
        play = (LargeRun if scenario in LARGE else DemoRun)(network, scenario)
        relayer = RelayerClient(network.relayer_url).status().address
        start = network.node.block_number()
        before = balances(network, [play.requester.address, *play.wallets, relayer, BURN])
        job = play.run(below=1000)
        report = read_report(play, job, start + 1)

        fates = report.computers
        assert report.result == ending.result
        assert sum(fate.selected for fate in fates) == 10
        assert sum(fate.paid for fate in fates) == ending.paid
        assert sum(fate.slashed for fate in fates) == ending.slashed
        assert all(fate.selected for fate in fates if fate.paid or fate.slashed)
        reputable = {fate.address for fate in fates if fate.reputation == 2_000_000}
        assert len(reputable) == ending.reputable
        assert not reputable & set(job.committee[: ending.cheats])
        steps = {receipt.step for receipt in report.transactions}
        assert ({"share", "accept"} <= steps) == (scenario in LARGE) == bool(report.large)
        assert ("strike" in steps) == (scenario == "false-sketch")
        if report.large:
            assert not set(job.paid) & set(job.committee[: ending.cheats])
            assert report.large.struck == ("strike" in steps)
            assert report.large.accuracy.numbers == 1_000_000
            assert 0 < report.large.accuracy.mean_error < 0.1  # one honest seat is off by 0.125
        assert "sweep" not in steps
        assert ("notice" in steps) == ("notice" in ending.repaid)
        assert network.balance(network.calls.jobs(job.terms).address) == 0
        assert report.cost.gas <= 1.5 * report.job_gas

        after = balances(network, [*before, *play.payouts.values()])
        gas = gas_paid(network, report)
        moved = {who: after[who] - before.get(who, 0) + gas[who] for who in after}
        expected = expected_moves(play, job, report, ending, relayer)
        repaid = Counter({who: moved[who] - expected[who] for who in play.wallets})
        spent = gas_paid(network, report, ending.repaid)
        assert {who for who in repaid if repaid[who]} == spent.keys() & play.wallets.keys()
        expected.update(repaid)
        expected[play.requester.address] -= repaid.total()
        assert moved == {who: expected[who] for who in moved}
        assert sum(moved.values()) == 0
        from_pool = sum(claim["fee"] for claim in events_of(network, report)["RewardClaimed"])
        assert report.cost.fees == moved[relayer] - from_pool - store_price(job) + repaid.total()
        check_its_page(network, play, job, report, ending, moved)


def check_its_page(network, play, job, report, ending, moved):
    """The explorer works from events, and `moved` from balances."""
    page = f"/jobs/{job.id}"
    with site_of(network, wallet=play.requester) as site:
        money, committee = site.read(page, "money"), site.read(page, "committee")
        returned = job.terms.deposit + moved[play.requester.address]
        assert f"{rounded_amount(returned)} back to the requester" in money
        assert f"{rounded_amount(ending.paid * job.terms.reward)} to " in money
        assert committee.count("Paid") == (0 if job.terms.pooled else ending.paid)
        assert committee.count("Slashed") == ending.slashed
        assert site.read(page, "responses").count("Good") == 5
        timeline = site.read(page, "timeline")
        assert (timeline.count("(failed)"), timeline.count("(now)")) == (ending.forfeited, 0)
        assert ("Struck" in site.read(page, "responses")) == (play.scenario == "false-sketch")


@pytest.mark.parametrize(
    ("below", "primes"), [(0, 0), (3, 1), (10**6, 78_498), (10**7 + 20, 664_580)]
)
def test_the_true_map_adds_up_to_the_count_of_primes(below, primes):
    found = survey.true_map(below)
    assert (found.shape, survey.primes_in(found)) == ((1_000_000,), primes)


def store_price(job):
    return job.terms.booking.price if job.terms.booking else 0


def expected_moves(play, job, report, ending, relayer):
    network, terms, requester = play.network, job.terms, play.requester.address
    parameters, registry = network.deployment.parameters, network.deployment.addresses["Registry"]
    moves = Counter()

    def pay(source, destination, amount):
        moves[source] -= amount
        moves[destination] += amount

    events = events_of(network, report)
    for fate in report.computers:
        pay(fate.address, registry, parameters.stake)
        if fate.paid:
            pay(requester, play.payouts.get(fate.address, fate.address), terms.reward)
    pay(requester, relayer, sum(tariff["amount"] for tariff in events["RelayerPaid"]))
    pay(requester, relayer, store_price(job))
    for claim in events["RewardClaimed"]:
        assert claim["payout"] not in play.wallets
        pay(claim["payout"], relayer, claim["fee"])
    challenger = job.committee[events["Contested"][0]["seat"]] if ending.contested else None
    if ending.forfeited:
        bounty = terms.bounty if ending.contested and events["Contested"][0]["key"] else 0
        pay(requester, challenger, bounty)
        pay(requester, BURN, terms.escrow - bounty - 5 * terms.reward)
    elif ending.contested:
        pay(challenger, BURN, parameters.contest_bond)
    for slash in events["Slashed"]:
        assert 0 < slash["refund"] < parameters.stake // 100
        pay(registry, slash["caller"], slash["refund"])
        pay(registry, BURN, parameters.stake - slash["refund"])
    return moves


def events_of(network, report):
    events = defaultdict(list)
    for receipt in report.transactions:
        for event in network.deployment.events(receipt):
            events[event.name].append(event.args)
    return events


def balances(network, parties):
    return {who: network.balance(who) for who in [*parties, *network.deployment.addresses.values()]}


def gas_paid(network, report, steps=None):
    paid = Counter()
    for receipt in report.transactions:
        if steps is not None and receipt.step not in steps:
            continue
        sent = network.node.request("eth_getTransactionByHash", [receipt.hash])
        paid[parse_address(sent["from"])] += receipt.fee
    return paid
