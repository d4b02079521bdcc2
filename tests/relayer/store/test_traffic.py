"""Slow and greedy clients, against the real HTTP server."""

import socket
import time
from contextlib import ExitStack
from functools import partial

import pytest
from fastapi import FastAPI, Request, Response

from marvel_relayer import service
from marvel_relayer.intake.connections import bounded_protocol
from marvel_relayer.intake.refusals import Refusal
from marvel_relayer.store.traffic import Traffic
from privacy_marvel.protocol.large.pieces import PIECE
from tests.relayer.store.harness import listening
from tests.support.relayer_process import eventually

BUDGET = 2 * PIECE + (32 << 10)
GET = b"GET / HTTP/1.1\r\nHost: x\r\n\r\n"


def post(size=PIECE):
    return b"POST / HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n" % size


def status(connection):
    with connection.makefile("rb") as answer:
        return int(answer.readline().split()[1])


def is_cut(connection):
    """Reads what is left. A connection that stays open times out instead."""
    try:
        return sum(map(len, iter(partial(connection.recv, PIECE), b""))) < PIECE
    except ConnectionResetError:
        return True


@pytest.fixture
def open_to(caplog):
    """Serves one Traffic, and gives a call that connects to it and sends some bytes."""

    def serve(traffic):
        app = FastAPI()
        app.add_exception_handler(Refusal, lambda _, error: Response(status_code=error.status))

        async def piece():
            return bytes(PIECE)

        @app.post("/")
        async def take(request: Request):
            async with traffic.receive(request) as body:
                return len(body)

        app.get("/")(lambda: traffic.send(piece))
        # Small buffers, or the kernel would take a whole piece off the server's hands.
        address = stack.enter_context(listening(app, buffer=4096))

        def connect(data):
            connection = stack.enter_context(socket.socket())
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            connection.settimeout(30)
            connection.connect(address)
            connection.sendall(data)
            return connection

        return connect

    with ExitStack() as stack:
        yield serve
    assert [r.message for r in caplog.get_records("call")] == []


@pytest.mark.parametrize("hoard", [GET, post() + bytes(PIECE - 1)], ids=["down", "up"])
def test_pieces_in_flight_are_bounded_and_a_stalled_one_makes_way(open_to, hoard):
    connect = open_to(traffic := Traffic(BUDGET, stall=600))
    hoarders = [connect(hoard) for _ in range(2)]
    eventually(lambda: traffic._free <= BUDGET - 2 * PIECE)
    assert status(connect(GET)) == 429
    traffic._stall = 0
    assert status(connect(GET)) == 200
    for each in hoarders:
        each.close()
    eventually(lambda: len(traffic._transfers) <= 1)


def test_a_sender_that_keeps_moving_far_below_the_pace_makes_way_too(open_to):
    connect = open_to(traffic := Traffic(PIECE + PIECE // 2, stall=0.5))
    slow = connect(post() + bytes(PIECE * 3 // 4))
    eventually(lambda: traffic._free < PIECE * 3 // 4)
    for _ in range(3):
        time.sleep(0.4)
        slow.sendall(bytes(16 << 10))
    assert status(connect(GET)) == 200
    assert is_cut(slow)


def test_headers_alone_reserve_next_to_nothing(open_to):
    connect = open_to(traffic := Traffic(BUDGET, stall=600))
    for _ in range(20):
        connect(post())
    eventually(lambda: len(traffic._transfers) == 20)
    assert status(connect(post() + bytes(PIECE))) == 200


def test_a_piece_that_takes_too_long_is_cut_off_and_gives_its_room_back(open_to):
    connect = open_to(traffic := Traffic(BUDGET, patience=0.2))
    reader = connect(GET)
    assert status(connect(post() + b"x")) == 408
    eventually(lambda: traffic._free == BUDGET)
    assert is_cut(reader)


def test_a_piece_that_is_too_long_is_refused_however_it_is_framed(open_to):
    connect = open_to(Traffic())
    assert status(connect(post(PIECE + 1))) == 413
    head = b"POST / HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\nffffff\r\n"
    assert status(connect(head + bytes(PIECE + 1))) == 413


def test_a_slow_piece_outlasts_a_flood_of_idle_connections_and_a_dripping_one_does_not(
    open_to, monkeypatch
):
    monkeypatch.setattr(service, "bounded_protocol", partial(bounded_protocol, limit=6))
    connect = open_to(traffic := Traffic())
    slow, dripping, part = connect(post()), connect(post()), PIECE // 16

    def has_moved(size):
        return any(each.moved == size for each in list(traffic._transfers))

    for turn in range(1, 17):
        connect(b"")
        if turn < 4:
            dripping.sendall(b"x")
        slow.sendall(bytes(part))
        if turn < 16:
            eventually(partial(has_moved, turn * part), patience=30)
    assert status(slow) == 200
    assert is_cut(dripping)
