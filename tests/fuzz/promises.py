"""What the protocol promises each party, checked against the events alone.

These hold whatever the model says of amounts. They see the model as it was before the step.
"""

from collections import Counter

from tests.fuzz.invariants import Invariant

# What each event settles for good, and the fields that name it.
_ONCE = {
    "Withdrawn": [("stake", "member")],
    "Slashed": [("stake", "member")],
    "Responded": [("response", "job", "author")],
    "Settled": [("seat", "job", "seat"), ("nullifier", "nullifier")],
    "SeatSlashed": [("seat", "job", "seat")],
    "RewardClaimed": [("nullifier", "nullifier")],
    "ReputationClaimed": [("nullifier", "nullifier")],
    "Struck": [("strike", "job", "response")],
    "Swept": [("sweep", "job")],
    **{name: [("outcome", "job")] for name in ("Expired", "Closed", "Finalized", "Forfeited")},
}


class Promises:
    def __init__(self, books, honest):
        self._books, self._honest = books, honest
        self.missed = set()  # (job id, duty) of the honest, whose last blocks a halt took
        self._done, self._refunded = set(), Counter()

    def wronged(self, job):
        """The honest seats that a reveal keeps from a reward that they have earned."""
        earned = (job.answers[index] for index in job.truth.good)
        unpaid = (answer.seat for answer in earned if answer.reg_id not in job.claimable)
        return self._honest_among(job, unpaid) if job.phase == "revealed" else []

    def check(self, tx):
        for event in tx.events:
            for name, *fields in _ONCE.get(event.name, ()):
                what = (name, *(event.args[field] for field in fields))
                Invariant.NOTHING_PAID_TWICE.check(what not in self._done, f"{what} came again")
                self._done.add(what)
            if job := self._books.jobs.get(event.args.get("job")):
                self._check_requester(job, event.name, event.args)
                self._check_seats(job, event.name, event.args)

    def check_bill(self, job):
        """Once its money has all gone, a requester has paid for good results, and prepaid fees."""
        if job.paid_out and job.seats and not job.forfeited:
            terms = job.terms
            least = terms.escrow + (terms.rewarded - len(job.verdict.good)) * terms.reward
            least -= job.unearned(len(job.verdict.good))
            Invariant.REQUESTER_PAYS_WITHIN_CEILINGS.check(
                self._refunded[job.id] >= least, f"job {job.id} refunded less than {least}"
            )

    def _check_requester(self, job, name, args):
        if name == "Refunded":
            self._refunded[job.id] += args["amount"]
        forfeits = name == "Forfeited" or args.get("forfeited")
        is_convicted = name == "RootContested" or args.get("upheld")
        if job.requester in self._honest and (name == "Expired" or forfeits or is_convicted):
            duty = job.phase if job.is_preparing else "draw" if name == "Expired" else "verdict"
            Invariant.HONEST_REQUESTER_KEEPS_ESCROW.check(
                not is_convicted and (job.id, duty) in self.missed, f"job {job.id}: {name}"
            )

    def _check_seats(self, job, name, args):
        # A member that is gone has no stake: the slash that took it was checked in its turn.
        if name == "SeatSlashed" and job.seats[args["seat"]].status != "gone":
            victims = self._unexplained(job, [args["seat"]])
            Invariant.HONEST_COMPUTER_KEEPS_STAKE.check(not victims, f"job {job.id}: {victims}")
        elif name == "Struck":
            victims = self._honest_among(job, [job.answers[args["response"]].seat])
            Invariant.HONEST_COMPUTER_IS_PAID.check(not victims, f"job {job.id}: {victims}")
        elif name == "Swept":
            victims = self._unexplained(job, filter(job.owes_reward, job.answered))
            Invariant.HONEST_COMPUTER_IS_PAID.check(not victims, f"job {job.id}: {victims}")
        elif name == "Closed" and (job.id, "contest") not in self.missed:
            victims = self.wronged(job)
            Invariant.HONEST_COMPUTER_IS_PAID.check(not victims, f"job {job.id}: {victims}")

    def _unexplained(self, job, seats):
        return [s for s in self._honest_among(job, seats) if (job.id, s) not in self.missed]

    def _honest_among(self, job, seats):
        return [seat for seat in seats if job.seats[seat].address in self._honest]
