"""The relayers. Their URLs are strangers' text: shown, and never linked or fetched."""

from __future__ import annotations

from privacy_marvel.explorer.views.context import PAGE_SIZE, Context, Page, page_of
from privacy_marvel.relay.directory import KnownRelayer


def relayers(context: Context, page: int, size: int = PAGE_SIZE) -> Page[KnownRelayer]:
    known = context.survey.relayers if context.survey else ()
    return page_of(len(known), page, lambda limit, skip: known[skip : skip + limit], size)
