"""The secrets of a test's computers and requesters, and the messages that they can prove."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np

from privacy_marvel.crypto import MerkleTree, Note, curve
from privacy_marvel.crypto.envelopes import prove_decryption, prove_opening, seal_envelopes
from privacy_marvel.crypto.field import keccak
from privacy_marvel.crypto.sealing import ephemeral_of
from privacy_marvel.protocol.large import columns
from privacy_marvel.protocol.messages import ReputationClaim, Response, RewardClaim, Settlement
from privacy_marvel.protocol.responses import Sketch, seal_response, seal_sketch
from tests.contracts.chain import Chain
from tests.support.pools import leaves_of

RIGHT, WRONG = 7, 9


def note_named(*name):
    digest = keccak(repr(name).encode())
    return Note(int.from_bytes(digest[:31]), int.from_bytes(keccak(digest)[:31]))


def key_of(job):
    """A test's requester keeps its key in the salt."""
    return int.from_bytes(job.key_salt)


def column_key(job, seat):
    return keccak(job.ref.context, bytes([seat]))


def upload_of(job, seat, result):
    """The encrypted columns. A number fills the result."""
    numbers = np.broadcast_to(result, job.terms.format.length)
    return columns.encrypt(job.terms, column_key(job, seat), numbers)


class Actors(Chain):
    """Keyword arguments set a message's fields before it is proved and signed.

    To alter one afterwards, use `dataclasses.replace`.
    """

    def __init__(self, node, prover):
        super().__init__(node)
        self.prover = prover
        self.notes = {}  # by regID
        self.uploaded = {}  # the root and the columns, by job and seat
        self.relayer = self.account()

    def reg_id(self, *name):
        note = note_named(*name)
        self.notes[reg_id := note.commitment(self.prover.keys.scheme)] = note
        return reg_id

    def envelope_secret(self, address):
        return int(address, 16) % 2**16 + 1

    def response_note(self, job, seat):
        return self.notes[self.reg_id("response", job.ref, seat)]

    def author(self, job, seat):
        if job.terms.public:
            return int(job.seats[seat].address, 16)
        return self.notes[job.seats[seat].reg_id].nullifier(job.respond_scope)

    def seats_of(self, job, responses):
        """The seats that sent the responses with these indices."""
        seats = {self.author(job, seat): seat for seat in range(len(job.seats))}
        return sorted(seats[job.responses[index].author] for index in responses)

    def good_seats(self, job):
        return self.seats_of(job, job.good)

    def seal(self, job, seat, result=RIGHT):
        """A number fills the vector, None abstains, and bytes are sent as they are."""
        if isinstance(result, bytes):
            return result
        keys = (job.ref.context, self.author(job, seat), job.encryption_key)
        with patch.object(curve, "random_secret", self.next_secret):
            if job.terms.is_large:
                return seal_sketch(*keys, job.terms.sketch, self.sketch(job, seat, result))
            vector = [result] * job.terms.format.length if isinstance(result, int) else result
            return seal_response(*keys, job.terms.format, vector)

    def upload(self, job, seat, result):
        body = upload_of(job, seat, result)
        self.uploaded[job.ref, seat] = (root := columns.root(job.terms, body)), body
        return root

    def sketch(self, job, seat, result=RIGHT):
        """Of `result`, whatever the seat uploaded. None if its upload was not accepted."""
        if result is None or isinstance(result, Sketch):
            return result
        root, _ = self.uploaded.get((job.ref, seat), (None, None))
        if root not in job.uploads:
            return None
        key = column_key(job, seat)
        rows, _ = columns.decrypt(job.terms, key, upload_of(job, seat, result))
        sums = columns.sums(job.sketch_seed, rows)
        return Sketch.of(sums, job.terms.sketch.width, job.uploads.index(root), key)

    def response_of(self, job, seat):
        return [each.author for each in job.responses].index(self.author(job, seat))

    def decryption(self, job, index):
        ephemeral = ephemeral_of(job.responses[index].ciphertext)
        return prove_decryption(job.ref.context, index, ephemeral, key_of(job))

    def evidence(self, job, seat, column=0):
        """What `Calls.strike` takes against this seat's response, by name."""
        index, (_, body) = self.response_of(job, seat), self.uploaded[job.ref, seat]
        return {
            "response": index,
            "opening": self.decryption(job, index),
            "column": column,
            "cells": bytes(columns.column(job.terms, body, column)),
            "path": columns.path(job.terms, body, column),
        }

    def rating(self, job):
        return job.rate(key_of(job))

    def envelopes(self, job, junk=(), key=None):
        """The seats in `junk` cannot open theirs."""
        keys = [curve.GENERATOR if i in junk else s.public_key for i, s in enumerate(job.seats)]
        with patch.object(curve, "random_secret", self.next_secret):
            return seal_envelopes(job.ref.context, key or key_of(job), keys)

    def opening(self, job, seat):
        secret = self.envelope_secret(job.seats[seat].address)
        return prove_opening(job.ref.context, job.envelopes, seat, secret)

    def response(self, job, seat, result=RIGHT, **fields):
        message = Response(
            job=job.ref,
            nullifier=self.author(job, seat),
            reg_id=self.reg_id("response", job.ref, seat),
            ciphertext=self.seal(job, seat, result),
            relayer=self.relayer,
            fee=job.terms.relay_fee,
        )
        note, scope = self.notes[job.seats[seat].reg_id], job.respond_scope
        return self.proved(replace(message, **fields), note, job.committee_tree(), scope)

    def settlement(self, job, holder, action, tree=None, **fields):
        """`holder` is the seat whose response it is."""
        note, scope = self.response_note(job, holder), job.ref.settle_scope(job.root)
        computer = job.seats[holder].address
        message = Settlement(
            job=job.ref,
            action=action,
            nullifier=note.nullifier(scope),
            seat=holder,
            computer=computer,
            reg_id=self.reg_id("registry", computer, job.ref),
            payout=computer,
            relayer=self.relayer,
            fee=job.terms.relay_fee,
        )
        tree = tree or (job.good_tree() if action == "claim" else job.response_tree())
        return self.signed(self.proved(replace(message, **fields), note, tree, scope), computer)

    def reward_claim(self, job, seat, size=None, **fields):
        """Against the newest root, or the one that the pool had at `size` leaves."""
        (pool, tree), note = self._pool_tree(job, size), self.response_note(job, seat)
        message = RewardClaim(
            pool=pool,
            root=tree.root,
            nullifier=note.nullifier(pool.reward_scope),
            payout=job.seats[seat].address,
            relayer=self.relayer,
            fee=pool.denomination // 10,
        )
        return self.proved(replace(message, **fields), note, tree, pool.reward_scope)

    def reputation_claim(self, job, seat, size=None, **fields):
        (pool, tree), note = self._pool_tree(job, size), self.response_note(job, seat)
        message = ReputationClaim(
            pool=pool,
            root=tree.root,
            nullifier=note.nullifier(pool.reputation_scope),
            computer=job.seats[seat].address,
            relayer=self.relayer,
        )
        proved = self.proved(replace(message, **fields), note, tree, pool.reputation_scope)
        return self.signed(proved, job.seats[seat].address)

    def proved(self, message, note, tree, scope):
        """`tree` may be a path. Raises InputError unless it holds the note."""
        if isinstance(tree, MerkleTree):
            tree = tree.path(tree.index(note.commitment(self.prover.keys.scheme)))
        size = "job" if isinstance(message, Response | Settlement) else "pool"
        proof = self.prover.prove(size, note, tree, scope, message.message)
        return replace(message, proof=proof.words)

    def signed(self, message, signer):
        """A contract has no key, and must send its messages itself."""
        if signer not in self.keys:
            return message
        return replace(message, signature=self.sign(signer, message.digest))

    def _pool_tree(self, job, size):
        pool = self.ledger.pools[job.pool]
        return pool.ref, MerkleTree(leaves_of(self.ledger, pool)[:size]) if size else pool.tree()
