"""From what a requester offers to the terms of a job."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import SupportsIndex, TypedDict

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.chain.profiles import gas_price, profile_of
from privacy_marvel.crypto.field import as_integer
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import (
    format_amount,
    parse_address,
    parse_amount,
    quoted,
    reject_unknown_keys,
    suggest,
)
from privacy_marvel.network import Network
from privacy_marvel.protocol.gas import budget
from privacy_marvel.protocol.large.pieces import input_size, upload_size
from privacy_marvel.protocol.schedule import respond_blocks, transfer_seconds
from privacy_marvel.protocol.terms import (
    ETHER,
    MAX_ROUNDS,
    MAX_UNRATED,
    TARGETS,
    Parameters,
    Target,
    Terms,
    Windows,
)
from privacy_marvel.requester.store.booking import book, with_store
from privacy_marvel.tasks import Task

USUAL_COMMITTEE = 10

_MAX_REWARD = 10**8 * ETHER  # keeps the largest committee's escrow within 96 bits
_SLACK = 4  # default windows are this many times the shortest
_USUAL_TIME = 60  # seconds that a computer gives a task that states none


class Offer(TypedDict, total=False):
    """The keywords of `quote`, `request` and `run`."""

    committee: int  # 10
    rewarded: int  # half the committee, rounded up
    reward: int | str  # for each good result, in wei or as "0.001 ether"; the deployment's minimum
    target: Target  # "mode"
    byzantine: int  # for Krum; the most that the committee allows
    public: bool
    pooled: bool
    windows: Mapping[str, int]  # blocks for any of draw, respond, reveal, contest and claim
    rounds: int  # opens a cohort, whose committee can be asked this many times in all
    round_of: SupportsIndex  # a job of the cohort to ask again; its terms are the defaults
    unrated: int  # for agreement, how many numbers at the end of a result it leaves out; none
    large: bool  # whether results go through a store; only if they do not fit the chain
    store: str  # the account of one of the deployment's stores; the first that takes the job
    max_store_price: int | str  # as much as the rewards and relay fees come to


def quote(network: Network, task: Task, offer: Offer) -> Terms:
    """The full terms, with their escrow and the ceilings of their fees at today's price of gas."""
    network.sync()
    terms = draft(network, task, offer)
    store = parse_address(offer["store"], "The store") if "store" in offer else None
    most = parse_amount(offer["max_store_price"]) if "max_store_price" in offer else None
    priced = profile_of(network.node).price(terms, gas_price(network.node))
    return book(network, priced, store, most)


def draft(network: Network, task: Task, offer: Offer) -> Terms:
    """The terms without their prices. It refuses a job that is too large."""
    node, parameters = network.node, network.deployment.parameters
    profile, asked = profile_of(node), offer
    if "round_of" in offer:
        offer = _as_next_round(network, task, offer)
    if "rounds" in offer and network.deployment.version == 1:
        raise InputError("This deployment has version 1 of the contracts, which has no cohorts.")
    if offer.get("target") == "agreement" and network.deployment.version == 1:
        raise InputError("This deployment has version 1 of the contracts, which lacks agreement.")
    terms = terms_for(task, offer, parameters, profile.pool_claim_fee(node.base_fee()))
    terms = with_store(
        network, task, replace(terms, rules=network.deployment.rules), offer.get("large")
    )
    moving = transfer_seconds(input_size(terms) + upload_size(terms), local=node.is_local)
    if task.time_limit or (moving and not node.is_local):
        terms = _with_time_for(parameters, task.time_limit or _USUAL_TIME, moving, terms, asked)
    return terms


def last_round(network: Network, job: SupportsIndex) -> JobRecord:
    """The newest round of the cohort that `job` belongs to."""
    record = network.ledger.job(as_integer(job, "`round_of`"))
    if not record.cohort:
        raise InputError(f"Job {record.id} has no cohort. To open one, request with `rounds`.")
    return network.ledger.job(network.ledger.rounds_of(record.cohort)[-1])


def terms_for(task: Task, offer: Offer, parameters: Parameters, claim_fee: int) -> Terms:
    """Checks the offer and fills in its defaults. The profile adds the fees and the escrow."""
    reject_unknown_keys(offer, Offer.__annotations__, "The offer")
    target = offer.get("target", "mode")
    if target not in TARGETS:
        raise InputError(f"There is no target {quoted(target)}. {suggest(str(target), TARGETS)}")
    task.check_target(target)
    rounds = _count(offer["rounds"], "`rounds`", 1, MAX_ROUNDS) if "rounds" in offer else 0
    if rounds:
        offer = {"pooled": True, **offer}
        if offer.get("public") or not offer["pooled"]:
            raise InputError(
                "A cohort's rounds are private and pooled, or claims would trace them."
            )
    if offer.get("public") and offer.get("pooled"):
        raise InputError("A public job pays directly, so it cannot be pooled; choose one.")
    sizes = (parameters.min_committee, budget.MAX_COMMITTEE)
    committee = _count(offer.get("committee", USUAL_COMMITTEE), "The committee", *sizes)
    most_byzantine = max(0, (committee - 3) // 2) if target == "krum" else 0
    most_unrated = min(MAX_UNRATED, task.format.length - 1) if target == "agreement" else 0
    return Terms(
        committee=committee,
        rewarded=_count(offer.get("rewarded", (committee + 1) // 2), "`rewarded`", 1, committee),
        reward=_reward(offer, parameters, claim_fee),
        target=target,
        byzantine=_count(offer.get("byzantine", most_byzantine), "`byzantine`", 0, most_byzantine),
        format=task.format,
        windows=_windows(offer.get("windows", {}), parameters),
        public=offer.get("public", False),
        pooled=offer.get("pooled", False),
        rounds=rounds,
        unrated=_count(offer.get("unrated", 0), "`unrated`", 0, most_unrated),
    )


def _as_next_round(network: Network, task: Task, offer: Offer) -> Offer:
    last = last_round(network, offer["round_of"])
    terms = last.terms
    if last.round == terms.rounds:
        raise InputError(
            f"The cohort of job {last.cohort} has had all of its {terms.rounds} rounds. "
            "Open a new one."
        )
    fixed = offer.get("committee", terms.committee), offer.get("rounds", terms.rounds)
    if fixed != (terms.committee, terms.rounds):
        raise InputError(
            f"The cohort of job {last.cohort} has {terms.committee} seats and {terms.rounds} "
            "rounds, which no later round can change."
        )
    usual: Offer = {"committee": terms.committee, "rounds": terms.rounds, "target": terms.target}
    usual |= {"rewarded": terms.rewarded, "reward": terms.reward}
    if offer.get("target", terms.target) == terms.target:
        usual["byzantine"] = terms.byzantine
        if terms.format in (task.format, task.format.in_words):
            usual["unrated"] = terms.unrated
            if terms.is_large:
                usual["large"] = True
    windows = {**asdict(terms.windows), **offer.get("windows", {})}
    return {**usual, **offer, "windows": windows}


def _with_time_for(
    parameters: Parameters, seconds: float, moving: float, terms: Terms, offer: Offer
) -> Terms:
    """Computers abstain unless the respond window has room for the task and its transfers."""
    needed, longest = (
        respond_blocks(seconds + moving, parameters.block_time),
        parameters.longest.respond,
    )
    if needed <= terms.windows.respond:
        return terms
    if needed > longest or "respond" in offer.get("windows", {}):
        transfers = f", with {moving:,.0f} more for its files," if moving else ""
        raise InputError(
            f"A time limit of {seconds:g} seconds{transfers} needs a respond window of {needed} "
            f"blocks, and this deployment allows {longest}. Shorten the time limit, or "
            "lengthen the window."
        )
    return replace(terms, windows=replace(terms.windows, respond=needed))


def _reward(offer: Offer, parameters: Parameters, claim_fee: int) -> int:
    least = parameters.min_reward
    pools = [size for size in parameters.denominations if size >= least]
    pooled = offer.get("pooled", False)
    reward = parse_amount(offer.get("reward", min(pools) if pooled and pools else least))
    if not least <= reward <= _MAX_REWARD:
        raise InputError(
            f"A reward is at least this deployment's minimum of {format_amount(least)}, "
            f"and at most {format_amount(_MAX_REWARD)}."
        )
    if pooled and reward not in pools:
        sizes = ", ".join(map(format_amount, pools)) or "none, in this deployment"
        raise InputError(f"A pooled reward must be one of the denominations: {sizes}.")
    # A larger default would multiply the price unasked.
    claimable = budget.least_pooled_reward(claim_fee)
    if pooled and "reward" not in offer and reward < claimable:
        raise InputError(
            f"At this gas price, computers could not claim the default {format_amount(reward)} "
            f"from its pool. As the reward, name a denomination of {format_amount(claimable)} "
            "or more; or pay directly."
        )
    return reward


def _windows(asked: Mapping[str, int], parameters: Parameters) -> Windows:
    shortest, longest = asdict(parameters.shortest), asdict(parameters.longest)
    reject_unknown_keys(asked, shortest, "The windows")
    # Everybody waits out the contest window. The others end early, or keep nobody from a result.
    usual = {step: min(longest[step], _SLACK * blocks) for step, blocks in shortest.items()}
    chosen = {**usual, "contest": shortest["contest"], **asked}
    return Windows(
        **{
            step: _count(blocks, f"The {step} window", shortest[step], longest[step])
            for step, blocks in chosen.items()
        }
    )


def _count(value: object, name: str, least: int, most: int) -> int:
    if not least <= (count := as_integer(value, name)) <= most:
        raise InputError(f"{name} must be from {least} to {most} here, not {count}.")
    return count
