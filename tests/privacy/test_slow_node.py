"""A node that answers just within each time-out could hide a round from one computer."""

import time

import pytest

from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.node import Node, failover
from privacy_marvel.localnet.anvil import anvil
from tests.support.local_chain import LocalChain

ALLOWANCE = 1.0


@pytest.fixture(scope="module")
def chain():
    with anvil() as url, LocalChain(url) as started:
        yield started


@pytest.fixture(autouse=True)
def _short_allowance(monkeypatch):
    monkeypatch.setattr(failover, "_ALLOWANCE", ALLOWANCE)


def slow_down(proxy, seconds):
    proxy.requests.clear()
    proxy.rules.append(lambda _: proxy.closing.wait(seconds) and None)


def ledger_with_news(chain, *proxies):
    node = chain.enter_context(Node([proxy.url for proxy in proxies]))
    ledger = Ledger(node, chain.deployment)
    ledger.sync()
    chain.register(ledger.registrations + 1)
    return ledger


def is_current_after_sync(chain, ledger):
    ledger.sync()
    return ledger.head == chain.node.block_number()


def test_a_node_is_left_when_its_slow_answers_add_up(chain):
    slow, spare = chain.proxy(), chain.proxy()
    ledger = ledger_with_news(chain, slow, spare)
    slow_down(slow, 0.6 * ALLOWANCE)

    assert is_current_after_sync(chain, ledger)
    assert len(slow.requests) <= 2


def test_a_node_that_hangs_is_left_long_before_the_time_out(chain):
    slow, spare = chain.proxy(), chain.proxy()
    ledger = ledger_with_news(chain, slow, spare)
    slow_down(slow, 25)
    began = time.monotonic()

    assert is_current_after_sync(chain, ledger)
    assert time.monotonic() - began < 15


@pytest.mark.parametrize("nodes", [1, 2])
def test_the_chain_is_still_read_when_every_node_is_slow(chain, nodes, monkeypatch):
    proxies = [chain.proxy() for _ in range(nodes)]
    ledger = ledger_with_news(chain, *proxies)
    monkeypatch.setattr(failover, "_ALLOWANCE", 0.1)
    for proxy in proxies:
        slow_down(proxy, 0.15)

    assert is_current_after_sync(chain, ledger)
