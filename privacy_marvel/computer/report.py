"""A computer, as its operator sees it. Only its balance is asked of the RPC node."""

from __future__ import annotations

from typing import Any

from privacy_marvel.computer import Computer
from privacy_marvel.computer.daemon.leaving import holding_jobs
from privacy_marvel.computer.funds import shortfall
from privacy_marvel.computer.hiding import Hiding, HidingSets
from privacy_marvel.computer.seat import HeldSeat
from privacy_marvel.network import Network
from privacy_marvel.network.report import awaits
from privacy_marvel.wallet import Wallet


def computer_report(network: Network, wallet: Wallet) -> dict[str, Any]:
    computer, address = Computer(network, wallet, {}), wallet.address
    with network.following():  # or the node could count the seats' steps
        balance, warning = network.balance(address), shortfall(network, address)
        staked = computer.standing in ("active", "resting", "leaving")
        seats = [computer._held(job.id) for job in computer.jobs()]
        sets, block = HidingSets(network, wallet), network.next_block
        return {
            "address": address,
            "standing": computer.standing,
            "reputation": computer.reputation,
            "stake": str(network.deployment.parameters.stake if staked else 0),
            "stake_held_by": [job.id for job in holding_jobs(network.ledger, address)],
            **_waits(network, address),
            "balance": str(balance),
            "warning": warning,
            "seats": [_seat_report(computer, seat, sets.of(seat), block) for seat in seats],
        }


def withheld_claims(computer: Computer) -> list[int]:
    """The jobs whose reward the computer forgoes, and could still claim."""
    return [seat.job.id for seat in computer._busy_seats() if seat.withholds_claim]


def _waits(network: Network, address: str) -> dict[str, int | None]:
    """Last blocks. A leaver's stake is free sooner if the jobs that hold it end."""
    record, waits = network.ledger.computers.get(address), {}
    if record and record.status == "resting":
        waits["resting_until"] = record.rest_until
    if record and record.status == "leaving" and network.deployment.version > 1:
        waits["stake_held_until"] = max(record.held_until, record.rest_until)
    return {name: waits.get(name) for name in ("resting_until", "stake_held_until")}


def _seat_report(computer: Computer, seat: HeldSeat, hiding: Hiding, block: int) -> dict[str, Any]:
    job, pool = seat.job, seat.pool
    answer = "responded" if seat.has_responded else "none"
    return {
        "job": job.id,
        "awaits": awaits(job, block),
        "answer": "declined" if seat.index in job.declined else answer,
        "to_do": _to_do(seat, block),
        "notice_until": _notice_until(seat),
        "paid": str(job.terms.reward if computer.address in job.paid else 0),
        "hiding_set": computer.hiding_set(job.id),
        "hidden_among": hiding.size,
        "shrunk_by": hiding.causes,
        "claim_withheld": seat.withholds_claim,
        "pool": pool and {"size": pool.size, "cover": seat.pool_cover, "payout": seat.fresh_payout},
    }


def _notice_until(seat: HeldSeat) -> int | None:
    """The last block of a grace after which this seat can lose its stake or its reward."""
    can_lose = seat.is_under_notice or seat.settlement_due
    return seat.job.grace_end or None if can_lose else None


def _to_do(seat: HeldSeat, block: int) -> list[str]:
    job = seat.job
    unanswered = not seat.has_responded and seat.index not in job.declined
    steps = {
        # Whether it has uploaded already, only the store knows, and asking would tell it.
        "upload": job.phase == "uploading" and unanswered,
        "respond": job.phase == "drawn" and block <= job.deadline and unanswered,
        "claim": seat.settlement_due == "claim",
        "release": seat.settlement_due == "release",
        "excuse": seat.is_under_notice and not seat.settlement_due,
        "pooled reward": seat.has_pooled_reward,
        "pooled reputation": seat.has_pooled_reputation,
    }
    return [name for name, is_due in steps.items() if is_due]
