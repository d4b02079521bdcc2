"""What each step does by the protocol's rules, worked out apart from the contracts and the ledger.

Amounts come from the terms and the messages. Only a seed and what gas cost come from the chain.
"""

from dataclasses import astuple
from functools import partial

from privacy_marvel.protocol.gas.budget import tree_height
from privacy_marvel.protocol.gas.tariffs import response_tariff, settlement_tariff
from privacy_marvel.protocol.selection import draw
from tests.contracts.chain import BURN
from tests.fuzz.invariants import Invariant
from tests.fuzz.model.job import Job, Verdict
from tests.fuzz.model.money import Money
from tests.fuzz.model.registry import Registry

EXPOSING = (1, 2)  # the sizes of a good or bad set whose unclaimed rewards are burnt


class Books:
    def __init__(self, parameters, contracts, unfunded):
        self.parameters, self._contracts, self._unfunded = parameters, contracts, unfunded
        self.jobs = {}
        self.money = Money(parameters.gas)
        self.wei, self._move = self.money.wei, self.money.move
        self.registry = Registry(parameters, self.money, self.jobs)
        self.spent = set()  # the pools' nullifiers

    def request(self, tx, terms):
        windows = terms.windows
        waits = terms.has_inputs * windows.reveal + terms.is_large * (
            windows.respond + windows.reveal
        )
        job = Job(
            id=len(self.jobs) + 1,
            terms=terms,
            requester=tx.sender,
            ticket=tx.block + 1,
            deadline=tx.block + terms.windows.draw,
            horizon=tx.block + sum(astuple(windows)) + waits + self.parameters.horizon,
            candidates=[(each, each.reg_id, each.weight) for each in self.registry.members],
        )
        self.jobs[job.id] = job
        self._move(tx.sender, job.pot, tx.value)
        self._move(job.pot, job.held, terms.rewarded * terms.reward + terms.escrow)
        if terms.booking:
            self._move(job.pot, terms.booking.store, terms.booking.price)
        job.rounds += [job] * bool(terms.rounds)

    def request_round(self, tx, terms, first):
        self.request(tx, terms)
        job, (logged,) = self.jobs[len(self.jobs)], tx.logged("Drawn")
        job.is_later_round, job.rounds, job.seats, job.can_slash = True, [], first.seats, False
        job.seat(tx.block)
        first.rounds.append(job)
        Invariant.DRAW_AS_AT_REQUEST.equal(
            (list(logged["members"]), logged["root"]),
            ([member.number for member in job.seats], first.root),
            f"the committee of job {job.id}",
        )

    def draw(self, tx, job):
        (logged,), weights = tx.logged("Drawn"), [weight for *_, weight in job.candidates]
        drawn = [job.candidates[i] for i in draw(logged["seed"], weights, job.terms.committee)]
        job.seats, job.root = [member for member, *_ in drawn], logged["root"]
        reg_ids = [] if job.terms.public else [reg_id for _, reg_id, _ in drawn]
        Invariant.DRAW_AS_AT_REQUEST.equal(
            (list(logged["members"]), list(logged["regIds"])),
            ([member.number for member in job.seats], reg_ids),
            f"the committee of job {job.id}",
        )
        job.seat(tx.block)

    def share(self, tx, job):
        job.start_work(tx.block)

    def accept(self, tx, job, uploads):
        job.uploads = uploads
        job.enter("drawn", tx.block + job.terms.windows.respond)

    def strike(self, _, job, index):
        job.struck.add(index)

    def expire(self, tx, job):
        job.phase, job.can_slash = "ended", False
        self._repay_unless_requester(tx, job, job.terms.relay_fee)
        self._refund(job, burnt=job.terms.rewarded * job.terms.reward)

    def notice(self, tx, job):
        job.grace_end = tx.block + self.parameters.grace
        self.money.repay(tx, job, job.terms.relay_fee)

    def decline(self, tx, job, seat):
        job.declined.add(seat)
        self.money.repay(tx, job, job.terms.relay_fee)

    def respond_in_public(self, tx, job, answer):
        job.settled.add(answer.seat)
        self._add_answers(tx, job, [answer])
        self.money.repay(tx, job, job.terms.relay_fee)

    def respond(self, tx, job, fees):
        """`fees` has each answer's. One from a seat that has responded is skipped."""
        fees = {answer: fee for answer, fee in fees.items() if answer.seat not in job.answered}
        self._add_answers(tx, job, fees)
        tariff = partial(response_tariff, count=len(fees), size=job.terms.response_size)
        self.money.pay_tariff(tx, job, fees.values(), [tariff])

    def reveal(self, tx, job, truth, verdict, leaves, junk):
        """`leaves` are those of the root that it posted, if any."""
        _check_rating(job, truth, self.parameters)
        job.enter("revealed", tx.block + job.terms.windows.contest)
        self._record(tx, job, verdict)
        job.truth, job.junk = truth, junk
        job.has_false_root = leaves not in (None, job.claimable)
        if job.has_false_root and not job.terms.pooled:
            job.claimable = leaves

    def contest(self, tx, job, seat):
        rates = seat not in job.junk and not job.rated
        if rates and job.phase == "revealed" and job.verdict == job.truth:
            self._move(tx.sender, BURN, self.parameters.contest_bond)
            return
        job.challengers.add(seat)
        if rates:
            job.rated = True
            self._convict(tx, job, job.truth)
            self._move(job.held, tx.sender, job.terms.bounty)
        else:
            self.convict(tx, job)

    def convict(self, tx, job):
        """Without a rating: over junk or a root, or a second time."""
        if job.phase == "revealed":
            self._convict(tx, job, Verdict())
        self.money.repay(tx, job, self._spare(job, len(job.answers)))

    def finalize(self, tx, job, truth):
        _check_rating(job, truth, self.parameters)
        self._record(tx, job, truth)
        self._end_in_public(tx, job, truth.good)
        if truth.earns:
            self.registry.compensate(job)
            for index in truth.good:
                address = job.seats[job.answers[index].seat].address
                self.registry.credit(self.registry.current.get(address))
        self._refund(job, burnt=job.unearned(len(truth.good)))

    def close(self, tx, job):
        terms, answers = job.terms, len(job.answers)
        job.forfeited = job.phase != "revealed"
        rewards = max(answers, terms.rewarded) * terms.reward
        burnt = self.wei[job.held] - rewards if job.forfeited else 0
        burnt += job.unearned(len(job.rewarded))
        if terms.public:
            self._end_in_public(tx, job, range(answers))
        else:
            self._open_claims(tx, job)
        is_done = terms.public or not job.is_at_stake(tx.block)
        settlements = 0 if is_done else job.unclaimed if job.is_full else answers
        self._repay_unless_requester(tx, job, self._spare(job, settlements))
        kept = min(self.wei[job.pot], (settlements + 1) * terms.relay_fee)  # one for a notice
        self._refund(job, burnt, 0 if is_done else kept)
        job.paid_out = is_done

    def compensate(self, _, job):
        self.registry.compensate(job)

    def settle(self, tx, job, messages):
        messages = [m for m in dict.fromkeys(messages) if m.seat not in job.settled]
        is_claim = messages[0].action == "claim"
        pays = is_claim or job.pays_releases
        fees = [m.fee for m in messages if pays or (job.can_slash and m.seat not in job.declined)]
        new = {m.payout for m in messages if m.payout in self._unfunded and not self.wei[m.payout]}
        raised = 0
        for message in messages:
            job.settled.add(message.seat)
            job.unclaimed -= pays
            self._move(job.held, message.payout, pays * job.terms.reward)
            if (member := job.seats[message.seat]).is_staying:
                member.reg_id = message.reg_id
                raised += is_claim and job.verdict.earns and self.registry.credit(member)
        job.can_slash &= bool(job.silent)

        tariff = partial(settlement_tariff, count=len(fees), accounts=pays * len(new))
        sizes = self._storage(tx, job, len(messages), raised)
        self.money.pay_tariff(tx, job, fees, [partial(tariff, **size) for size in sizes])
        self._finish_if_done(tx, job)

    def slash(self, tx, job, seat):
        job.settled.add(seat)
        self._finish_if_done(tx, job)
        self.registry.slash(tx, job.seats[seat])

    def lapse(self, tx, job):
        job.can_slash = False
        self._finish_if_done(tx, job)

    def sweep(self, tx, job):
        good = len(job.verdict.good)
        is_lost = job.forfeited or good in EXPOSING or len(job.answers) - good in EXPOSING
        burnt = is_lost * job.unclaimed * job.terms.reward
        job.phase, job.unclaimed = "ended", 0
        self._repay_unless_requester(tx, job, job.terms.relay_fee)
        self._refund(job, burnt)

    def claim_rewards(self, tx, claims):
        for claim in claims:
            if claim.nullifier not in self.spent:
                self.spent.add(claim.nullifier)
                self._move(("pool", claim.pool.id), claim.payout, claim.pool.denomination)
                self._move(claim.payout, tx.sender, claim.fee)

    def claim_reputation(self, _, claim):
        self.spent.add(claim.nullifier)
        self.registry.credit_pooled(claim.computer)

    def collect(self, tx, to, amount):
        """What a contract holds for an account counts as that account's."""
        self._move(tx.sender, to, amount)
        if tx.logged("Withdrawn"):  # a recipient that calls back has the gas for that here
            is_free = self.registry.frees_stake(to, tx.block)
            Invariant.NO_STEP_OUT_OF_TURN.check(is_free, f"{to} withdrew a stake that is held")
            self.registry.withdraw(tx._replace(sender=to))

    def _storage(self, tx, job, settled, raised):
        """Each count of writes and new slots that the tariff of a settlement may have."""
        nodes, is_last = (
            raised * tree_height(len(self.registry.members)),
            not job.is_at_stake(tx.block),
        )
        names = [event.name for event in tx.events]
        refused = names[: names.index("RelayerPaid")].count("PaymentHeld")
        refused += is_last and job.requester in self._contracts
        # Old values are saved only for a pending draw: three slots for a regID, two for a node.
        is_pending = any(each.phase == "requested" for each in self.jobs.values())
        saved = range(1 + is_pending * (3 * settled + 2 * nodes))
        return [{"nodes": nodes + 3 * is_last + 2 * refused, "slots": refused + n} for n in saved]

    def _add_answers(self, tx, job, answers):
        job.answers += answers
        job.had_proposer |= tx.proposer in self.registry.current
        job.deadline = tx.block if job.is_full else job.deadline

    def _convict(self, tx, job, verdict):
        if job.phase == "revealed":
            job.enter("convicted", tx.block + job.terms.windows.contest)
        self._record(tx, job, verdict)

    def _record(self, tx, job, verdict):
        job.verdict, job.claimable = verdict, job.leaves(verdict.good)
        job.concluder = tx.proposer if tx.proposer in self.registry.current else None
        job.had_proposer |= job.concluder is not None

    def _end_in_public(self, tx, job, paid):
        """This step is the silent seats' notice."""
        job.enter("ended", job.deadline)
        job.can_slash &= bool(job.silent)
        job.grace_end = tx.block + self.parameters.grace if job.is_at_stake(tx.block) else 0
        for index in paid:
            self._move(job.held, job.seats[job.answers[index].seat].address, job.terms.reward)

    def _open_claims(self, tx, job):
        terms, rewarded = job.terms, len(job.rewarded)
        job.enter("closed", tx.block + terms.windows.claim)
        job.can_slash &= bool(job.silent) and not job.is_full
        if terms.pooled and rewarded and (terms.rounds or not job.forfeited):
            job.pool, job.claimable = 2 * terms.reward + job.verdict.earns, []
            self._move(job.held, ("pool", job.pool), rewarded * terms.reward)
            for member in job.seats:
                member.pooled_seats += job.verdict.earns
        else:
            job.unclaimed = rewarded
        is_computer = job.had_proposer or job.requester in self.registry.current
        if job.verdict.earns and is_computer:
            self.registry.compensate(job)

    def _spare(self, job, settlements):
        """The fees that these settlements cannot need."""
        return max(0, self.wei[job.pot] - settlements * job.terms.relay_fee)

    def _repay_unless_requester(self, tx, job, cap):
        if tx.sender != job.requester:
            self.money.repay(tx, job, cap)

    def _finish_if_done(self, tx, job):
        job.can_slash &= bool(job.silent)
        if job.phase == "closed" and not job.is_at_stake(tx.block):
            self._refund(job)

    def _refund(self, job, burnt=0, kept=0):
        self._move(job.held, BURN, burnt)
        self._move(job.held, job.requester, self.wei[job.held] - job.unclaimed * job.terms.reward)
        self._move(job.pot, job.requester, self.wei[job.pot] - kept)
        job.paid_out = True


def _check_rating(job, rating, parameters):
    """The SDK rates for the model. Whatever the target, and Krum too, it must keep to this."""
    terms, valid = job.terms, {i for i, answer in enumerate(job.answers) if answer.is_valid}
    valid -= job.struck
    is_whole = valid.issuperset(rating.good) and len(rating.good) == min(terms.rewarded, len(valid))
    may_earn = 2 * len(valid) > terms.committee >= parameters.earning_committee and not terms.rounds
    Invariant.PAID_BY_THE_RULES.check(
        is_whole and (may_earn or not rating.earns), f"job {job.id} is rated {rating}"
    )
