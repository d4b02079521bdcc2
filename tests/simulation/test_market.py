import pytest

from privacy_marvel.errors import InputError
from privacy_marvel.protocol import rational_majority_probability
from privacy_marvel.simulation import Market, simulate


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


def test_seed_fixes_the_run():
    assert simulate(Market(), 20, 1) == simulate(Market(), 20, 1) != simulate(Market(), 20, 2)


@pytest.mark.parametrize(
    "options",
    [
        {"computers": 9},
        {"computers": 10**9},
        {"rewarded": 0},
        {"lazy": 0.8},
        {"reward": float("nan")},
    ],
)
def test_impossible_market_is_refused(options):
    with pytest.raises(InputError, match="must"):
        Market(**options)
