import asyncio
import socket

import uvicorn
from starlette.responses import Response

from marvel_relayer.intake.connections import bounded_protocol


def test_idle_connections_make_way_for_a_request():
    options = {"http": bounded_protocol(limit=2), "log_config": None, "lifespan": "off"}
    server = uvicorn.Server(uvicorn.Config(Response("fine"), interface="asgi3", **options))

    async def scenario(listener):
        serving = asyncio.create_task(server.serve([listener]))
        streams = [await asyncio.open_connection(*listener.getsockname()) for _ in range(3)]
        streams[-1][1].write(b"GET / HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n")
        async with asyncio.timeout(60):
            answers = await streams[0][0].read(), await streams[-1][0].read()
        for _, writer in streams:
            writer.close()
        server.should_exit = True
        await serving
        return answers

    with socket.create_server(("127.0.0.1", 0)) as listener:
        oldest, newest = asyncio.run(scenario(listener))
    assert (oldest, newest[-4:]) == (b"", b"fine")
