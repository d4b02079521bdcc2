"""A deployment on a real anvil with no relayer, and one short method for each step.

A step sends one transaction in the next block, or raises Reverted and mines nothing. Only `draw`
and `advance` wait. Job records follow the chain, but a fork's end replaces them: use `world.job`.
"""

from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace

from privacy_marvel.chain.deployment.deploy import deploy
from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.node import Node
from privacy_marvel.chain.steps.calls import Calls
from privacy_marvel.chain.steps.duties import needs_notice, overdue_at, penalty_at
from privacy_marvel.crypto import curve
from privacy_marvel.crypto.field import keccak, words
from privacy_marvel.localnet.anvil import anvil
from privacy_marvel.protocol.gas import budget
from privacy_marvel.protocol.large.inputs import share_key
from privacy_marvel.protocol.rules import VERSION
from privacy_marvel.protocol.terms import ETHER, Booking, Parameters, SketchFormat, Terms, Windows
from privacy_marvel.protocol.vectors import VectorFormat
from privacy_marvel.zk import Keys, Prover
from tests.contracts.actors import RIGHT, WRONG, Actors, key_of
from tests.contracts.chain import GWEI
from tests.contracts.trapdoor import TrapdoorProver
from tests.support.version_1 import deploy_version_1

PARAMETERS = Parameters(shortest=Windows(2, 3, 4, 5, 6), longest=Windows(250, 400, 401, 402, 403))
WINDOWS = Windows(draw=12, respond=16, reveal=8, contest=9, claim=14)
REWARD = ETHER // 100  # one of the denominations
PHASES = ("requested", "drawn", "answered", "revealed", "closed", "ended")
INPUT_KEY = keccak(b"inputs")


def terms_of(committee=3, rewarded=2, **fields):
    """Priced for the highest base fee that a test meets, unless `fields` name the amounts."""
    terms = Terms(committee, rewarded, **{"reward": REWARD, "windows": WINDOWS} | fields)
    return replace(budget.price(terms, GWEI), **fields)


def in_store(store, numbers=600, sums=(251, 64), inputs=0, price=0):
    """The fields of terms with large results of `numbers` numbers, `inputs` bytes, or both."""
    booking = Booking(store, price, inputs, keccak(b"digest"), curve.GENERATOR)
    large = {"format": VectorFormat(numbers or 1, 32), "sketch": SketchFormat(*sums)}
    return {"booking": booking} | (large if numbers else {})


class World(Actors):
    @classmethod
    @contextmanager
    def start(
        cls,
        *,
        real_proofs=False,
        scheme="poseidon",
        parameters=PARAMETERS,
        chain_id=None,
        version=VERSION,
    ):
        with anvil(timestamp=2**31, chain_id=chain_id) as url, Node(url) as node:
            prover = (
                Prover(Keys.development(scheme)) if real_proofs else TrapdoorProver(node, scheme)
            )
            yield cls(node, prover, parameters, version)

    def __init__(self, node, prover, parameters=PARAMETERS, version=VERSION):
        super().__init__(node, prover)
        self.requester, self.anyone = self.account(), self.account()
        # A Sender offers random fees, which would change every block hash and so every draw.
        deployer = SimpleNamespace(node=node, address=self.account())
        deployer.send_at = lambda call, *_: self.transact(call, deployer.address)
        make = deploy if version == VERSION else deploy_version_1
        self.deployment = make(deployer, prover.keys, parameters, "blockhash")
        self.parameters = self.deployment.parameters
        self.calls, self.ledger = Calls(node, self.deployment), Ledger(node, self.deployment)
        self.registry, self.pools = self.calls.registry, self.calls.pools
        self.private_jobs, self.public_jobs = self.calls.private_jobs, self.calls.public_jobs
        self.vaults = (self.registry, self.private_jobs, self.public_jobs, self.pools)
        self.watched += [vault.address for vault in self.vaults]
        self.ledger.sync()

    def send(self, call, sender=None, **options):
        receipt = self.transact(call, sender or self.anyone, **options)
        self.ledger.sync()
        return receipt

    def send_all(self, calls, gas=1_000_000):
        receipts = self.transact_all(calls, gas)
        self.ledger.sync()
        return receipts

    def store(self, contract, slot, value):
        """The ledger would rightly refuse storage that no events explain, so it stops comparing."""
        super().store(contract, slot, value)
        self._checker._compare = lambda *_: None

    @property
    def _checker(self):
        return self.ledger._synchronizer._checker

    @contextmanager
    def fork(self):
        compare = self._checker._compare
        try:
            with super().fork():
                yield self
        finally:
            self._checker._compare = compare
            self.ledger.sync()

    def job(self, job_id):
        return self.ledger.job(job_id)

    def weight(self, address):
        return self.registry.read("weightOf", address)

    def held_by(self, job):
        return self.calls.jobs(job.terms).read("stateOf", job.id)[2]

    def relay_fees(self, job):
        """All that the job has paid to relayers, by its events."""
        topics = ["0x" + t.hex() for t in (keccak(b"RelayerPaid(uint256,uint256)"), words(job.id))]
        wanted = {"address": job.ref.contract, "topics": topics, "fromBlock": "0x0"}
        return sum(int(log["data"], 16) for log in self.node.request("eth_getLogs", [wanted]))

    def pass_deadline(self, job):
        self.go_to(job.deadline + 1)

    def pass_reveal_deadline(self, job):
        self.go_to(job.reveal_deadline + 1)

    def pass_grace(self, job):
        """Goes to the first block in which this phase's penalty can fall, by way of a notice."""
        self.go_to(overdue_at(job))
        if needs_notice(job, self.node.block_number() + 1):
            self.notice(job)
        self.go_to(penalty_at(job))

    def registration(self, address, reg_id=None):
        key = curve.public_key(self.envelope_secret(address))
        return self.calls.register(reg_id or self.reg_id("registry", address), key)

    def register(self, count):
        """The addresses of `count` new computers, in order."""
        computers = [self.account() for _ in range(count)]
        self.send_all([(self.registration(address), address) for address in computers])
        return computers

    def leave(self, computer):
        return self.send(self.calls.leave(), computer)

    def withdraw(self, computer):
        return self.send(self.calls.withdraw(), computer)

    def excuse(self, computer):
        return self.send(self.calls.excuse(), computer)

    def resume(self, computer):
        return self.send(self.calls.resume(), computer)

    def request_call(self, terms, task=b"task"):
        key = self.next_secret()
        return self.calls.request(terms, curve.public_key(key), words(key), task)

    def request(self, terms=None, requester=None, **fields):
        terms = terms or terms_of(rules=self.deployment.rules, **fields)
        self.send(self.request_call(terms), requester or self.requester)
        return self.job(len(self.ledger.jobs))

    def round_call(self, cohort, terms, task=b"task"):
        key = self.next_secret()
        return self.calls.request_round(terms, curve.public_key(key), words(key), task, cohort)

    def request_round(self, first, terms=None, requester=None, **fields):
        """The cohort's next round, on the terms of its `first` unless `fields` differ."""
        call = self.round_call(first.id, terms or replace(first.terms, **fields))
        self.send(call, requester or first.requester)
        return self.job(len(self.ledger.jobs))

    def draw(self, job):
        self.go_to(job.ticket + 1)
        return self.send(self.calls.jobs(job.terms).call("draw", job.id, b""))

    def share(self, job):
        copies = share_key(job.ref.context, INPUT_KEY, [seat.public_key for seat in job.seats])
        return self.send(self.calls.share(job, copies), job.requester)

    def accept(self, job, results, salt=b"salt"):
        """Lists an upload for each result, which are given as for `respond`."""
        roots = [self.upload(job, seat, result) for seat, result in _by_seat(results).items()]
        return self.send(self.calls.accept(job, roots, keccak(salt)), job.requester)

    def strike(self, job, seat, column=0):
        return self.send(self.calls.strike(job, **self.evidence(job, seat, column)), job.requester)

    def expire(self, job, sender=None):
        return self.send(self.calls.expire(job), sender or job.requester)

    def notice(self, job):
        return self.send(self.calls.notice(job))

    def lapse(self, job):
        return self.send(self.calls.lapse(job))

    def relay(self, *messages, sender=None):
        return self.send(self.calls.relay(messages, self.ledger), sender or messages[0].relayer)

    def respond(self, job, results):
        """`results` is a list by seat, or a dict for some seats. All land in one block."""
        results = _by_seat(results)
        if not job.terms.public:
            return self.relay(*(self.response(job, *answer) for answer in results.items()))
        calls = [
            (
                self.calls.respond_in_public(job, seat, self.seal(job, seat, result)),
                job.seats[seat].address,
            )
            for seat, result in results.items()
        ]
        return self.send(*calls[0]) if len(calls) == 1 else self.send_all(calls, 2_000_000)[-1]

    def decline(self, job, seat):
        return self.send(self.calls.decline(job, seat), job.seats[seat].address)

    def reveal(self, job, good=None, earns=None, junk=(), root=None):
        """Honest, unless given another bitmap, claim to reputation or root, or seats to cheat."""
        rating = self.rating(job)
        good = rating.bitmap if good is None else good
        earns = rating.earns_reputation if earns is None else earns
        return self.send(
            self.calls.reveal(job, good, earns, self.envelopes(job, junk), root), job.requester
        )

    def finalize(self, job):
        return self.send(self.calls.finalize(job, key_of(job)), job.requester)

    def contest(self, job, seat, junk=False):
        call = self.calls.contest(job, seat, self.opening(job, seat), junk=junk)
        return self.send(call, job.seats[seat].address)

    def contest_root(self, job):
        return self.send(self.calls.contest_root(job))

    def close(self, job, sender=None):
        """By the requester, who needs no notice and is not repaid, unless another is named."""
        return self.send(self.calls.close(job), sender or job.requester)

    def compensate(self, job):
        return self.send(self.calls.compensate(job))

    def claim(self, job, *seats):
        """For the whole good set, unless given seats."""
        seats = seats or self.good_seats(job)
        return self.relay(*(self.settlement(job, seat, "claim") for seat in seats))

    def release(self, job, *seats):
        return self.relay(*(self.settlement(job, seat, "release") for seat in seats))

    def slash(self, job, seat):
        return self.send(self.calls.slash(job, seat))

    def sweep(self, job, sender=None):
        return self.send(self.calls.sweep(job), sender or job.requester)

    def run(self, until, results=None, **fields):
        """A new job, taken to one of PHASES."""
        return self.advance(self.request(**fields), until, results)

    def advance(self, job, until, results=None):
        """Takes the honest steps that are missing. By default, only the last seat is wrong."""
        steps = PHASES[: PHASES.index(until) + 1]
        if "drawn" in steps and job.phase == "requested":
            self.draw(job)
        if results is None:
            results = [RIGHT] * (job.terms.committee - 1) + [WRONG]
        if "drawn" in steps and job.phase == "sharing":
            self.share(job)
        if "drawn" in steps and job.phase == "uploading":
            self.accept(job, results)
        if "answered" in steps and job.phase == "drawn" and results and not job.responses:
            self.respond(job, results)
        if "revealed" in steps and job.phase == "drawn":
            if not job.is_full:
                self.pass_deadline(job)
            self.finalize(job) if job.terms.public else self.reveal(job)
        if "closed" in steps and job.phase in ("revealed", "convicted"):
            self.pass_deadline(job)
            self.close(job)
        if "ended" in steps and job.phase == "closed":
            self._settle_all(job)
        return job

    def check_books(self):
        """Each contract holds exactly what it owes, and the weights add up."""
        computers = self.ledger.computers.values()
        staked = sum(computer.status in ("active", "resting", "leaving") for computer in computers)
        debts = {vault.address: 0 for vault in self.vaults}
        debts[self.registry.address] = staked * self.parameters.stake
        for job in self.ledger.jobs.values():
            balance = self.calls.jobs(job.terms).read("stateOf", job.id)[2]
            assert balance == 0 or not (job.phase == "ended" or job.paid_out)
            debts[job.ref.contract] += balance
        for pool in self.ledger.pools:
            debts[self.pools.address] += self.pools.read("stateOf", pool)[1]
        contracts = {address for address in self.watched if address not in self.keys} | self.coded
        for vault in self.vaults:
            held = sum(vault.read("owed", address) for address in contracts)
            assert self.node.balance(vault.address) == debts[vault.address] + held
        assert self.registry.read("totalWeight") == sum(computer.weight for computer in computers)

    def _settle_all(self, job):
        if job.good_root and (good := set(self.good_seats(job)) - job.settlements.keys()):
            self.claim(job, *good)
        responders = set(self.seats_of(job, range(len(job.responses))))
        if rest := responders - job.settlements.keys():
            self.release(job, *rest)
        self.pass_grace(job)
        self.sweep(job)


def _by_seat(results):
    return results if isinstance(results, dict) else dict(enumerate(results))
