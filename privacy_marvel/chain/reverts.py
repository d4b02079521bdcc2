"""Reverts as exceptions. Each Solidity error has a class here: `except reverts.TooLate`."""

from __future__ import annotations

import re
import threading
from collections.abc import Mapping
from functools import cache
from typing import Any

from eth_utils.abi import function_abi_to_4byte_selector

from privacy_marvel.artifacts.contract import contracts_of, load_contract
from privacy_marvel.chain import abi
from privacy_marvel.chain.node import RpcError
from privacy_marvel.chain.node.receipts import Receipt
from privacy_marvel.errors import MarvelError
from privacy_marvel.inputs import printable
from privacy_marvel.protocol.rules import VERSION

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


_classes: dict[str, type[Reverted]] = {}
_classes_lock = threading.Lock()


def __getattr__(name: str) -> type[Reverted]:
    if not name[:1].isupper() or all(entry["name"] != name for entry, _ in _errors().values()):
        raise AttributeError(f"No contract has an error named {name}.")
    return class_of(name)


def from_data(data: bytes) -> Reverted:
    """The exception for a revert's return data."""
    if not data:
        return Reverted("The contract refused the call and gave no reason.")
    try:
        entry, notice = _errors()[data[:4]]
        values = abi.decode(entry["inputs"], data[4:])
    except (KeyError, abi.MalformedData):
        return Reverted(f"The contract refused the call with an unknown error, 0x{data[:4].hex()}.")
    name, shown = entry["name"], {key: _shown(value) for key, value in values.items()}
    sentence = re.sub(r"\{(\w+)\}", lambda key: shown.get(key[1], key[0]), " ".join(notice.split()))
    plain = f"The contract refused with {name}({', '.join(shown.values())})."
    return class_of(name)(sentence or plain, name, values)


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
def _errors() -> dict[bytes, tuple[Any, str]]:
    """Each error's ABI item and its sentence, by selector."""
    declared: list[tuple[Any, str]] = [
        ({"type": "error", "name": name, "inputs": [{"name": parameter, "type": kind}]}, sentence)
        for name, parameter, kind, sentence in _BUILT_IN
    ]
    for version in range(1, VERSION + 1):  # the newest sentence for an error stands
        for file in contracts_of(version).hashes:
            artifact = load_contract(file.removesuffix(".json"), version)
            errors = artifact.entries("error")
            declared += [(each, artifact.notices.get(each["name"], "")) for each in errors]
    return {function_abi_to_4byte_selector(entry): (entry, text) for entry, text in declared}


def _shown(value: Any) -> str:
    return printable("0x" + value.hex() if isinstance(value, bytes) else value, _LONGEST_VALUE)
