"""Lists what programs may rely on: `python -m tools.interface` adds new lines to the snapshot.

It never removes a line, since a program that was written against a release must keep working.
"""

import inspect
from collections.abc import Iterator
from importlib import import_module
from typing import Any, get_args

import typer

from marvel_relayer import cli as relayer_cli
from marvel_relayer.config import Config
from marvel_relayer.intake.api import create_app
from marvel_relayer.store.routes import add_store
from privacy_marvel.artifacts import load_contract
from privacy_marvel.cli.app import app
from tools import ROOT

SNAPSHOT = ROOT / "tests" / "fixtures" / "interface.txt"

_MODULES = ["", ".crypto", ".errors", ".federated", ".protocol", ".tasks", ".wallet", ".zk"]
_RETURNED = [
    "privacy_marvel.localnet.devnet.Devnet",
    "privacy_marvel.protocol.rating.RatedResponse",
    "privacy_marvel.protocol.rating.Rating",
    "privacy_marvel.chain.reverts.Reverted",
]
# Classes that also serve the library itself. Only these members are promised.
_PARTLY_PUBLIC = {
    "Devnet": {"fund", "mine", "wallet"},
    "Job": {"committee", "deadline", "forfeited", "paid", "phase", "rate", "requester"}
    | {"responses", "slashed", "task", "terms", "cohort", "round"},
    "Keys": {"development", "load", "verification_key"},
    "Network": {"balance", "close", "find_relayers", "job", "jobs", "on_transfer", "pay", "web3"},
}
_CONTRACTS = ("Registry", "PrivateJobs", "PublicJobs", "RewardPools")


def current() -> set[str]:
    lines = {*_python(), *_contract_errors(), *_routes()}
    lines |= {f"relayer setting {name}" for name in Config.model_fields}
    lines |= set(_command("privacy-marvel", typer.main.get_command(app)))
    return lines | set(_command("marvel-relayer", typer.main.get_command(relayer_cli.app)))


def promised() -> set[str]:
    return set(SNAPSHOT.read_text(encoding="utf-8").splitlines())


def _python() -> Iterator[str]:
    for module in (import_module(f"privacy_marvel{suffix}") for suffix in _MODULES):
        for name in module.__all__:
            yield f"python {module.__name__}.{name}"
            yield from _object(name, getattr(module, name))
    for home, _, name in (path.rpartition(".") for path in _RETURNED):
        yield from _object(name, getattr(import_module(home), name))


def _object(name: str, value: Any) -> Iterator[str]:
    if inspect.isclass(value) and issubclass(value, Exception):
        yield from (f"python {name} is a {base.__name__}" for base in value.__mro__[1:-2])
    elif inspect.isclass(value):
        if name not in _PARTLY_PUBLIC:
            yield from _parameters(name, value)
        members = {*dir(value), *getattr(value, "__dataclass_fields__", ())} - set(
            dir(tuple) if issubclass(value, tuple) else ()
        )
        for member in _PARTLY_PUBLIC.get(name, members):
            if not member.startswith("_") and not member.endswith("abi"):
                yield f"python {name}.{member}"
                yield from _parameters(f"{name}.{member}", getattr(value, member, None))
    else:
        yield from _parameters(name, value)


def _parameters(name: str, function: Any) -> Iterator[str]:
    if not callable(function) or inspect.ismethoddescriptor(function):
        return
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters):
        if parameter.kind is parameter.VAR_KEYWORD:
            yield from (f"python {name}({key}) keyword" for key in _keywords(function, parameter))
            continue
        place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"at {position}"
        need = ", required" if parameter.default is parameter.empty else ""
        yield f"python {name}({parameter.name}) {place}{need}"


def _keywords(function: Any, parameter: inspect.Parameter) -> list[str]:
    """The keys of `**options: Unpack[Options]`."""
    home = vars(import_module(function.__module__))
    (options,) = get_args(eval(parameter.annotation, home))  # noqa: S307 - our own annotation
    return list(options.__annotations__)


def _contract_errors() -> Iterator[str]:
    for contract in _CONTRACTS:
        errors = [entry for entry in load_contract(contract).abi if entry["type"] == "error"]
        yield from (f"python privacy_marvel.chain.reverts.{entry['name']}" for entry in errors)


def _command(name: str, command: Any) -> Iterator[str]:
    yield f"command {name}"
    for parameter in command.params:
        need = ", required" if parameter.required else ""
        yield from (
            f"command {name} {flag}{need}" for flag in parameter.opts + parameter.secondary_opts
        )
        if parameter.envvar:
            yield f"command {name} ${parameter.envvar}"
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from _command(f"{name} {word}", subcommand)


def _routes() -> Iterator[str]:
    unused: Any = None  # describing the routes calls none of their parts
    app = create_app(*[unused] * 5)
    add_store(app, None)
    document = app.openapi()
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield from (f"route {method.upper()} {path} {code}" for code in operation["responses"])
    for name, schema in document["components"]["schemas"].items():
        for key, field in schema.get("properties", {}).items():
            yield f"schema {name}.{key}{', required' if key in schema.get('required', ()) else ''}"
            yield from (f"schema {name}.{key} {value}" for value in field.get("enum", ()))


if __name__ == "__main__":
    lines = sorted(promised() | current())
    SNAPSHOT.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
