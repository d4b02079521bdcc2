"""Reverts as exceptions. Each Solidity error has a class here: `except reverts.TooLate`."""

from __future__ import annotations

import re
import threading
from collections.abc import Callable, Mapping
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

from privacy_marvel.artifacts import Manifest, load_contract
from privacy_marvel.artifacts.manifest import PACKAGED
from privacy_marvel.chain import abi
from privacy_marvel.chain.endpoint import RpcError
from privacy_marvel.errors import MarvelError
from privacy_marvel.inputs import printable

if TYPE_CHECKING:
    from privacy_marvel.chain.receipts import Receipt

_LONGEST_VALUE = 200
_BUILT_IN = (
    ("Error", "reason", "string", "The contract refused: {reason}"),
    ("Panic", "code", "uint256", "The contract stopped with Solidity's panic code {code}."),
)


class Reverted(MarvelError):
    """A contract refused a call. `receipt` is set when that happened in a mined transaction."""

    def __init__(
        self, message: str, name: str = "", values: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(message)
        self.name = name
        self.values = dict(values or {})  # by Solidity name
        self.receipt: Receipt | None = None


class _Error(NamedTuple):
    name: str
    parameters: tuple[str, ...]
    read: Callable[[bytes], tuple[Any, ...]]
    sentence: str


_classes: dict[str, type[Reverted]] = {}
_classes_lock = threading.Lock()


def __getattr__(name: str) -> type[Reverted]:
    if not name[:1].isupper() or all(error.name != name for error in _errors().values()):
        raise AttributeError(f"No contract has an error named {name}.")
    return class_of(name)


def from_data(data: bytes) -> Reverted:
    """The exception for a revert's return data."""
    if not data:
        return Reverted("The contract refused the call and gave no reason.")
    unknown = Reverted(f"The contract refused the call with an unknown error, 0x{data[:4].hex()}.")
    error = _errors().get(data[:4])
    if error is None:
        return unknown
    try:
        values = dict(zip(error.parameters, error.read(data[4:]), strict=True))
    except abi.MalformedData:
        return unknown
    sentence = re.sub(
        r"\{(\w+)\}", lambda match: _shown(values.get(match[1], match[0])), error.sentence
    )
    return class_of(error.name)(sentence, error.name, values)


def from_rpc(error: RpcError) -> Reverted | None:
    """The revert that a node's refusal reports, if it reports one."""
    data = error.data
    while isinstance(data, dict):  # some gateways wrap the node's error in their own
        data = data.get("data") or data.get("originalError")
    if isinstance(data, str) and (found := re.search(r"0x((?:[0-9a-fA-F]{2}){4,})$", data)):
        return from_data(bytes.fromhex(found[1]))
    return from_data(b"") if "revert" in error.reason.lower() else None


def class_of(name: str) -> type[Reverted]:
    with _classes_lock:
        if name not in _classes:
            _classes[name] = type(name, (Reverted,), {"__module__": __name__})
        return _classes[name]


@cache
def _errors() -> dict[bytes, _Error]:
    declared: list[tuple[abi.Entry, str]] = [
        ({"name": name, "inputs": [{"name": parameter, "type": kind}]}, sentence)
        for name, parameter, kind, sentence in _BUILT_IN
    ]
    for file in Manifest.load(PACKAGED / "contracts").hashes:
        artifact = load_contract(file.removesuffix(".json"))
        errors = [entry for entry in artifact.abi if entry["type"] == "error"]
        declared += [(entry, artifact.notices.get(entry["name"], "")) for entry in errors]
    return {
        abi.signature_hash(entry)[:4]: _describe(entry, sentence) for entry, sentence in declared
    }


def _describe(entry: abi.Entry, sentence: str) -> _Error:
    names = tuple(
        parameter["name"] or f"_{index}" for index, parameter in enumerate(entry["inputs"])
    )
    plain = (
        f"The contract refused with {entry['name']}({', '.join(f'{{{name}}}' for name in names)})."
    )
    return _Error(
        entry["name"], names, abi.decoder(entry["inputs"]), " ".join(sentence.split()) or plain
    )


def _shown(value: Any) -> str:
    return printable("0x" + value.hex() if isinstance(value, bytes) else value, _LONGEST_VALUE)
