"""A Dask scheduler or worker that can reach nothing but 127.0.0.1.

Usage: loopback_dask.py LOG scheduler | LOG worker ADDRESS
Any other address is refused before it is used, and noted in LOG.
"""

import asyncio
import sys
from pathlib import Path

LOOPBACK = "127.0.0.1"
LOG = Path(sys.argv.pop(1))


def guard(event, arguments):
    if event in ("socket.bind", "socket.connect", "socket.sendto"):
        host = arguments[1][0] if isinstance(arguments[1], tuple) else LOOPBACK
    elif event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
        host = arguments[0]
    else:
        return
    if host not in (LOOPBACK, "::1"):
        with LOG.open("a") as file:
            file.write(f"{event} {host!r}\n")
        raise PermissionError(f"{event}: {host!r} is not loopback")


async def serve(role, *address):
    from distributed import Scheduler, Worker

    # Both serve HTTP even with the dashboard off, by default on every interface.
    local = {"host": LOOPBACK, "port": 0, "dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    server = Scheduler(**local) if role == "scheduler" else Worker(*address, nthreads=2, **local)
    async with server:
        print(server.address, flush=True)
        await server.finished()


if __name__ == "__main__":
    sys.addaudithook(guard)
    asyncio.run(serve(*sys.argv[1:]))
