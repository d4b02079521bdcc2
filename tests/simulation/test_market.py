import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.protocol import rational_majority_probability
from privacy_marvel.simulation import Market, Network, simulate


def test_byzantine_selection_falls_and_honesty_pays_best():
    history = simulate(Market(), 1000)
    shares = [history[jobs].byzantine_selection for jobs in (0, 100, 1000)]
    assert 0.25 == shares[0] > shares[1] > shares[2]
    assert shares[2] < 0.02
    assert history[-1].honest_payoff > history[-1].lazy_payoff + 10


def test_guessing_pays_best_when_every_seat_is_rewarded():
    last = simulate(Market(computers=10, committee=10, rewarded=10, reward=3), 4)[-1]
    assert (last.lazy_payoff, last.honest_payoff) == (4 * 3, 4 * (3 - 1))


def test_reward_below_the_bound_makes_honesty_a_loss():
    last = simulate(Market(reward=1.5), 300)[-1]
    assert last.honest_payoff < 0 <= last.lazy_payoff


def test_adversary_with_a_majority_takes_over():
    last = simulate(Market(adversary=0.7), 300)[-1]
    assert (last.byzantine_selection > 0.9, last.wrong_results > 270) == (True, True)


def test_wrong_results_match_the_binomial_when_no_reputation_is_earned():
    last = simulate(Market(400, adversary=0.3, lazy=0, committee=5, rewarded=2), 2000)[-1]
    assert last.byzantine_selection == 0.3
    expected = 1 - rational_majority_probability(0.3, 5)
    assert last.wrong_results / 2000 == pytest.approx(expected, abs=0.025)  # 3 standard errors


def test_payoff_is_rewards_less_costs():
    last = simulate(Market(10, adversary=0, lazy=0, committee=10, reward=3), 4)[-1]
    assert (last.honest_payoff, last.lazy_payoff) == (4 * (5 * 3 - 10) / 10, None)


def test_default_run_gives_the_manuals_figures():
    last = simulate(Market(), 100)[-1]
    assert (round(last.byzantine_selection, 4), round(last.honest_payoff, 2)) == (0.0803, 3.29)


def test_free_riding_beats_work_only_where_the_answer_is_easy_to_guess():
    easy, hard = (
        simulate(Market(adversary=0, lazy=0, free_riders=0.1, guessable=guessable), 500)[-1]
        for guessable in (0.9, 0)
    )
    assert easy.free_rider_payoff > 2 * easy.honest_payoff > 0
    assert hard.free_rider_payoff < hard.honest_payoff / 10
    assert hard.free_rider_selection < 0.02 < easy.free_rider_selection


def test_free_riders_agree_and_so_outvote_the_honest_where_guessers_do_not():
    riders = simulate(Market(adversary=0, lazy=0, free_riders=0.7, guessable=0), 100)[-1]
    guessers = simulate(Market(adversary=0, lazy=0.7), 100)[-1]
    assert riders.wrong_results > 80 > 25 > guessers.wrong_results


def test_market_jobs_below_the_earning_committee_move_no_weight():
    assert simulate(Market(network=Network(11)), 50)[-1].byzantine_selection == 0.25


def test_cap_keeps_a_floor_under_the_adversarys_share():
    last = simulate(Market(20, lazy=0, committee=20, network=Network(max_weight=3)), 50)[-1]
    assert last.byzantine_selection == 5 / (5 + 15 * 3)


def test_self_dealer_takes_over_unless_the_deployment_bounds_it():
    def share(**options):
        market = Market(100, adversary=0, lazy=0, self_dealers=10, own_jobs=40, **options)
        return simulate(market, 50)[-1].self_dealer_selection

    assert share() > 0.5
    assert share(network=Network(earning_committee=10)) < 0.2
    assert share(network=Network(max_weight=10)) <= 10 * 10 / (10 * 10 + 100)


def test_seed_fixes_the_run():
    assert simulate(Market(), 20, 1) == simulate(Market(), 20, 1) != simulate(Market(), 20, 2)


@pytest.mark.parametrize(
    "options",
    [
        {"computers": 9},
        {"computers": 10**9},
        {"rewarded": 0},
        {"lazy": 0.8},
        {"free_riders": 0.7},
        {"guessable": 2},
        {"self_dealers": -1},
        {"own_jobs": -1},
        {"reward": float("nan")},
    ],
)
def test_impossible_market_is_refused(options):
    with pytest.raises(InputError, match="must"):
        Market(**options)
