import asyncio

import pytest
from starlette.requests import Request

from marvel_relayer.intake.bodies import BodyReader
from marvel_relayer.intake.refusals import Refusal


def request(size, *, stalls=False):
    events = [{"type": "http.request", "body": bytes(size), "more_body": stalls}]

    async def receive():
        return events.pop() if events else await asyncio.Future()

    return Request({"type": "http", "headers": []}, receive)


async def read(bodies, request):
    async with bodies.hold(request) as body:
        return len(body)


def test_bodies_together_stay_within_the_budget_and_give_it_back():
    async def scenario():
        bodies = BodyReader(budget=100_000)
        async with bodies.hold(request(60_000)):
            with pytest.raises(Refusal, match="too many"):
                await read(bodies, request(60_000))
        return await read(bodies, request(90_000))

    assert asyncio.run(scenario()) == 90_000


def test_a_sender_that_stalls_is_cut_off():
    with pytest.raises(Refusal) as caught:
        asyncio.run(read(BodyReader(patience=0.01), request(1, stalls=True)))
    assert caught.value.status == 408
