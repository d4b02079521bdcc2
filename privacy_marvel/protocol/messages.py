"""What proofs are about: scopes, and the four messages that a relayer can carry.

A scope decides which nullifier a note yields. A message's digest covers every field that a
relayer could otherwise change. Both mirror the contracts, word for word.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from privacy_marvel.crypto.field import FIELD_ORDER, hash_to_field, keccak, words

_RESPOND = keccak(b"privacy-marvel/1/respond")
_SETTLE = keccak(b"privacy-marvel/1/settle")
_UPLOAD = keccak(b"privacy-marvel/1/upload")
_POOL_REWARD = keccak(b"privacy-marvel/1/pool-reward")
_POOL_REPUTATION = keccak(b"privacy-marvel/1/pool-reputation")

_DOMAIN = keccak(
    b"EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)"
)
_SETTLEMENT = keccak(
    b"Settlement(uint256 job,bool claim,uint256 nullifier,uint8 seat,address computer,"
    b"uint256 regId,address payout,address relayer,uint96 fee)"
)
_REPUTATION_CLAIM = keccak(
    b"ReputationClaim(uint256 pool,uint256 nullifier,address computer,address relayer)"
)


def _addresses(*addresses: str) -> bytes:
    return words(*(int(address, 16) for address in addresses))


def _typed_digest(chain_id: int, contract: str, *struct: bytes) -> bytes:
    name, version = keccak(b"Privacy Marvel"), keccak(b"1")
    domain = keccak(_DOMAIN, name, version, words(chain_id), _addresses(contract))
    return keccak(b"\x19\x01", domain, keccak(*struct))


@dataclass(frozen=True)
class JobRef:
    """Names one job among those of every chain and deployment."""

    chain_id: int
    contract: str
    id: int

    @property
    def context(self) -> bytes:
        return keccak(words(self.chain_id), _addresses(self.contract), words(self.id))

    def respond_scope(self, committee_root: int, sketch_seed: bytes = b"") -> int:
        """A sketch is true for one seed only, so a reorg must not move it under another."""
        root = words(committee_root)
        return hash_to_field(
            _RESPOND, self.context, keccak(root, sketch_seed) if sketch_seed else root
        )

    def sketch_seed(self, roots: Sequence[bytes], salt: bytes) -> bytes:
        return keccak(self.context, salt, *roots)

    def upload_scope(self, committee_root: int) -> int:
        return hash_to_field(_UPLOAD, self.context, words(committee_root))

    def upload_message(self, digest: bytes) -> int:
        """What an upload's proof is about. Only the store checks it."""
        return hash_to_field(_UPLOAD, self.context, digest)

    def settle_scope(self, committee_root: int) -> int:
        """Claim and release share this scope, so that a response settles once."""
        return hash_to_field(_SETTLE, self.context, words(committee_root))


@dataclass(frozen=True)
class PoolRef:
    """Names one reward pool. Its scopes cover no root and no job."""

    chain_id: int
    contract: str
    id: int  # twice the denomination, plus one if its rewards earned reputation

    @property
    def denomination(self) -> int:
        return self.id >> 1

    @property
    def earns_reputation(self) -> bool:
        return bool(self.id & 1)

    @property
    def reward_scope(self) -> int:
        return self._scope(_POOL_REWARD)

    @property
    def reputation_scope(self) -> int:
        return self._scope(_POOL_REPUTATION)

    def _scope(self, purpose: bytes) -> int:
        where = words(self.chain_id) + _addresses(self.contract)
        return hash_to_field(purpose, where, words(self.id))


@dataclass(frozen=True, kw_only=True)
class _Proved(ABC):
    nullifier: int
    relayer: str  # the account that must send the transaction
    proof: tuple[int, ...] = ()  # eight words; empty until proved

    @property
    @abstractmethod
    def digest(self) -> bytes: ...

    @property
    def message(self) -> int:
        """The proof's last public input."""
        return int.from_bytes(self.digest) % FIELD_ORDER


@dataclass(frozen=True, kw_only=True)
class Response(_Proved):
    job: JobRef
    reg_id: int
    fee: int
    ciphertext: bytes

    @property
    def digest(self) -> bytes:
        sealed = keccak(self.ciphertext)
        return keccak(
            _RESPOND, sealed, words(self.reg_id), _addresses(self.relayer), words(self.fee)
        )


@dataclass(frozen=True, kw_only=True)
class Settlement(_Proved):
    """A claim or a release. The computer signs `digest`, which is EIP-712 typed data."""

    job: JobRef
    action: Literal["claim", "release"]
    seat: int
    computer: str
    reg_id: int
    payout: str
    fee: int
    signature: bytes = b""

    @property
    def digest(self) -> bytes:
        return _typed_digest(
            self.job.chain_id,
            self.job.contract,
            _SETTLEMENT,
            words(self.job.id, int(self.action == "claim"), self.nullifier, self.seat),
            _addresses(self.computer),
            words(self.reg_id),
            _addresses(self.payout, self.relayer),
            words(self.fee),
        )


@dataclass(frozen=True, kw_only=True)
class RewardClaim(_Proved):
    """Takes one reward out of a pool. The fee comes out of the reward."""

    pool: PoolRef
    root: int
    payout: str
    fee: int

    @property
    def digest(self) -> bytes:
        return keccak(_POOL_REWARD, _addresses(self.payout, self.relayer), words(self.fee))


@dataclass(frozen=True, kw_only=True)
class ReputationClaim(_Proved):
    """Takes one reputation point out of a pool. It pays no fee, and the computer signs `digest`."""

    pool: PoolRef
    root: int
    computer: str
    signature: bytes = b""

    @property
    def digest(self) -> bytes:
        return _typed_digest(
            self.pool.chain_id,
            self.pool.contract,
            _REPUTATION_CLAIM,
            words(self.pool.id, self.nullifier),
            _addresses(self.computer, self.relayer),
        )


Message = Response | Settlement | RewardClaim | ReputationClaim
