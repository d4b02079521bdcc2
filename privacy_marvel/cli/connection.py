"""The options that every command on a deployment shares."""

import functools
import inspect
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from privacy_marvel.inputs import printable


def _option(kind: Any, flag: str, help_text: str, variable: str = "") -> Any:
    variable = variable or flag.partition("/")[0].lstrip("-").replace("-", "_").upper()
    option = typer.Option(
        flag,
        envvar=f"PRIVACY_MARVEL_{variable}",
        help=help_text,
        show_default=False,
        rich_help_panel="Connection",
    )
    return Annotated[kind | None, option]


_OPTIONS = {
    "config": _option(Path, "--config", "A file of these settings, which the options override."),
    "deployment": _option(str, "--deployment", "The deployment file; by default deployment.json."),
    "rpc_urls": _option(list[str], "--rpc-url", "The chain's node; repeat it for failover."),
    "relayers": _option(
        list[str], "--relayer", "URL, ACCOUNT=URL, listed or none; repeat it for failover."
    ),
    "proxy": _option(
        str, "--proxy", "SOCKS5 for relayers, stores, drand: socks5://127.0.0.1:9050."
    ),
    "max_delay": _option(float, "--max-delay", "The most seconds that a message waits at random."),
    "confirmations": _option(int, "--confirmations", "Blocks before an event counts."),
    "cache": _option(str, "--event-cache", "A file for the events read so far, or off."),
    "snapshot": _option(
        str, "--snapshot", "A file of old events, for an empty cache to start from."
    ),
    "files": _option(str, "--files", "The folder for encrypted inputs and large results."),
    "allow_development_keys": _option(
        bool, "--allow-development-keys", "Accept forgeable keys on a live chain."
    ),
}


def connected(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the connection options, and hands it their sum as its first argument."""

    @functools.wraps(command)
    def with_settings(**arguments: Any) -> None:
        from privacy_marvel.network.connection import ConnectionSettings

        given = {name: arguments.pop(name) for name in _OPTIONS}
        settings = ConnectionSettings.load(given.pop("config"), **given)
        if "wallet" in arguments:
            named = arguments["wallet"], arguments.get("password_file")
            arguments["wallet"], password_file = settings.credentials(*named)
            if "password_file" in arguments:
                arguments["password_file"] = password_file
        with logging_to_stderr():
            command(settings, **arguments)

    parameters = list(inspect.signature(command).parameters.values())[1:] + [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)
        for name, option in _OPTIONS.items()
    ]
    vars(with_settings)["__signature__"] = inspect.Signature(parameters)
    with_settings.__annotations__ = {item.name: item.annotation for item in parameters}
    return with_settings


class _Printable(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return printable(super().format(record))


@contextmanager
def logging_to_stderr() -> Iterator[None]:
    library, handler = logging.getLogger("privacy_marvel"), logging.StreamHandler()
    handler.setFormatter(_Printable("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    library.addHandler(handler)
    try:
        yield
    finally:
        library.removeHandler(handler)
