from concurrent.futures import ThreadPoolExecutor

import pytest

from privacy_marvel import Computer, Requester, Task, Wallet, devnet

SQUARE = Task("square", {"x": 7})


class Market:
    """Three computers, so that every committee of three is all of them."""

    def __init__(self, network, executor):
        self.network, self.executor = network, executor
        # The first is an imported one, since it takes every step that the tests know.
        self.wallets = [Wallet.from_key(network.wallet().account.key)]
        self.wallets += [network.wallet() for _ in range(2)]
        self.buyer = network.wallet()
        self.requester = Requester(network, self.buyer)
        for computer in self.computers():
            computer.register()

    def computers(self, network=None, tasks=None, **options):
        """New objects each time: a computer may rely on nothing but its wallet."""
        tasks = {"square": lambda x: x * x} if tasks is None else tasks
        return [
            Computer(network or self.network, wallet, tasks, executor=self.executor, **options)
            for wallet in self.wallets
        ]

    def drawn(self, task=SQUARE, **offer):
        job = self.requester.request(task, **{"committee": 3, "rewarded": 3} | offer)
        self.requester.draw(job)
        return job

    def each(self, step, computers=None):
        with ThreadPoolExecutor(3) as pool:
            return list(pool.map(step, computers or self.computers()))

    def answered(self, **offer):
        job = self.drawn(**offer)
        assert self.each(lambda computer: computer.respond(job)) == ["responded"] * 3
        return job


@pytest.fixture(scope="module")
def market():
    with devnet(batch_wait=0.2) as network, ThreadPoolExecutor() as executor:
        yield Market(network, executor)
