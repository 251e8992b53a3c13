"""Puts a server on loopback at a distance: distance.py PORT TARGET_PORT ROUND_TRIP_MS."""

import asyncio
import contextlib
import sys


async def forward(source, sink, delay):
    """Each piece is written `delay` after it was read. Timers fire in order, so the pieces stay in theirs."""
    loop = asyncio.get_running_loop()
    with contextlib.suppress(OSError):
        while piece := await source.read(1 << 16):
            loop.call_later(delay, sink.write, piece)
            await sink.drain()
    await asyncio.sleep(delay)
    sink.close()


async def main(port, target_port, round_trip_ms):
    async def connected(client_reader, client_writer):
        await asyncio.sleep(round_trip_ms / 1000)  # Opening a connection takes a round trip too.
        server_reader, server_writer = await asyncio.open_connection("127.0.0.1", target_port)
        one_way = round_trip_ms / 2000
        await asyncio.gather(
            forward(client_reader, server_writer, one_way), forward(server_reader, client_writer, one_way)
        )

    async with await asyncio.start_server(connected, "127.0.0.1", port) as relay:
        await relay.serve_forever()


if __name__ == "__main__":
    asyncio.run(main(*map(int, sys.argv[1:4])))
