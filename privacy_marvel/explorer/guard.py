"""Which requests get an answer, and the headers that keep a page to itself."""

from __future__ import annotations

import ipaddress
import re
from collections.abc import Collection

from fastapi import Request
from fastapi.responses import PlainTextResponse, Response

HEADERS = {
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "referrer-policy": "no-referrer",
    "x-content-type-options": "nosniff",
    "x-dns-prefetch-control": "off",
    "cross-origin-opener-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-store",  # or the disk would remember what was viewed
}
LONGEST_TARGET = 512  # characters of a path and its query
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::[0-9]{1,5})?")


def is_loopback(host: str) -> bool:
    address = _address(host)
    return address.is_loopback if address else host == "localhost"


def refusal(request: Request, names: Collection[str], *, is_shared: bool) -> Response | None:
    """`names` may stand in the Host header beside loopback and, if it `is_shared`, any address.

    Any other name may be one that a hostile site has pointed at this machine, to read its pages.
    """
    hosts = request.headers.getlist("host")
    match = _HOST.fullmatch(hosts[0].lower()) if len(hosts) == 1 else None
    host = (match[1] or match[2]) if match else ""
    if not (is_loopback(host) or host in names or (is_shared and _address(host))):
        return PlainTextResponse(
            "This explorer does not answer to that host name. Use the URL that it printed, "
            "or start it with --allow-host.",
            403,
        )
    if request.method not in ("GET", "HEAD"):
        return PlainTextResponse("The explorer is read-only.", 405, {"allow": "GET, HEAD"})
    if len(request.scope["raw_path"]) + len(request.scope["query_string"]) > LONGEST_TARGET:
        return PlainTextResponse(f"A URL can have {LONGEST_TARGET} characters.", 414)
    # Another site could not read the answer, but could time it. Following a link is fine.
    is_foreign = request.headers.get("sec-fetch-site") in ("cross-site", "same-site")
    if is_foreign and request.headers.get("sec-fetch-dest") != "document":
        return PlainTextResponse("Other sites cannot load the explorer's pages.", 403)
    return None


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None
