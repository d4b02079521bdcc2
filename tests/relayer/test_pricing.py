from dataclasses import replace

from hypothesis import given, settings
from hypothesis import strategies as st

from marvel_relayer.pricing import ChainView
from privacy_marvel.chain.sending.fees import Fees
from privacy_marvel.protocol.gas import budget
from privacy_marvel.protocol.terms import Terms
from privacy_marvel.protocol.vectors import VectorFormat
from tests.support.sample_messages import RESPONSE, REWARD

prices = st.integers(0, 40) | st.integers(0, 10**12)
markets = st.builds(lambda base_fee, tip: ChainView(base_fee, 1, tip, 1, 1, 0), prices, prices)
quick = settings(derandomize=True, max_examples=200, deadline=None)


@quick
@given(markets, prices, prices, prices)
def test_a_first_offer_can_be_mined_and_loses_only_if_it_must(market, tip, break_even, ceiling):
    fees = market.first_offer(max(tip, market.min_tip), break_even, ceiling)
    assert (fees is None) == (ceiling < market.least_price)
    if fees:
        assert market.min_tip <= fees.tip <= fees.ceiling
        assert market.least_price <= fees.ceiling <= ceiling
        assert fees.ceiling <= break_even or break_even < market.least_price


@quick
@given(markets, prices, prices, prices, prices)
def test_a_next_offer_replaces_the_last_within_the_ceiling(market, tip, old_tip, more, ceiling):
    previous = Fees(old_tip, old_tip + more)
    if fees := market.next_offer(tip, previous, ceiling):
        assert 11 * previous.tip < 10 * fees.tip <= 10 * fees.ceiling
        assert 11 * previous.ceiling < 10 * fees.ceiling <= 10 * ceiling
        assert fees.ceiling >= market.least_price
    else:
        assert ceiling < max(market.least_price, 2 * previous.ceiling + 1)


@quick
@given(markets)
def test_a_quoted_fee_is_enough_and_has_two_digits(market):
    quote = market.quotes()["reward_claim"]
    assert quote >= market.cost(REWARD) * 3 // 2
    assert len(str(quote).rstrip("0")) <= 2


def test_a_response_is_costed_as_the_contract_costs_it():
    market, terms = ChainView(10**9, 1, 0, 1, 1, 0), Terms(3, 2, format=VectorFormat(500))
    message = replace(RESPONSE, ciphertext=bytes(terms.response_size))
    assert market.cost(message) == budget.relay_gas(terms.response_size) * market.least_price


def test_the_sdk_plans_for_no_less_than_a_pool_claim_is_quoted():
    for base_fee in (10**7, 10**9, 137 * 10**8):
        quote = ChainView(base_fee, 1, 0, 1, 1, 0).quotes()["reward_claim"]
        assert quote <= budget.pool_claim_fee(base_fee) < 1.25 * quote
