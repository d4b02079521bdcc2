"""The computers as the rules have them."""

from dataclasses import dataclass

from privacy_marvel.protocol.reputation import UNIT
from tests.contracts.chain import BURN
from tests.support.compensation import compensation

STAKES = "stakes"
COMPENSATIONS_PER_CALL = 4


@dataclass
class Member:
    number: int
    address: str
    reg_id: int
    status: str = "active"  # or resting, leaving, gone
    reputation: int = UNIT
    left_after: int = 0
    held_until: int = 0
    excused_after: int = 0
    rest_until: int = 0
    pooled_seats: int = 0

    @property
    def weight(self):
        return self.reputation if self.status == "active" else 0

    @property
    def is_staying(self):
        return self.status in ("active", "resting")


class Registry:
    def __init__(self, parameters, money, jobs):
        self._parameters, self._money, self._jobs = parameters, money, jobs
        self.cap = parameters.max_weight * UNIT or float("inf")
        self.members = []
        self.current = {}  # by address, while it has a stake

    def status(self, address):
        return self.current[address].status if address in self.current else "gone"

    @property
    def active(self):
        return [member for member in self.current.values() if member.status == "active"]

    def frees_stake(self, address, block):
        """What frees it in this block: "time", "jobs ended", or None."""
        member = self.current.get(address)
        if self.status(address) != "leaving" or block <= member.rest_until:
            return None
        if block > member.held_until:
            return "time"
        earlier = (self._jobs[job] for job in range(member.left_after, 0, -1))
        return None if any(job.can_slash for job in earlier) else "jobs ended"

    def register(self, tx, reg_id):
        self.members.append(Member(len(self.members) + 1, tx.sender, reg_id))
        self.current[tx.sender] = self.members[-1]
        self._money.move(tx.sender, STAKES, self._parameters.stake)

    def leave(self, tx):
        member = self.current[tx.sender]
        member.status, member.left_after = "leaving", len(self._jobs)
        horizons = (job.horizon for job in self._jobs.values() if not job.is_later_round)
        member.held_until = max(horizons, default=0)

    def withdraw(self, tx):
        self.current.pop(tx.sender).status = "gone"
        self._money.move(STAKES, tx.sender, self._parameters.stake)

    def excuse(self, tx):
        member = self.current[tx.sender]
        member.excused_after, member.rest_until = len(self._jobs), tx.block + self._parameters.rest
        member.status = "resting" if member.status == "active" else member.status

    def resume(self, tx):
        self.current[tx.sender].status = "active"

    def slash(self, tx, member):
        if member.status != "gone":
            self.current.pop(member.address).status = "gone"
            refund = self._money.repay_slash(tx, STAKES, self._parameters.stake)
            self._money.move(STAKES, BURN, self._parameters.stake - refund)

    def credit(self, member, gain=UNIT):
        """Whether its weight rose."""
        if member is None or not member.is_staying:
            return False
        before, member.reputation = member.weight, min(member.reputation + gain, self.cap)
        return member.weight != before

    def credit_pooled(self, address):
        member = self.current.get(address)
        if member and member.is_staying and member.pooled_seats:
            member.pooled_seats -= 1
            self.credit(member)

    def compensate(self, job):
        inclusions = [*(answer.proposer for answer in job.answers), job.concluder]
        inclusions += [] if job.forfeited else [job.requester]
        firsts = sorted({inclusions.index(a) for a in inclusions if self.status(a) == "active"})
        waiting = [index for index in firsts if index >= job.served]
        job.served = [*waiting[COMPENSATIONS_PER_CALL:], len(inclusions)][0]
        job.owes_compensation = job.served < len(inclusions)
        shares = len(job.verdict.good), len(job.answers)
        total = sum(member.weight for member in self.active)
        for member in (self.current[inclusions[i]] for i in waiting[:COMPENSATIONS_PER_CALL]):
            count = inclusions.count(member.address)
            self.credit(member, compensation(count, *shares, member.weight, total))
