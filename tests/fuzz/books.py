"""What every party should have by the protocol's rules, worked out apart from the contracts.

An event says that something happened. The amounts come from the terms and the messages.
"""

from collections import Counter

from privacy_marvel.protocol.reputation import UNIT
from privacy_marvel.protocol.selection import draw
from tests.contracts.chain import BURN
from tests.fuzz.invariants import Invariant
from tests.support.compensation import compensation

STAKES = "stakes"
COMPENSATIONS_PER_CALL = 4


class Books:
    def __init__(self, world, honest):
        self.world, self.honest = world, honest
        self.wei = Counter()  # gains by address, job id, ("pool", id) and STAKES
        self.weights = {}  # of the active computers, by address
        self.members = {}  # the address behind each member number
        self._done = set()
        self._refunded = Counter()
        self._at_request, self._concluders, self._served = {}, {}, Counter()

    def enter(self, receipt, sender, value, messages):
        self._sender, self._value = sender, value
        self._messages = {message.nullifier: message for message in messages}
        for event in self.world.deployment.events(receipt):
            if handler := getattr(self, f"_on_{event.name.lower()}", None):
                job = event.args.get("job")
                handler(job and self.world.job(job), event.args)

    def _move(self, source, target, amount):
        self.wei[source] -= amount
        self.wei[target] += amount

    def _once(self, *what):
        Invariant.NOTHING_PAID_TWICE.check(what not in self._done, f"{what} happened again")
        self._done.add(what)

    def _refund(self, job, burnt=0, kept=0):
        self._move(job.id, BURN, burnt)
        self._refunded[job.id] += self.wei[job.id] - kept
        self._move(job.id, job.requester, self.wei[job.id] - kept)
        if job.requester in self.honest:
            Invariant.HONEST_REQUESTER_KEEPS_ESCROW.check(
                not burnt and self._refunded[job.id] >= job.terms.escrow, f"job {job.id}"
            )

    def _credit(self, address):
        if address in self.weights:
            self.weights[address] += UNIT

    def _on_registered(self, _, args):
        self.members[args["member"]] = self._sender
        self.weights[self._sender] = UNIT
        self._move(self._sender, STAKES, self.world.parameters.stake)

    def _on_left(self, _, args):
        del self.weights[self.members[args["member"]]]

    def _on_withdrawn(self, _, args):
        self._once("stake", args["member"])
        self._move(STAKES, self.members[args["member"]], self.world.parameters.stake)

    def _on_slashed(self, _, args):
        address = self.members[args["member"]]
        Invariant.HONEST_COMPUTER_KEEPS_STAKE.check(address not in self.honest, address)
        self._once("stake", args["member"])
        self.weights.pop(address, None)
        self._move(STAKES, BURN, self.world.parameters.stake - args["refund"])
        self._move(STAKES, self._sender, args["refund"])

    def _on_paymentcollected(self, _, args):
        self._move(args["recipient"], args["to"], args["amount"])

    def _on_requested(self, job, _):
        self._move(self._sender, job.id, self._value)
        computers = sorted(self.world.ledger.computers.values(), key=lambda c: c.member)
        self._at_request[job.id] = [(c.member, c.reg_id, c.weight) for c in computers]

    def _on_drawn(self, job, _):
        then = self._at_request.pop(job.id)
        drawn = [then[i] for i in draw(job.seed, [w for *_, w in then], job.terms.committee)]
        Invariant.DRAW_AS_AT_REQUEST.equal(
            [(seat.member, seat.reg_id) for seat in job.seats],
            [(member, 0 if job.terms.public else reg_id) for member, reg_id, _ in drawn],
            f"the committee of job {job.id}",
        )

    def _on_expired(self, job, _):
        self._refund(job, burnt=job.terms.rewarded * job.terms.reward)

    def _on_responded(self, job, args):
        self._once("response", job.id, args["author"])
        if not job.terms.public:
            self._move(job.id, self._sender, self._messages[args["author"]].fee)

    def _on_revealed(self, job, _):
        self._concluders[job.id] = self.world.proposer

    def _on_contested(self, job, args):
        if not args["upheld"]:
            self._move(self._sender, BURN, self.world.parameters.contest_bond)
            return
        Invariant.HONEST_REQUESTER_KEEPS_ESCROW.check(
            job.requester not in self.honest, f"job {job.id} was convicted"
        )
        self._once("bounty", job.id)
        self._move(job.id, self._sender, job.terms.bounty)
        self._concluders[job.id] = self.world.proposer

    def _on_closed(self, job, _):
        self._once("close", job.id)
        terms, responses = job.terms, len(job.responses)
        rewards = (responses if job.forfeited else len(job.good)) * terms.reward
        if terms.pooled and not job.forfeited:
            self._move(job.id, ("pool", 2 * terms.reward + job.earns_reputation), rewards)
            rewards = 0
        bounty = terms.bounty if ("bounty", job.id) in self._done else 0
        burnt = _escrow_left(job) - bounty if job.forfeited else 0
        self._refund(job, burnt, kept=rewards + responses * terms.relay_fee)

    def _on_settled(self, job, args):
        message = self._messages[args["nullifier"]]
        self._once("seat", job.id, message.seat)
        self._once("nullifier", message.nullifier)
        self._move(job.id, self._sender, message.fee)
        if message.action == "claim" or job.forfeited:
            self._move(job.id, message.payout, job.terms.reward)
        if message.action == "claim" and job.earns_reputation:
            self._credit(message.computer)

    def _on_swept(self, job, _):
        unclaimed = len(job.responses) - len(job.settlements)
        self._refund(job, burnt=unclaimed * job.terms.reward if job.forfeited else 0)

    def _on_finalized(self, job, _):
        rating = self.world.rating(job)
        Invariant.PAID_BY_THE_RULES.equal(
            (job.good, job.earns_reputation), (rating.good, rating.earns_reputation), "the verdict"
        )
        for address in job.paid if job.earns_reputation else ():
            self._credit(address)
        self._pay_out(job, burnt=0)

    def _on_forfeited(self, job, _):
        self._pay_out(job, burnt=_escrow_left(job))

    def _pay_out(self, job, burnt):
        self._once("close", job.id)
        for address in job.paid:
            self._move(job.id, address, job.terms.reward)
        self._refund(job, burnt)

    def _on_compensated(self, job, _):
        inclusions = [response.proposer for response in job.responses]
        inclusions.append(self._concluders.setdefault(job.id, self.world.proposer))
        inclusions += [] if job.forfeited else [job.requester]
        firsts = sorted({inclusions.index(a) for a in inclusions if a in self.weights})
        waiting = [i for i in firsts if i >= self._served[job.id]]
        self._served[job.id] = [*waiting[COMPENSATIONS_PER_CALL:], len(inclusions)][0]
        shares, total = (len(job.good), len(job.responses)), sum(self.weights.values())
        for address in (inclusions[i] for i in waiting[:COMPENSATIONS_PER_CALL]):
            self._once("compensation", job.id, address)
            weight = self.weights[address]
            self.weights[address] += compensation(inclusions.count(address), *shares, weight, total)

    def _on_rewardclaimed(self, _, args):
        message = self._messages[args["nullifier"]]
        self._once("nullifier", message.nullifier)
        self._move(("pool", message.pool.id), message.payout, message.pool.denomination)
        self._move(message.payout, self._sender, message.fee)

    def _on_reputationclaimed(self, _, args):
        self._once("nullifier", args["nullifier"])
        self._credit(self._messages[args["nullifier"]].computer)


def _escrow_left(job):
    return job.terms.escrow - max(0, len(job.responses) - job.terms.rewarded) * job.terms.reward
