"""Daemons, a requester and a relayer behind two nodes that lag, stall, drop logs and err."""

import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from privacy_marvel import Computer, Requester, Task, Wallet, connect
from privacy_marvel.demo.report import transactions_since
from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.protocol.terms import ETHER, Parameters, Windows
from tests.chaos.nodes import Faults
from tests.support.local_chain import LocalChain
from tests.support.relayer_process import RelayerProcess, eventually, save_keystore

LIVE_CHAIN = 4242
WINDOWS = Windows(draw=120, respond=150, reveal=150, contest=10, claim=200)  # blocks of a second
REWARD, SEATS = ETHER // 100, 3


def funded(chain):
    wallet = Wallet.generate()
    chain.node.fund(wallet.address, 50 * ETHER)
    return wallet


@pytest.mark.parametrize(
    ("jobs", "seed"),
    [pytest.param(12, 1, marks=pytest.mark.slow), pytest.param(50, 2, marks=pytest.mark.long)],
)
def test_nobody_honest_loses_anything_and_nothing_is_paid_twice(tmp_path, jobs, seed):
    with ExitStack() as stack:
        chain = stack.enter_context(LocalChain(stack.enter_context(anvil(chain_id=LIVE_CHAIN))))
        path, risky = tmp_path / "deployment.json", {"allow_development_keys": True}
        chain.deploy(Parameters(shortest=WINDOWS, longest=WINDOWS), "blockhash", path=path, **risky)
        truth = stack.enter_context(connect(path, chain.url, confirmations=0, **risky))
        wallets, buyer, carrier = [funded(chain) for _ in range(4)], funded(chain), funded(chain)
        for wallet in wallets:
            Computer(truth, wallet, {}).register()
        chain.node.request("evm_setIntervalMining", [1])
        first_block = chain.node.block_number() + 1

        faults = [Faults(chain.node, 10 * seed + n) for n in range(2)]
        urls = [chain.proxy(rule).url for rule in faults]
        save_keystore(carrier, tmp_path / "relayer.json")
        settings = {"keystore": "relayer.json", "deployment": path, "poll": 1, "quiet": 4}
        relayer = stack.enter_context(
            RelayerProcess(tmp_path, rpc_urls=urls, confirmations=3, **settings, **risky)
        )

        def join(name):
            options = {"max_delay": 1, "cache": tmp_path / name, **risky}
            return stack.enter_context(connect(path, urls, relayer.url, **options))

        threads, stop = stack.enter_context(ThreadPoolExecutor(jobs + 16)), threading.Event()
        payouts = {wallet.address: Wallet.generate().address for wallet in wallets}
        tasks = {"square": lambda x: x * x}
        computers = [Computer(join(w.address), w, tasks, executor=threads) for w in wallets]
        daemons = [
            threads.submit(c.run, stop, delay=2, workers=4, payout=payouts[c.address])
            for c in computers
        ]
        stack.callback(stop.set)
        requester = Requester(join("requester"), buyer)
        for rule in faults:
            rule.active = True

        def buy(x):
            time.sleep(3 * x)
            return requester.run(
                Task("square", {"x": x}), committee=SEATS, rewarded=SEATS, reward=REWARD
            )

        assert list(threads.map(buy, range(jobs), timeout=900)) == [x * x for x in range(jobs)]
        eventually(lambda: all(len(job.paid) == SEATS for job in truth.jobs()), WINDOWS.claim)
        assert not any(daemon.done() for daemon in daemons)

        assert len(truth.jobs()) == jobs
        assert [job for job in truth.jobs() if job.forfeited or job.responses < SEATS] == []
        assert [each.status for each in truth.ledger.computers.values()] == ["active"] * 4
        for address, payout in payouts.items():
            assert truth.balance(payout) == REWARD * len(truth.ledger.seats_of(address))
        assert_nothing_was_sent_twice(truth, first_block, carrier.address)
        seen = faults[0].seen + faults[1].seen
        print(dict(seen))
        assert seen.keys() == {"lags", "stalls", "drops logs", "errs"}


def assert_nothing_was_sent_twice(network, first_block, relayer):
    """No account took a step of a job twice, and the relayer paid for no message twice."""
    steps, carried, receipts = Counter(), b"", list(transactions_since(network, first_block))
    for receipt in receipts:
        sent = network.web3.eth.get_transaction(receipt.hash)
        if sent["from"] == relayer:
            carried += sent["input"]
        elif receipt.step != "request":
            steps[sent["from"], sent["input"][:36]] += 1
    assert set(steps.values()) == {1}
    logs = [log for receipt in receipts for log in receipt.logs]
    events = [
        e.args
        for e in network.deployment.decoder.decode(logs)
        if e.name in ("Responded", "Settled")
    ]
    used = [args.get("nullifier", args.get("author")) for args in events]
    assert max(carried.count(nullifier.to_bytes(32)) for nullifier in used) == 1
