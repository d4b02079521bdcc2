"""Jobs on a local chain, driven step by step, and real messages for a relayer to carry."""

from dataclasses import replace

from eth_account import Account

from privacy_marvel.chain.deployment.deploy import deploy
from privacy_marvel.chain.ledger import Ledger
from privacy_marvel.chain.node import Node
from privacy_marvel.chain.sending.sender import Sender
from privacy_marvel.chain.steps.calls import Calls
from privacy_marvel.chain.steps.duties import closes_at
from privacy_marvel.crypto import Note
from privacy_marvel.crypto.curve import public_key
from privacy_marvel.crypto.envelopes import seal_envelopes
from privacy_marvel.protocol.gas import budget
from privacy_marvel.protocol.messages import ReputationClaim, Response, RewardClaim, Settlement
from privacy_marvel.protocol.responses import seal_response
from privacy_marvel.protocol.terms import ETHER, Parameters, Terms, Windows
from privacy_marvel.zk import Keys, Prover

GWEI = 10**9
JOB_KEY = 0xC0FFEE
WINDOWS = Windows(draw=50, respond=200, reveal=5, contest=2, claim=200)
PARAMETERS = Parameters(shortest=Windows(2, 2, 2, 2, 2))


class Scene:
    """Messages name `relayer`. Fees are those of a request at a base fee of 1 gwei."""

    def __init__(self, url, deployment_file, relayer, computers, deploy=deploy):
        self.url, self.deployment_file, self.relayer = url, deployment_file, relayer
        self.node = Node(url)
        self.requester = self.new_sender(100 * ETHER)
        keys = Keys.development("poseidon")
        self.deployment = deploy(
            self.requester, keys, PARAMETERS, "blockhash", path=deployment_file
        )
        self.ledger = Ledger(self.node, self.deployment)
        self.calls = Calls(self.node, self.deployment)
        self._prover = Prover(keys)
        self._notes = {}
        self.accounts = {}
        for number in range(1, computers + 1):
            account = self._funded(ETHER)
            self.accounts[account.address] = account
            call = self.calls.register(self._new_note(), public_key(number))
            Sender(self.node, account).send(call)
        self.node.fund(relayer, ETHER)

    def new_sender(self, funds=ETHER):
        return Sender(self.node, self._funded(funds))

    def job(self, number):
        self.ledger.sync()
        return self.ledger.job(number)

    def price(self, terms):
        return budget.price(terms, GWEI)

    def holder(self, seat):
        return Sender(self.node, self.accounts[seat.address])

    def request(self, committee, rewarded, **terms):
        terms = Terms(committee, rewarded, reward=ETHER // 100, windows=WINDOWS, **terms)
        terms = self.price(replace(terms, rules=self.deployment.rules))
        fee = getattr(self.deployment.beacon_settings, "fee", 0)
        call = self.calls.request(terms, public_key(JOB_KEY), bytes(32), b"", fee)
        self.requester.send(call)
        self.ledger.sync()
        return max(self.ledger.jobs)

    def drawn_job(self, committee, rewarded, **terms):
        number = self.request(committee, rewarded, **terms)
        self.node.mine(1)
        self.requester.send(self.calls.draw(self.job(number)))
        return number

    def response(self, number, seat, result=7, **changes):
        job = self.job(number)
        note, scope = self._notes[job.seats[seat].reg_id], job.ref.respond_scope(job.root)
        nullifier, form = note.nullifier(scope), job.terms.format
        vector = (result,) * form.length
        message = Response(
            job=job.ref,
            nullifier=nullifier,
            relayer=self.relayer,
            reg_id=self._new_note(),
            fee=job.terms.relay_fee,
            ciphertext=seal_response(job.ref.context, nullifier, job.encryption_key, form, vector),
        )
        return self._proved(replace(message, **changes), "job", note, job.committee_tree(), scope)

    def responses(self, number, **changes):
        """By seat."""
        seats = range(self.job(number).terms.committee)
        return [self.response(number, seat, **changes) for seat in seats]

    def closed_job(self, committee, rewarded, *, declined=False, **terms):
        """The seats responded in order, and the first `rewarded` are good.

        If the last seat `declined` instead, the others must settle to keep their stakes.
        """
        number, own = self.drawn_job(committee, rewarded, **terms), self.requester.address
        self.carry([self.response(number, n, relayer=own) for n in range(committee - declined)])
        if declined:
            job = self.job(number)
            self.holder(job.seats[-1]).send(self.calls.decline(job, committee - 1))
            self.node.mine(job.deadline - self.ledger.head)
        self.reveal(number, rewarded)
        self.close(number)
        return number

    def reveal(self, number, rewarded, root=None):
        job = self.job(number)
        envelopes = seal_envelopes(job.ref.context, JOB_KEY, [s.public_key for s in job.seats])
        earns = 2 * rewarded >= len(job.seats)
        self.requester.send(self.calls.reveal(job, (1 << rewarded) - 1, earns, envelopes, root))

    def close(self, number):
        self.node.mine(closes_at(self.job(number)) - self.ledger.head - 1)
        self.requester.send(self.calls.close(self.job(number)))

    def carry(self, messages):
        """Sends messages that name the requester, as a rival relayer would."""
        return self.requester.send(self.calls.relay(messages, self.ledger))

    def settlement(self, number, seat, action):
        job = self.job(number)
        note, scope = self._notes[job.responses[seat].reg_id], job.ref.settle_scope(job.root)
        message = Settlement(
            job=job.ref,
            nullifier=note.nullifier(scope),
            relayer=self.relayer,
            action=action,
            seat=seat,
            computer=job.seats[seat].address,
            reg_id=self._new_note(),
            payout=Account.create().address,
            fee=job.terms.relay_fee,
        )
        tree = job.good_tree() if action == "claim" else job.response_tree()
        return self._proved(self._signed(message), "job", note, tree, scope)

    def pool_claims(self, number, seat):
        job = self.job(number)
        pool, note = self.ledger.pools[job.pool], self._notes[job.responses[seat].reg_id]
        tree, ref = pool.tree(), pool.ref
        common = {"pool": ref, "root": tree.root, "relayer": self.relayer}
        reward = RewardClaim(
            nullifier=note.nullifier(ref.reward_scope),
            payout=Account.create().address,
            fee=job.terms.relay_fee,
            **common,
        )
        reputation = ReputationClaim(
            nullifier=note.nullifier(ref.reputation_scope),
            computer=job.seats[seat].address,
            **common,
        )
        return (
            self._proved(reward, "pool", note, tree, ref.reward_scope),
            self._proved(self._signed(reputation), "pool", note, tree, ref.reputation_scope),
        )

    def _funded(self, funds):
        account = Account.create()
        self.node.fund(account.address, funds)
        return account

    def _new_note(self):
        note = Note.generate()
        self._notes[note.commitment()] = note
        return note.commitment()

    def _signed(self, message):
        signed = self.accounts[message.computer].unsafe_sign_hash(message.digest)
        return replace(message, signature=bytes(signed.signature))

    def _proved(self, message, size, note, tree, scope):
        path = tree.path(tree.index(note.commitment()))
        proof = self._prover.prove(size, note, path, scope, message.message)
        return replace(message, proof=tuple(proof.words))
