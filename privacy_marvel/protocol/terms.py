"""What a requester offers for one job, and what a deployment demands of every job."""

from __future__ import annotations

from dataclasses import astuple, dataclass, field
from typing import Any, Literal, NamedTuple, get_args

from privacy_marvel.crypto.curve import Point
from privacy_marvel.protocol.rules import GasCosts, Rules
from privacy_marvel.protocol.vectors import VectorFormat

Target = Literal["mode", "median", "mean", "krum", "agreement"]
TARGETS: tuple[Target, ...] = get_args(Target)  # in the order of the contracts' enum

ETHER = 10**18
MAX_AMOUNT = (1 << 96) - 1  # the contracts keep amounts in 96 bits
MAX_ROUNDS = (1 << 16) - 1
RESPONSE_OVERHEAD = 82  # version, ephemeral key, kind and tag
SKETCH_OVERHEAD = 34  # its shift, which upload it stands for, and that upload's key
MAX_UNRATED = 250
MAX_INPUT = 257 << 20  # 256 MiB, and room for what describes them
MAX_ROWS = 16_384
LEAST_COLUMNS, MOST_COLUMNS = 251, 1031


@dataclass(frozen=True)
class Windows:
    """Lengths in blocks. Each window starts at the step that opens it."""

    draw: int
    respond: int
    reveal: int
    contest: int
    claim: int


class SketchFormat(NamedTuple):
    length: int = 0  # one sum for each column
    width: int = 0  # bits of each sum that are kept: 16, 32 or 64


@dataclass(frozen=True)
class Booking:
    """What a job keeps in a store: its inputs, its seats' results, or both."""

    store: str  # the account that is paid
    price: int = 0
    input_size: int = 0
    input_digest: bytes = field(default=bytes(32), repr=False)
    upload_key: Point = field(default=(0, 0), repr=False)  # what results are wrapped under


@dataclass(frozen=True)
class Terms:
    """The terms of one job. Amounts are in wei."""

    committee: int
    rewarded: int
    reward: int = 0
    target: Target = "mode"
    byzantine: int = 0
    format: VectorFormat = field(default_factory=VectorFormat)
    windows: Windows = Windows(0, 0, 0, 0, 0)
    public: bool = False
    pooled: bool = False
    relay_fee: int = 0
    escrow: int = 0  # includes the bounty
    bounty: int = 0
    rules: Rules = field(default_factory=Rules, repr=False, compare=False)  # its deployment's
    rounds: int = 0  # of the cohort that the job is a round of; 0 for a job that stands alone
    unrated: int = 0  # numbers at the end of a result that agreement leaves out
    sketch: SketchFormat = SketchFormat()  # noqa: RUF009 - immutable; empty unless the job is large
    booking: Booking | None = None

    @property
    def is_large(self) -> bool:
        """Whether results go through a store, and the chain rates their sketches."""
        return self.sketch.length > 0

    @property
    def has_inputs(self) -> bool:
        """Whether the task's arguments go through a store, to the committee alone."""
        return self.booking is not None and self.booking.input_size > 0

    @property
    def rows(self) -> int:
        """Numbers in each column of a large result."""
        return -(-(self.format.length - self.unrated) // self.sketch.length)

    @property
    def response_size(self) -> int:
        if self.is_large:
            return RESPONSE_OVERHEAD + SKETCH_OVERHEAD + self.sketch.length * self.sketch.width // 8
        return RESPONSE_OVERHEAD + self.format.size

    @property
    def deposit(self) -> int:
        """What a request takes: rewards, escrow, two relay fees a seat, and a store's price."""
        locked = self.rewarded * self.reward + self.escrow + 2 * self.committee * self.relay_fee
        return locked + (self.booking.price if self.booking else 0)

    def shape_abi(self) -> tuple[int, ...]:
        setting = self.unrated if self.target == "agreement" else self.byzantine
        rating = (self.committee, self.rewarded, TARGETS.index(self.target), setting)
        sent = self.sketch if self.is_large else (self.format.length, self.format.width)
        return (*rating, *sent, self.format.scale, int(self.is_large))

    def to_abi(self) -> tuple[Any, ...]:
        money = (self.reward, self.relay_fee, self.escrow, self.bounty)
        return (self.shape_abi(), astuple(self.windows), self.pooled, *money)

    @classmethod
    def from_abi(
        cls, encoded: tuple[Any, ...], *, public: bool, rules: Rules | None = None
    ) -> Terms:
        """A large job's format has the right length only once its booking is known."""
        shape, windows, pooled, reward, relay_fee, escrow, bounty = encoded
        committee, rewarded, target, setting, length, width, scale, is_large = shape
        is_agreement = TARGETS[target] == "agreement"
        return cls(
            committee=committee,
            rewarded=rewarded,
            reward=reward,
            target=TARGETS[target],
            byzantine=0 if is_agreement else setting,
            format=VectorFormat(length, 32 if is_large else width, scale),
            windows=Windows(*windows),
            public=public,
            pooled=pooled,
            relay_fee=relay_fee,
            escrow=escrow,
            bounty=bounty,
            rules=rules or Rules(),
            unrated=setting if is_agreement else 0,
            sketch=SketchFormat(length, width) if is_large else SketchFormat(),
        )


@dataclass(frozen=True)
class Parameters:
    """The constants of a deployment. The default windows suit blocks of twelve seconds.

    What is left as None is picked for the chain at deployment. Version 1 has none of those.
    """

    stake: int = ETHER // 10
    contest_bond: int = ETHER // 100
    min_committee: int = 3
    min_reward: int = ETHER // 10_000
    denominations: tuple[int, ...] = (ETHER // 1000, ETHER // 100, ETHER // 10, ETHER)
    shortest: Windows = Windows(draw=50, respond=50, reveal=50, contest=50, claim=300)
    longest: Windows = Windows(draw=250, respond=7200, reveal=7200, contest=7200, claim=50_400)
    earning_committee: int | None = None  # the least committee that earns reputation
    max_weight: int | None = None  # the most points that one stake carries; 0 for no limit
    grace: int | None = None  # blocks from a notice to its penalty
    horizon: int | None = None  # blocks after a job's windows for which it can still slash
    rest: int | None = None  # blocks for which a computer that excused itself is not drawn
    gas: GasCosts | None = None
    block_time_ms: int | None = None  # no contract knows it; it lets all seats time a job alike

    @property
    def block_time(self) -> float:
        return (self.block_time_ms or 12_000) / 1000

    def rules(self, version: int) -> Rules:
        numbers = self.grace or 0, self.horizon or 0, self.earning_committee or 0
        return Rules(version, *numbers, self.gas or GasCosts())

    def limits_abi(self) -> tuple[Any, ...]:
        return (astuple(self.shortest), astuple(self.longest), self.min_committee, self.min_reward)
