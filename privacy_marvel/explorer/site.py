"""The explorer's URLs, and the templates that they fill."""

from __future__ import annotations

import logging
import re
import sqlite3
from collections.abc import Awaitable, Callable, Collection
from functools import cache
from importlib import resources
from typing import Annotated, Any

from fastapi import FastAPI, Path, Query, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, RedirectResponse, Response
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from privacy_marvel.computer.daemon.context import DaemonSettings
from privacy_marvel.errors import InputError, MarvelError
from privacy_marvel.explorer import guard
from privacy_marvel.explorer.follower import Follower
from privacy_marvel.explorer.keyring import Keyring
from privacy_marvel.explorer.observer import counted
from privacy_marvel.explorer.summaries import UNREADABLE
from privacy_marvel.explorer.views import computer, job, market, relayers
from privacy_marvel.explorer.views.context import PAGE_SIZE, Context, NotFound
from privacy_marvel.inputs import format_amount, parse_address, printable, rounded_amount
from privacy_marvel.network import Network
from privacy_marvel.protocol.reputation import UNIT
from privacy_marvel.relay.directory.survey import CAUTION

_ASSETS = {"style.css": "text/css", "live.js": "text/javascript", "icon.svg": "image/svg+xml"}
_READING = ["GET", "HEAD"]
_TASK_NAME = "[A-Za-z0-9-][A-Za-z0-9._-]{0,63}"
_LONGEST_TEXT = 2000
_log = logging.getLogger(__name__)

Number = Annotated[int, Path(ge=1, lt=1 << 32)]
PageNumber = Annotated[int, Query(ge=1, lt=1 << 32)]
View = Callable[[Context], dict[str, Any]]


class _Site:
    def __init__(self, network: Network, follower: Follower, keyring: Keyring) -> None:
        self._network, self._follower, self._keyring = network, follower, keyring
        self._templates = _templates()

    def page(self, template: str, view: View) -> Response:
        with self._network.ledger.lock:
            context = self._context()
            values = view(context)
        if template == "job":
            values |= job.responses(values["job"], self._keyring)
        return self._render(template, context, values)

    def failure(self, status: int, title: str, text: object) -> Response:
        values = {"title": title, "text": text}
        return self._render("failure", self._context(), values, status)

    def failure_for(self, error: Exception) -> Response:
        if isinstance(error, NotFound):
            return self.failure(404, "Nothing here", error)
        if isinstance(error, InputError):
            return self.failure(400, "That cannot be looked up", error)
        if isinstance(error, sqlite3.Error | MarvelError):  # a reorg, or a damaged file
            self._follower.is_index_broken |= isinstance(error, sqlite3.Error)
            return self.failure(503, "One moment", "The local copy of the chain is being mended.")
        _log.error("A page failed with %s. This is a bug: please report it.", type(error).__name__)
        return self.failure(500, "This page failed", "That is a bug: please report it.")

    def find(self, text: str) -> Response:
        if match := re.fullmatch(r"(?:job\s*)?#?([0-9]{1,9})", text := text.strip(), re.IGNORECASE):
            return RedirectResponse(f"/jobs/{match[1]}", 303)
        if re.fullmatch("(0[xX])?[0-9a-fA-F]{40}", text):
            address = parse_address(text)
            is_computer = address in self._network.ledger.computers
            return RedirectResponse(
                f"/{'computer' if is_computer else 'requester'}s/{address}", 303
            )
        if re.fullmatch(_TASK_NAME, text):
            return RedirectResponse(f"/tasks/{text}", 303)
        raise NotFound("Search for a job's number, a whole address or a task's name.")

    def _context(self) -> Context:
        network, follower = self._network, self._follower
        kept = follower.index, follower.pools, follower.survey, follower.gas_jobs
        return Context(network.deployment, network.ledger, *kept, network.next_block)

    def _render(
        self, template: str, context: Context, values: dict[str, Any], status: int = 200
    ) -> Response:
        shared = {
            "site": context,
            "warning": self._follower.warning,
            "backlog": self._follower.backlog,
        }
        html = self._templates.get_template(f"{template}.html").render(values | shared)
        return HTMLResponse(html, status)


def create_app(
    network: Network,
    follower: Follower,
    keyring: Keyring,
    names: Collection[str],
    *,
    is_shared: bool,
) -> FastAPI:
    site, app = _Site(network, follower, keyring), FastAPI(openapi_url=None)
    _add_lists(app, site)
    _add_details(app, site)

    @app.middleware("http")
    async def guarded(request: Request, call: Callable[[Request], Awaitable[Response]]) -> Response:
        try:
            response = guard.refusal(request, names, is_shared=is_shared) or await call(request)
        except Exception as error:
            response = site.failure_for(error)
        response.headers.update(guard.HEADERS)
        return response

    @app.exception_handler(404)
    def unknown(*_: object) -> Response:
        return site.failure(404, "Nothing here", "The explorer has no such page.")

    @app.exception_handler(RequestValidationError)
    def malformed(*_: object) -> Response:
        text = "A job or a page is a whole number from 1, and a search has up to 100 characters."
        return site.failure(400, "That cannot be looked up", text)

    @app.api_route("/static/{name}", methods=_READING)
    def asset(name: str) -> Response:
        if name not in _ASSETS:
            raise NotFound("The explorer has no such file.")
        content = resources.files(__package__).joinpath("static", name).read_bytes()
        return Response(content, media_type=_ASSETS[name])

    return app


def _add_lists(app: FastAPI, site: _Site) -> None:
    @app.api_route("/", methods=_READING)
    def front() -> Response:
        return site.page("market", market.front_page)

    @app.api_route("/jobs", methods=_READING)
    def jobs(page: PageNumber = 1) -> Response:
        return site.page("jobs", lambda at: {"jobs": job.jobs(at, page), "requester": None})

    @app.api_route("/tasks", methods=_READING)
    def tasks(page: PageNumber = 1) -> Response:
        return site.page("tasks", lambda at: {"tasks": market.tasks(at, page)})

    @app.api_route("/computers", methods=_READING)
    def computers(page: PageNumber = 1) -> Response:
        return site.page("computers", lambda at: {"computers": computer.computers(at, page)})

    @app.api_route("/relayers", methods=_READING)
    def all_relayers(page: PageNumber = 1) -> Response:
        return site.page("relayers", lambda at: {"relayers": relayers.relayers(at, page)})

    @app.api_route("/pools", methods=_READING)
    def pools() -> Response:
        return site.page("pools", lambda _: {})

    @app.api_route("/find", methods=_READING)
    def find(q: Annotated[str, Query(max_length=100)] = "") -> Response:
        return site.find(q)


def _add_details(app: FastAPI, site: _Site) -> None:
    @app.api_route("/jobs/{number}", methods=_READING)
    def one_job(number: Number, page: PageNumber = 1) -> Response:
        return site.page("job", lambda at: job.job_page(at, number, page))

    @app.api_route("/cohorts/{number}", methods=_READING)
    def cohort(number: Number, page: PageNumber = 1) -> Response:
        return site.page("cohort", lambda at: job.cohort_page(at, number, page))

    @app.api_route("/tasks/{name}", methods=_READING)
    def task(name: str, page: PageNumber = 1) -> Response:
        return site.page("task", lambda at: market.task_page(at, name, page))

    @app.api_route("/computers/{address}", methods=_READING)
    def one_computer(address: str, page: PageNumber = 1) -> Response:
        account = parse_address(address)
        return site.page("computer", lambda at: computer.computer_page(at, account, page))

    @app.api_route("/requesters/{address}", methods=_READING)
    def requester(address: str, page: PageNumber = 1) -> Response:
        account = parse_address(address)

        def view(context: Context) -> dict[str, Any]:
            return {"jobs": job.jobs(context, page, ("requester", account)), "requester": account}

        return site.page("jobs", view)


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        finalize=_harmless,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.filters |= {
        "amount": lambda wei: rounded_amount(int(wei)),
        "exact": lambda wei: format_amount(int(wei)),
        "number": "{:,}".format,
        "percent": lambda share: f"{100 * share:.3g}%" if share >= 0.001 or not share else "<0.1%",
        "counted": counted,
        "hue": lambda digits: int(digits, 16) % 360,
    }
    templates.globals |= {
        "CAUTION": CAUTION,
        "SAFE_POOL": DaemonSettings.model_fields["min_pool"].default,
        "PAGE_SIZE": PAGE_SIZE,
        "RECENT_JOBS": market.RECENT_JOBS,
        "UNIT": UNIT,
        "UNREADABLE": UNREADABLE,
    }
    for name in templates.list_templates(["html"]):
        templates.get_template(name)  # compiled now, and not by the first visit
    return templates


def _harmless(value: object) -> str:
    """Escaping stops markup. This stops what would hide or reorder the text around it."""
    return value if isinstance(value, Markup) else printable(value, _LONGEST_TEXT)
