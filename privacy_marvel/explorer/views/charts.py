"""Where the marks of a chart go, in percent of its width and height. Templates draw them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from privacy_marvel.chain.ledger.records import JobRecord
from privacy_marvel.protocol.agreement import ODD_NORM, ONE, ZERO
from privacy_marvel.protocol.rating import RatedResponse, Rating

_LAST_PLACES = {ODD_NORM / ONE: "too large or too small", ZERO / ONE: "all zeros"}
_WIDEST_LINEAR = 100  # the ratio of two distances beyond which the scale is logarithmic


class Steps(NamedTuple):
    """A value that holds until it next changes."""

    path: str  # in a square of 100
    top: int  # the value at its upper edge
    first: int
    last: int


class Mark(NamedTuple):
    number: int  # from 1, in the order of arrival
    is_good: bool
    place: float | None  # None without a value
    text: str


class Plot(NamedTuple):
    by_agreement: bool
    is_logarithmic: bool
    origin: float  # where zero is
    marks: list[Mark]  # the best first


def steps(points: Sequence[tuple[int, int]], last: int, top: int) -> Steps:
    """From (x, value) pairs in order, of which there is at least one."""
    first, moves = points[0][0], list[str]()
    for x, value in points:
        across, up = 100 * (x - first) / max(1, last - first), 100 - 100 * value / max(1, top)
        moves.append(f"H{across:.1f}V{up:.1f}" if moves else f"M0 {up:.1f}")
    return Steps("".join(moves) + "H100", top, first, last)


def plot(job: JobRecord, rating: Rating, good: Sequence[int]) -> Plot:
    by_agreement = job.terms.target == "agreement"
    values = [_value(job, response) for response in rating.responses]
    known = [value for value in values if value is not None]
    most = max(known, default=0) or 1
    least = min(filter(None, known), default=most)
    is_logarithmic = not by_agreement and most > _WIDEST_LINEAR * least
    low = -1 if min(known, default=0) < 0 else 0

    def place(value: float) -> float:
        if by_agreement:
            return 100 * (value - low) / (1 - low)
        if is_logarithmic:  # with room between zero and the least distance
            return value and 10 + 90 * math.log(value / least) / math.log(most / least)
        return 100 * value / most

    def rank(index: int) -> tuple[float, bool]:
        value = values[index]
        return math.inf if value is None else -value if by_agreement else value, index not in good

    marks = []
    for index in sorted(range(len(values)), key=rank):
        if (value := values[index]) is None:
            text = "struck" if index in job.struck else _why_none(rating.responses[index])
            marks.append(Mark(index + 1, index in good, None, text))
        else:
            marks.append(Mark(index + 1, index in good, round(place(value), 1), f"{value:,.4g}"))
    return Plot(by_agreement, is_logarithmic, place(0), marks)


def _value(job: JobRecord, response: RatedResponse) -> float | None:
    if job.terms.target == "agreement":
        return None if response.agreement in _LAST_PLACES else response.agreement
    if response.distance is None:
        return None
    return math.sqrt(response.distance) / (1 << job.terms.format.scale)


def _why_none(response: RatedResponse) -> str:
    if response.status != "valid":
        return response.status
    return _LAST_PLACES.get(response.agreement or 0, "not rated")
