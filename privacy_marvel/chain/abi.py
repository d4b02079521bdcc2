"""eth-abi's codec for the items of a JSON ABI, with addresses that come out checksummed."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from eth_abi.codec import ABICodec
from eth_abi.decoding import AddressDecoder, ContextFramesBytesIO
from eth_abi.exceptions import DecodingError, EncodingError
from eth_abi.registry import BaseEquals, registry
from eth_utils.abi import collapse_if_tuple
from eth_utils.address import to_checksum_address

from privacy_marvel.errors import InputError

Parameters = Sequence[Mapping[str, Any]]


class MalformedData(ValueError):
    """Bytes that are no encoding of the expected types."""


class _ChecksumDecoder(AddressDecoder):
    decoder_fn = staticmethod(lru_cache(1 << 14)(to_checksum_address))


_registry = registry.copy()  # type: ignore[no-untyped-call]
_registry.unregister_decoder("address")
_registry.register_decoder(BaseEquals("address"), _ChecksumDecoder, label="address")  # type: ignore[no-untyped-call]
_codec = ABICodec(_registry)


def encode(name: str, parameters: Parameters, values: Sequence[Any]) -> bytes:
    """The arguments of the function or contract `name`. Structs are tuples."""
    try:
        return _codec.encode(_types(parameters), values)
    except EncodingError as error:
        raise InputError(f"The arguments do not fit {name}: {str(error)[:200]}") from None


def decoder(parameters: Parameters) -> Callable[[bytes], dict[str, Any]]:
    """Gives the values by name, or by position if unnamed. Structs and arrays become tuples."""
    names = [each["name"] or f"_{i}" for i, each in enumerate(parameters)]
    read = _registry.get_tuple_decoder(*_types(parameters))

    def decode(data: bytes) -> dict[str, Any]:
        try:
            return dict(zip(names, read(ContextFramesBytesIO(data)), strict=True))  # type: ignore[no-untyped-call]
        except (DecodingError, OverflowError, UnicodeDecodeError):
            raise MalformedData from None

    return decode


def decode(parameters: Parameters, data: bytes) -> dict[str, Any]:
    return decoder(parameters)(data)


def _types(parameters: Parameters) -> list[str]:
    return [collapse_if_tuple(dict(parameter)) for parameter in parameters]
