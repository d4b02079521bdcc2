"""Every check that the contracts make on a message, apart from its proof, made locally."""

from __future__ import annotations

from eth_keys.constants import SECPK1_N
from eth_keys.datatypes import Signature
from eth_keys.exceptions import BadSignature
from eth_utils.exceptions import ValidationError

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.chain.ledger.state import State
from privacy_marvel.crypto.field import FIELD_ORDER
from privacy_marvel.crypto.merkle import tree_depth
from privacy_marvel.errors import MarvelError
from privacy_marvel.protocol.messages import (
    Message,
    ReputationClaim,
    Response,
    RewardClaim,
    Settlement,
)
from privacy_marvel.zk import Statement
from privacy_marvel.zk.circuits import Size


class Refused(MarvelError):
    """The contracts would refuse this. `code` is stable, and relayers pass it on."""

    def __init__(self, code: str, sentence: str) -> None:
        super().__init__(sentence)
        self.code = code


def is_spent(message: Message, state: State) -> bool:
    pool = None if isinstance(message, Response | Settlement) else message.pool.id
    return state.is_spent(message.nullifier, pool)


def is_in_time(message: Response | Settlement, job: JobRecord, block: int) -> bool:
    if isinstance(message, Settlement):
        return job.takes(message.action, block)
    return job.phase == "drawn" and block <= job.deadline


def statement_of(message: Message, state: State, block: int) -> tuple[Size, Statement]:
    _check_field(message.nullifier, "nullifier")
    if is_spent(message, state):
        raise Refused("already_spent", "This nullifier has been used.")
    size: Size = "job"
    if isinstance(message, Response):
        root, leaves, scope = _response(message, _job(message, state, block))
    elif isinstance(message, Settlement):
        root, leaves, scope = _settlement(message, _job(message, state, block))
    else:
        size = "pool"
        root, leaves, scope = _pool_claim(message, state)
    return size, Statement(root, tree_depth(leaves), scope, message.nullifier, message.message)


def _job(message: Response | Settlement, state: State, block: int) -> JobRecord:
    job = state.get(message.job.id)
    if job is None or job.ref != message.job or job.terms.public:
        raise Refused("unknown_job", f"There is no private job {message.job.id} here.")
    if not is_in_time(message, job, block):
        raise Refused("window_closed", f"Job {job.id} does not take this message now.")
    _check_fee(message.fee, job.terms.relay_fee)
    _check_field(message.reg_id, "regID")
    return job


def _response(message: Response, job: JobRecord) -> tuple[int, int, int]:
    size = job.terms.response_size
    if len(message.ciphertext) != size:
        raise Refused("wrong_size", f"A response to job {job.id} has {size} bytes.")
    return job.root, job.terms.committee, job.respond_scope


def _settlement(message: Settlement, job: JobRecord) -> tuple[int, int, int]:
    if job.seat_of(message.computer) != message.seat:
        raise Refused("wrong_seat", f"{message.computer} does not hold seat {message.seat}.")
    if message.seat in job.settlements or message.seat in job.slashed:
        raise Refused("already_spent", f"Seat {message.seat} has settled already.")
    leaves = len(job.good if message.action == "claim" else job.responses)
    if not leaves or (message.action == "claim" and not job.good_root):
        raise Refused("nothing_to_settle", f"Job {job.id} has nothing to {message.action}.")
    _check_authority(message)
    root = job.good_root if message.action == "claim" else job.release_root
    return root or job.response_tree().root, leaves, job.ref.settle_scope(job.root)


def _pool_claim(message: RewardClaim | ReputationClaim, state: State) -> tuple[int, int, int]:
    pool = state.pools.get(message.pool.id)
    if pool is None or pool.ref != message.pool or not (size := pool.size_at(message.root)):
        raise Refused("unknown_root", "This pool never had that root.")
    if isinstance(message, RewardClaim):
        _check_fee(message.fee, pool.ref.denomination)
        return message.root, size, pool.ref.reward_scope
    if not pool.ref.earns_reputation:
        raise Refused("nothing_to_settle", "The rewards in this pool earned no reputation.")
    _check_authority(message)
    return message.root, size, pool.ref.reputation_scope


def _check_field(value: int, name: str) -> None:
    if not 0 <= value < FIELD_ORDER:
        raise Refused("not_in_field", f"The {name} is not below the order of the scalar field.")


def _check_fee(fee: int, limit: int) -> None:
    if fee > limit:
        raise Refused("fee_too_high", f"A fee of {fee} wei is above the limit of {limit}.")


def _check_authority(message: Settlement | ReputationClaim) -> None:
    if message.computer not in (message.relayer, _signer(message.digest, message.signature)):
        raise Refused("not_authorized", f"This needs the signature of {message.computer}.")


def _signer(digest: bytes, signature: bytes) -> str | None:
    """Takes only what the contracts take: 65 bytes, a low s, and a v of 27 or 28."""
    if len(signature) != 65 or signature[64] not in (27, 28):
        return None
    if int.from_bytes(signature[32:64]) > SECPK1_N // 2:
        return None
    try:
        parsed = Signature(signature[:64] + bytes([signature[64] - 27]))
        return str(parsed.recover_public_key_from_msg_hash(digest).to_checksum_address())
    except (BadSignature, ValidationError):
        return None
