"""Well-formed messages with meaningless proofs, for whatever does not verify them."""

from dataclasses import replace

from privacy_marvel.protocol.messages import (
    JobRef,
    PoolRef,
    ReputationClaim,
    Response,
    RewardClaim,
    Settlement,
)

CONTRACT, RELAYER, COMPUTER, PAYOUT = (f"0x{digit * 40}" for digit in "1234")
JOB, POOL = JobRef(31337, CONTRACT, 5), PoolRef(31337, CONTRACT, 2 * 10**18 + 1)
_COMMON = {"nullifier": 11, "relayer": RELAYER, "proof": tuple(range(8))}

RESPONSE = Response(job=JOB, reg_id=12, fee=10**15, ciphertext=bytes(range(90)), **_COMMON)
CLAIM = Settlement(
    job=JOB,
    action="claim",
    seat=3,
    computer=COMPUTER,
    reg_id=13,
    payout=PAYOUT,
    fee=10**15,
    signature=bytes(range(65)),
    **_COMMON,
)
RELEASE = replace(CLAIM, action="release")
REWARD = RewardClaim(pool=POOL, root=14, payout=PAYOUT, fee=10**15, **_COMMON)
REPUTATION = ReputationClaim(pool=POOL, root=14, computer=COMPUTER, signature=bytes(65), **_COMMON)
ALL = (RESPONSE, CLAIM, RELEASE, REWARD, REPUTATION)
