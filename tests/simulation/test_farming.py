import random
from collections import Counter

import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.protocol.reputation import LIVE_EARNING_COMMITTEE, LIVE_MAX_WEIGHT, UNIT
from privacy_marvel.protocol.selection import draw
from privacy_marvel.protocol.terms import ETHER
from privacy_marvel.simulation import Farm, Network, farming_price
from privacy_marvel.simulation.dealing import OwnJob, SelfDealer
from tests.docs.pages import text

FIRST = Network(version=1)
LIVE = Network(LIVE_EARNING_COMMITTEE, LIVE_MAX_WEIGHT)
REWARD = ETHER // 10_000


def ether(farm, **options):
    price = farming_price(farm, **options)
    return price and price.spent / ETHER


def test_ten_stakes_farm_version_1_cheaply_and_the_earning_committee_makes_that_dear():
    assert ether(Farm(10, network=FIRST), noisy=False) == pytest.approx(0.18, rel=0.25)
    assert ether(Farm(10, network=Network(earning_committee=10)), noisy=False) > 5


def test_too_few_stakes_never_reach_half_under_the_cap():
    capped = Farm(9, network=Network(max_weight=10))
    assert (capped.largest_share, farming_price(capped)) == (90 / 190, None)
    assert farming_price(Farm(9), noisy=False)


def test_farming_stops_at_the_cap():
    weights = [UNIT] * 12
    dealer = SelfDealer(weights, 4, Network(max_weight=3), seed=0)
    played = sum(dealer.request(OwnJob(3, 2), tries=1000) for _ in range(50))
    assert weights == [UNIT] * 8 + [3 * UNIT] * 4
    assert 4 <= played <= 8


@pytest.mark.parametrize(("least", "gained"), [(3, 2), (4, 0)])
def test_own_job_below_the_earning_committee_earns_nothing(least, gained):
    weights = [UNIT] * 4
    assert SelfDealer(weights, 3, Network(least), seed=0).request(OwnJob(3, 2), tries=1)
    assert sum(weights) == (4 + gained) * UNIT


def test_noisy_job_gives_own_seats_the_first_points_and_pays_strangers_the_rest():
    weights = [UNIT] * 10
    dealer = SelfDealer(weights, 2, Network(10, 10, base_fee=0), seed=0)
    dealer.request(OwnJob(10, 1, noisy=True), tries=1)
    assert (weights[8:], sum(weights[:8]), dealer.spent) == ([2 * UNIT] * 2, 11 * UNIT, 3 * REWARD)


def test_half_of_a_noisy_jobs_seats_leave_strangers_no_point():
    weights = [UNIT] * 5 + [10 * UNIT] * 4 + [UNIT]
    SelfDealer(weights, 5, LIVE, seed=0).request(OwnJob(10, 5, noisy=True), tries=1)
    assert weights == [UNIT] * 5 + [10 * UNIT] * 4 + [2 * UNIT]


def test_noisy_jobs_undercut_secret_ones():
    farm = Farm(8, computers=40, network=LIVE)
    assert ether(farm) < ether(farm, noisy=False) / 3


def test_dropped_draw_burns_its_rewards_unless_running_it_is_cheaper():
    def spent(noisy):
        dealer = SelfDealer([10**9 * UNIT] * 20 + [UNIT] * 6, 6, Network(base_fee=0), seed=0)
        assert not dealer.request(OwnJob(10, 6, noisy), tries=7)
        return dealer.spent

    assert (spent(noisy=True), spent(noisy=False)) == (7 * 5 * REWARD, 0)


def test_only_version_2_makes_it_pay_for_strangers_responses():
    def gas(version):
        dealer = SelfDealer([UNIT] * 10, 6, Network(base_fee=1, version=version), seed=0)
        before = dealer.spent
        dealer.request(OwnJob(10, 6), tries=1)
        return dealer.spent - before

    assert gas(2) == pytest.approx(205_498 + 185_709 + 582_812 + 459_614, abs=20)
    assert gas(2) - gas(1) == pytest.approx(582_812 * 0.4, abs=20)


def test_its_draws_have_the_odds_of_the_protocols_draw():
    weights, rng = [UNIT] * 6 + [9 * UNIT, UNIT, 4 * UNIT], random.Random(0)
    own = Counter(sum(c >= 7 for c in draw(rng.randbytes(32), weights, 3)) for _ in range(3000))
    dealers = (SelfDealer(weights.copy(), 2, Network(), seed) for seed in range(3000))
    liked = sum(dealer.request(OwnJob(3, 2), tries=1) for dealer in dealers)
    assert liked == pytest.approx(own[2], abs=80)  # 3 standard errors


def test_enough_stakes_need_no_jobs():
    price = farming_price(Farm(100, network=LIVE))
    assert (price.jobs, price.staked) == (0, 10 * ETHER)


def test_too_few_stakes_for_a_majority_give_no_price():
    assert farming_price(Farm(5, network=Network(10)), noisy=False) is None


@pytest.mark.parametrize(
    "make",
    [
        lambda: Farm(0),
        lambda: Farm(10, honest_weight=11, network=LIVE),
        lambda: Network(earning_committee=257),
        lambda: Network(max_weight=-1),
        lambda: Network(max_weight=10, version=1),
        lambda: Network(version=3),
    ],
)
def test_impossible_farm_is_refused(make):
    with pytest.raises(InputError, match="must"):
        make()


@pytest.mark.slow
def test_the_manuals_prices_are_the_simulated_ones():
    lines = text("docs/economics.md").splitlines()
    rows = [line.strip("| ").split(" | ") for line in lines if line.startswith("| 1 point |")]
    assert rows
    for _, stakes, _, *cells in rows:
        farms = [Farm(int(stakes), network=network) for network in (FIRST, LIVE)]
        prices = [ether(farm, noisy=noisy) for farm in farms for noisy in (False, True)]
        assert prices == pytest.approx([float(cell) for cell in cells], rel=0.05)
