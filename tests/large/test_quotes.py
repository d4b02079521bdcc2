"""What goes through a store, at what price, and what is refused before any money moves."""

import json
from dataclasses import replace

import numpy as np
import pytest

from privacy_marvel import Requester, Task, connect
from privacy_marvel.errors import InputError, JobTooLarge
from privacy_marvel.protocol.large.pieces import store_price
from privacy_marvel.relay import RelayerError
from privacy_marvel.relay.store import StoreClient

MILLION = Task("t", returns="int32[1000000]")


def test_only_what_does_not_fit_the_chain_goes_through_the_store(market):
    def route(task, **offer):
        terms = market.requester.quote(task, **offer)
        return terms.is_large, terms.has_inputs

    assert route(Task("t", {"x": bytes(100_000)}, returns="int32[2000]")) == (False, False)
    assert route(Task("t", returns="int32[2000]"), large=True) == (True, False)
    assert route(Task("t", returns="int32[4000]")) == (True, False)
    assert route(Task("t", {"x": bytes(200_000)})) == (False, True)
    assert route(Task("t", returns=f"bytes{64 << 20}")) == (True, False)


@pytest.mark.parametrize("target", ["mode", "median", "mean", "krum", "agreement"])
def test_25_seats_fit_at_a_million_numbers(market, target):
    assert market.requester.quote(MILLION, committee=25, target=target).is_large


def test_the_deposit_counts_the_stores_price(market):
    terms, price = market.requester.quote(MILLION), StoreClient(market.proxy.url).status().price
    assert terms.deposit - replace(terms, booking=None).deposit == store_price(terms, price)
    assert store_price(terms, price) == 10 * 2 * 4 * price > 0


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"price": str(10**18)}, "over the limit of .* raise `max_store_price`"),
        ({"room": 5}, "has room for 5 bytes, and this job needs 12,"),
        ({"address": "0x" + "11" * 20}, "where the deployment's file says"),
    ],
)
def test_a_store_is_not_taken_at_its_word(market, change, words):
    market.proxy.after = lambda _, body: json.dumps(json.loads(body) | change).encode()
    with pytest.raises(RelayerError, match=words):
        market.requester.request(MILLION, committee=3, rewarded=3)
    assert market.requester.jobs() == []


@pytest.mark.parametrize(
    ("task", "offer", "words"),
    [
        (MILLION, {"public": True}, r"at most \d+ numbers.*Only a private job"),
        (MILLION, {"large": False}, r"at most \d+ numbers"),
        (MILLION, {"rewarded": 4}, "at least half of its seats, which is 5"),
        (MILLION, {"committee": 200}, r"a committee of at most \d+"),
        (Task("t", returns="float[100000]"), {"target": "median"}, r"fixed32.16\[100000\]"),
    ],
)
def test_a_refusal_names_what_would_fit(market, task, offer, words):
    with pytest.raises(JobTooLarge, match=words):
        market.requester.quote(task, **offer)


def test_a_deployment_without_a_store_says_so(market):
    replace(market.net.deployment, stores=()).save(path := market.folder / "bare.json")
    with connect(path, market.net.rpc_url) as network:
        for task in (MILLION, Task("t", {"x": 1}, private_arguments=True)):
            with pytest.raises(JobTooLarge, match="lists no store"):
                Requester(network, market.buyer).quote(task)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Task("t", returns=f"int32[{2**24 + 1}]"), "from 1 to 16,777,216 numbers"),
        (lambda: Task("t", returns=f"bytes{2**26 + 1}"), "at most 67,108,864 bytes"),
        (lambda: Task("t", {"x": np.broadcast_to(0.0, 2**26)}), "may hold 256 MiB"),
    ],
)
def test_a_task_past_a_limit_names_it(make, words):
    with pytest.raises(InputError, match=words):
        make()
