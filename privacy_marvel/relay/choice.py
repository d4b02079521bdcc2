"""Which relayers a client uses: those that its operator names, or else its deployment's."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence

from privacy_marvel.chain.deployment import Deployment
from privacy_marvel.chain.deployment.services import Service
from privacy_marvel.errors import InputError
from privacy_marvel.inputs import parse_address
from privacy_marvel.transport import is_onion

LISTED, NONE = "listed", "none"


def choose_relayers(
    named: str | Sequence[str], deployment: Deployment, *, has_proxy: bool, is_local: bool
) -> list[str]:
    """Each as URL or ACCOUNT=URL. It reads no announcement, so none can redirect a client."""
    words = [word for word in ([named] if isinstance(named, str) else named) if word]
    if NONE in (word.lower() for word in words):
        if len(words) > 1:
            raise InputError(f"Either name relayers or say '{NONE}', and not both.")
        return []
    # A store comes first, since a computer reaches it only at a URL that it uses as a relayer.
    listed: dict[str, Service] = {}
    for service in (*deployment.stores, *deployment.relayers):
        listed.setdefault(service.address, service)
    usable = {a: way for a, each in listed.items() if (way := _way(each, has_proxy))}
    if not words:  # a file alone must not show a live computer's IP address to anybody
        return [*usable.values()] if deployment.relayers and (has_proxy or is_local) else []

    def meant_by(word: str) -> list[str]:
        if word.lower() == LISTED:
            if not usable:
                raise _only_onions("Each listed relayer") if listed else _none_listed(deployment)
            return [*usable.values()]
        return [_by_account(word, listed, usable) if _is_account(word) else word]

    return list(dict.fromkeys(name for word in words for name in meant_by(word)))


def how_to_get_one(deployment: Deployment | None) -> str:
    """For a client that has no relayer."""
    if deployment and deployment.relayers:
        return (
            "The deployment lists some: set a proxy, or show them your IP address with "
            f"--relayer {LISTED}."
        )
    return "Name one with --relayer; `privacy-marvel relayers list` shows those that are known."


def _is_account(word: str) -> bool:
    return word[:2].lower() == "0x" and "=" not in word


def _by_account(word: str, listed: Container[str], usable: Mapping[str, str]) -> str:
    if (address := parse_address(word, "A relayer's account")) not in listed:
        raise InputError(
            f"The deployment's file lists no relayer {address}. Name an announced one as "
            "ACCOUNT=URL, which `privacy-marvel relayers list` shows."
        )
    if address not in usable:
        raise _only_onions(address)
    return usable[address]


def _way(service: Service, has_proxy: bool) -> str | None:
    """Through a proxy an onion address is best, and without one it is useless."""
    onions = [url for url in service.urls if is_onion(url)]
    urls = onions * has_proxy + [url for url in service.urls if url not in onions]
    return f"{service.address}={urls[0]}" if urls else None


def _only_onions(who: str) -> InputError:
    return InputError(f"{who} has only an onion address. Set a proxy: socks5://127.0.0.1:9050.")


def _none_listed(deployment: Deployment) -> InputError:
    file = (
        "A deployment's file of version 1" if deployment.version == 1 else "The deployment's file"
    )
    return InputError(f"{file} lists no relayers. `privacy-marvel relayers list` may show some.")
