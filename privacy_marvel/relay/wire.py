"""Version 1 of the JSON that clients and relayers exchange.

Field elements are 32 bytes of hex whatever their value, so that equal kinds have equal sizes.
Amounts are decimal strings, since JSON numbers lose precision in many languages.
"""

from __future__ import annotations

from typing import Annotated, Any, Literal, get_args

from eth_utils.address import to_checksum_address
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    GetPydanticSchema,
    TypeAdapter,
    ValidationError,
)
from pydantic_core import core_schema

from privacy_marvel.crypto.field import FIELD_ORDER, keccak, words
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import printable
from privacy_marvel.protocol.messages import (
    JobRef,
    Message,
    PoolRef,
    ReputationClaim,
    Response,
    RewardClaim,
    Settlement,
)

Kind = Literal["response", "claim", "release", "reward_claim", "reputation_claim"]
KINDS: tuple[Kind, ...] = get_args(Kind)

MAX_CIPHERTEXT = 128 * 1024
MAX_SIGNATURE = 1024  # room for a contract wallet's
MAX_BODY = 2 * MAX_CIPHERTEXT + 4096


def _text(pattern: str, longest: int, parse: Any, show: Any) -> GetPydanticSchema:
    """A value that travels as a string of one form."""
    text = core_schema.str_schema(pattern=f"^{pattern}$", max_length=longest)
    return GetPydanticSchema(
        lambda *_: core_schema.json_or_python_schema(
            json_schema=core_schema.no_info_after_validator_function(parse, text),
            python_schema=core_schema.any_schema(),
            serialization=core_schema.plain_serializer_function_ser_schema(
                show, return_schema=text
            ),
        )
    )


def _octets(longest: int) -> GetPydanticSchema:
    return _text(
        "0x([0-9a-fA-F]{2})*",
        2 + 2 * longest,
        lambda text: bytes.fromhex(text[2:]),
        lambda data: "0x" + data.hex(),
    )


def _below(bound: int, name: str) -> AfterValidator:
    def check(value: int) -> int:
        if not 0 <= value < bound:
            raise ValueError(f"it must be below {name}")
        return value

    return AfterValidator(check)


Word = Annotated[int, _text("0x[0-9a-fA-F]{64}", 66, lambda text: int(text, 16), "{:#066x}".format)]
Scalar = Annotated[Word, _below(FIELD_ORDER, "the order of the scalar field")]
Decimal = Annotated[int, _text("(0|[1-9][0-9]*)", 78, int, str)]
Fee = Annotated[Decimal, _below(2**96, "2^96")]
Address = Annotated[str, _text("0x[0-9a-fA-F]{40}", 42, to_checksum_address, str)]
Count = Annotated[int, Field(ge=0, lt=2**53)]
MessageId = Annotated[str, Field(pattern="^0x[0-9a-f]{64}$")]
Signature = Annotated[bytes, _octets(MAX_SIGNATURE)]


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    chain_id: Count
    contract: Address
    relayer: Address
    nullifier: Scalar
    proof: Annotated[list[Word], Field(min_length=8, max_length=8)]


class ResponseBody(_Body):
    kind: Literal["response"]
    job: Count
    reg_id: Scalar
    fee: Fee
    ciphertext: Annotated[bytes, _octets(MAX_CIPHERTEXT)]


class SettlementBody(_Body):
    kind: Literal["claim", "release"]
    job: Count
    seat: Annotated[int, Field(ge=0, le=255)]
    computer: Address
    reg_id: Scalar
    payout: Address
    fee: Fee
    signature: Signature


class _PoolBody(_Body):
    pool: Annotated[Decimal, _below(2**97, "2^97")]
    root: Scalar


class RewardClaimBody(_PoolBody):
    kind: Literal["reward_claim"]
    payout: Address
    fee: Fee


class ReputationClaimBody(_PoolBody):
    kind: Literal["reputation_claim"]
    computer: Address
    signature: Signature


Body = Annotated[
    ResponseBody | SettlementBody | RewardClaimBody | ReputationClaimBody,
    Field(discriminator="kind"),
]
BODY: TypeAdapter[Body] = TypeAdapter(Body)


def _for_every_kind(fees: dict[str, int]) -> dict[str, int]:
    if not fees.keys() >= set(KINDS):
        raise ValueError("a kind of message has no fee")
    return fees


class RelayerStatus(BaseModel):
    """What a relayer says of itself. Nothing vouches for it."""

    model_config = ConfigDict(frozen=True, strict=True)

    address: Address = Field(description="The account that a message must name as its relayer.")
    chain_id: Count
    contracts: dict[str, Address]
    fees: Annotated[dict[str, Fee], AfterValidator(_for_every_kind)] = Field(
        description="Wei that suffice for now, by kind of message."
    )
    balance: Decimal = Field(description="Wei in the relayer's account.")
    queue: Count = Field(description="Messages accepted and not yet finished.")
    head: Count = Field(description="The latest block that the relayer has read.")


class Accepted(BaseModel):
    id: MessageId


class Problem(BaseModel):
    code: str = Field(pattern="^[a-zA-Z_]{1,64}$", description="Stable; for programs.")
    message: str = Field(description="A sentence; for people.")


def kind_of(message: Message) -> Kind:
    match message:
        case Response():
            return "response"
        case Settlement():
            return message.action
        case RewardClaim():
            return "reward_claim"
        case ReputationClaim():
            return "reputation_claim"


def subject_of(message: Message) -> JobRef | PoolRef:
    return message.job if isinstance(message, Response | Settlement) else message.pool


def spend_id(message: Message) -> bytes:
    """Equal for messages of which the chain will take only one."""
    subject = subject_of(message)
    purpose = "settlement" if isinstance(message, Settlement) else kind_of(message)
    where = words(subject.chain_id, int(subject.contract, 16), subject.id)
    return keccak(where, words(message.nullifier), purpose.encode())


def message_id(message: Message) -> str:
    """Leaves out the proof, which anyone can re-randomise."""
    return "0x" + keccak(spend_id(message), message.digest).hex()


def encode(message: Message) -> bytes:
    subject = subject_of(message)
    fields = {name: value for name, value in vars(message).items() if name != "action"}
    fields |= {
        "kind": kind_of(message),
        "chain_id": subject.chain_id,
        "contract": subject.contract,
        "job" if isinstance(subject, JobRef) else "pool": subject.id,
        "proof": list(message.proof),
    }
    try:
        return BODY.dump_json(BODY.validate_python(fields))
    except ValidationError as error:
        raise InputError(f"The message cannot be sent: {explain(error)}.") from None


def decode(data: bytes) -> Message:
    try:
        body = BODY.validate_json(data)
    except ValidationError as error:
        raise InputError(f"The message is malformed: {explain(error)}.") from None
    fields: dict[str, Any] = dict(body) | {"proof": tuple(body.proof)}
    del fields["kind"]
    where = fields.pop("chain_id"), fields.pop("contract")
    match body:
        case ResponseBody():
            return Response(job=JobRef(*where, fields.pop("job")), **fields)
        case SettlementBody():
            return Settlement(job=JobRef(*where, fields.pop("job")), action=body.kind, **fields)
        case RewardClaimBody():
            return RewardClaim(pool=PoolRef(*where, fields.pop("pool")), **fields)
        case ReputationClaimBody():
            return ReputationClaim(pool=PoolRef(*where, fields.pop("pool")), **fields)


def explain(error: ValidationError) -> str:
    """The first fault, as a short printable clause."""
    fault = error.errors(include_url=False, include_input=False)[0]
    place = ".".join(str(part) for part in fault["loc"])
    reason = fault["msg"].removeprefix("Value error, ")[:200]
    reason = reason[:1].lower() + reason[1:]
    return printable(f"in {place[:80]}, {reason}" if place else reason)
