"""A job as the rules have it, and when each of its steps is open. It reads no ledger."""

from dataclasses import dataclass, field
from typing import NamedTuple

from privacy_marvel.protocol.terms import Terms

SEED_LIFE = 256  # blocks for which a block hash can be read


class Answer(NamedTuple):
    seat: int
    reg_id: int
    proposer: str
    is_valid: bool
    is_false: bool = False  # a valid sketch, but not that of its upload


class Verdict(NamedTuple):
    good: tuple = ()  # indices of answers
    earns: bool = False


@dataclass
class Job:
    id: int
    terms: Terms
    requester: str
    ticket: int
    deadline: int
    horizon: int
    candidates: list  # (member, regID, weight) at the request
    is_later_round: bool = False
    rounds: list = field(default_factory=list, repr=False, compare=False)  # a first round's, so far
    phase: str = "requested"
    grace_end: int = 0
    seats: list = field(default_factory=list)  # of members
    root: int = 0  # of their regIDs
    uploads: dict = field(default_factory=dict)  # the results that were accepted, by seat
    struck: set = field(default_factory=set)  # indices of answers
    answers: list = field(default_factory=list)
    declined: set = field(default_factory=set)
    settled: set = field(default_factory=set)  # answered in public, claimed, released or slashed
    verdict: Verdict = field(default_factory=Verdict)
    truth: Verdict = field(default_factory=Verdict)
    claimable: list = field(default_factory=list)  # the leaves under the good root
    has_false_root: bool = False
    junk: tuple = ()  # the seats whose envelope is
    challengers: set = field(default_factory=set)
    rated: bool = False
    forfeited: bool = False
    pool: int | None = None
    unclaimed: int = 0
    can_slash: bool = True
    paid_out: bool = False
    concluder: str | None = None  # the verdict's proposer, if it was a computer
    had_proposer: bool = False  # whether a computer proposed a response's or a verdict's block
    served: int = 0  # inclusions that have had their compensation
    owes_compensation: bool = False

    @property
    def held(self):
        """The account of its rewards and escrow."""
        return "held", self.id

    @property
    def pot(self):
        """The account of its prepaid fees."""
        return "pot", self.id

    @property
    def answered(self):
        """The regID2 of each seat that responded."""
        return {answer.seat: answer.reg_id for answer in self.answers}

    @property
    def is_full(self):
        return len(self.answers) == self.terms.committee

    @property
    def is_final(self):
        return self.phase in ("closed", "ended")

    @property
    def is_preparing(self):
        return self.phase in ("sharing", "uploading")

    @property
    def is_live(self):
        return not self.paid_out or self.can_slash or self.owes_compensation

    @property
    def last_block(self):
        """Of this phase's windows."""
        has_two = self.phase in ("drawn", "uploading")
        return self.deadline + has_two * self.terms.windows.reveal

    @property
    def last_draw(self):
        return self.ticket + SEED_LIFE

    @property
    def silent(self):
        return set(range(len(self.seats))) - self.settled - self.declined

    @property
    def unexcused(self):
        return {seat for seat in self.silent if self.seats[seat].excused_after < self.id}

    @property
    def rewarded(self):
        """The indices of the answers that are paid."""
        return range(len(self.answers)) if self.forfeited else self.verdict.good

    @property
    def pays_releases(self):
        return self.forfeited and self.phase == "closed" and self.pool is None

    def leaves(self, indices):
        return [self.answers[index].reg_id for index in indices]

    def enter(self, phase, deadline):
        self.phase, self.deadline, self.grace_end = phase, deadline, 0

    def seat(self, block):
        if self.terms.has_inputs:
            self.enter("sharing", block + self.terms.windows.reveal)
        else:
            self.start_work(block)

    def start_work(self, block):
        phase = "uploading" if self.terms.is_large else "drawn"
        self.enter(phase, block + self.terms.windows.respond)

    def unearned(self, earned):
        """The rewards that are burnt, since a requester with a store can pick who answers."""
        missing = max(0, self.terms.rewarded - earned)
        return missing * self.terms.reward if self.terms.booking else 0

    def owes_reward(self, seat):
        reg_id = self.answered.get(seat)
        is_due = reg_id is not None and (self.pays_releases or reg_id in self.claimable)
        return self.phase == "closed" and is_due and seat not in self.settled

    def at_risk(self, block):
        return self.unexcused if self.can_slash and block <= self.horizon else set()

    def is_at_stake(self, block):
        return bool(self.unclaimed) or (self.can_slash and block <= self.horizon)

    def is_warned(self, block):
        return 0 < self.grace_end < block

    def takes_draw(self, block):
        return self.phase == "requested" and self.ticket < block <= self.last_draw

    def flaw_of_round(self, sender, terms):
        """None if this job's cohort can be asked again."""
        flaws = {
            "no cohort": not (self.rounds and self.seats),
            "by another": sender != self.requester,
            "one too many": len(self.rounds) == self.terms.rounds,
            "early": any(each.phase == "drawn" or each.is_preparing for each in self.rounds),
            "another committee": terms.committee != self.terms.committee,
            "not pooled": not terms.pooled,
        }
        return next(filter(flaws.get, flaws), None)

    def takes_decline(self, block, seat):
        return self.takes_answer(block) and seat in self.silent and not self.is_later_round

    def takes_answer(self, block):
        return self.phase == "drawn" and block <= self.deadline

    def takes_verdict(self, block):
        return self.phase == "drawn" and (self.is_full or block > self.deadline)

    def takes_strike(self, block, index):
        is_open = self.takes_verdict(block) and index not in self.struck
        return is_open and self.answers[index].is_false

    def takes_contest(self, seat):
        return self.phase in ("revealed", "convicted") and seat not in self.challengers

    def takes_settlement(self, action, seat):
        if action == "claim":
            return self.phase == "closed" and self.pool is None and seat not in self.settled
        saves_stake = self.phase == "ended" and self.can_slash
        is_open = self.pays_releases if self.is_later_round else self.phase == "closed"
        return (is_open or saves_stake) and seat not in self.settled

    def flaw_of_notice(self, block):
        """None if a notice is in order."""
        can_lose = self.phase == "closed" and self.is_at_stake(block)
        if not (can_lose or self.is_preparing or self.phase in ("requested", "drawn")):
            return "needless"
        return "repeated" if self.grace_end else "early" if block <= self.last_block else None

    def takes_penalty(self, phase, block, sender):
        """An expiry or a forfeit. A requester needs no notice of its own."""
        is_overdue = self.phase == phase and block > self.last_block
        return is_overdue and (sender == self.requester or self.is_warned(block))

    def takes_expiry(self, block, sender):
        if self.is_preparing:
            return sender == self.requester or self.is_warned(block)
        return self.takes_penalty("requested", block, sender)

    def takes_close(self, block, sender):
        if self.phase in ("revealed", "convicted"):
            return block > self.deadline
        return self.takes_penalty("drawn", block, sender)

    def takes_slash(self, block, seat):
        return self.is_final and self.is_warned(block) and seat in self.at_risk(block)

    def takes_sweep(self, block):
        is_overdue = self.phase == "closed" and block > self.deadline
        return is_overdue and (self.is_warned(block) or not self.is_at_stake(block))

    def takes_lapse(self, block):
        has_stakes = any(self.seats[seat].status != "gone" for seat in self.unexcused)
        return self.can_slash and (block > self.horizon or (self.is_final and not has_stakes))
