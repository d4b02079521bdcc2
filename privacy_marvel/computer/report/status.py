"""A computer's standing, totals and seats."""

from __future__ import annotations

from typing import Any

from privacy_marvel.computer import Computer
from privacy_marvel.computer.daemon.leaving import holding_jobs
from privacy_marvel.computer.funds import shortfall
from privacy_marvel.computer.report.earnings import Earnings, payout_of
from privacy_marvel.computer.report.gas import GasBill
from privacy_marvel.computer.report.hiding import Hiding, HidingSets
from privacy_marvel.computer.seat import HeldSeat
from privacy_marvel.network import Network
from privacy_marvel.network.report import awaits
from privacy_marvel.wallet import Wallet


def computer_report(network: Network, wallet: Wallet, newest: int | None = None) -> dict[str, Any]:
    """The totals cover every seat. With `newest`, an older one is listed only if it needs a step,
    since listing a seat opens every response of its job."""
    computer, address, ledger = Computer(network, wallet, {}), wallet.address, network.ledger
    with network.following():  # or the node could count the seats' steps
        balance, warning = network.balance(address), shortfall(network, address)
        staked = computer.standing in ("active", "resting", "leaving")
        earnings, gas = Earnings(), GasBill(network, address)
        sets, block = HidingSets(network, wallet), network.next_block
        jobs, seats = ledger.seats_of(address), []
        for later, seat in enumerate(map(computer._held, reversed(jobs))):
            earnings.add(seat, ledger)
            gas.add(seat)
            is_new = newest is None or later < newest
            if seat.has_secrets and (is_new or (_may_need_a_step(seat) and _to_do(seat, block))):
                seats.append(_seat_report(computer, seat, sets.of(seat), block))
        report = {
            "address": address,
            "standing": computer.standing,
            "reputation": computer.reputation,
            "stake": str(network.deployment.parameters.stake if staked else 0),
            "stake_held_by": [job.id for job in holding_jobs(ledger, address)],
            **_waits(network, address),
            "balance": str(balance),
            "warning": computer._other_secret() or warning,
            "next_block": block,
            "earnings": earnings.report(),
            "seats_held": len(jobs),
            "seats": seats[::-1],
        }
    return report | {"gas": gas.report()}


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
    return {
        "job": job.id,
        "awaits": awaits(job, block, computer._network.block_time),
        "answer": _answer(seat),
        "to_do": _to_do(seat, block),
        "notice_until": _notice_until(seat),
        "paid": str(job.terms.reward if computer.address in job.paid else 0),
        "hiding_set": computer.hiding_set(job.id),
        "hidden_among": hiding.size,
        "shrunk_by": hiding.causes,
        "claim_withheld": seat.withholds_claim,
        "pool": pool
        and {
            "size": pool.size,
            "cover": seat.pool_cover,
            "payout": seat.fresh_payout,
            "claimed": payout_of(seat),
        },
    }


def _answer(seat: HeldSeat) -> str:
    if seat.index in seat.job.declined:
        return "declined"
    if not seat.has_responded:
        return "none"
    return {True: "abstained", False: "responded", None: "sealed"}[seat.has_abstained]


def _may_need_a_step(seat: HeldSeat) -> bool:
    """Tells most old seats apart without hashing their notes."""
    job = seat.job
    is_open = not seat.is_settled and (job.unclaimed or job.holds_stakes)
    return bool(not job.is_final or is_open or job.pool is not None)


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
