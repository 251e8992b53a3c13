"""Tells systemd how the service is doing. Without NOTIFY_SOCKET it does nothing."""

import asyncio
import os
import socket
import time
from collections.abc import Callable
from contextlib import suppress

from dataverse_ingest.common.text import printable


class Systemd:
    """Sends systemd the service's state, and feeds its watchdog while the main loop is alive."""

    def __init__(self, alive_until: Callable[[], float], *, silent: bool = False) -> None:
        """`alive_until` returns the time by which the main loop must report again, or count as hung."""
        address = "" if silent else os.environ.get("NOTIFY_SOCKET", "")
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        self._status = ""
        period, pid = os.environ.get("WATCHDOG_USEC", ""), os.environ.get("WATCHDOG_PID", str(os.getpid()))
        watched = address and period.isdecimal() and int(period) and pid == str(os.getpid())
        self._feeding = asyncio.create_task(self._feed_watchdog(int(period) / 1e6, alive_until)) if watched else None

    def ready(self) -> None:
        self._send("READY=1")

    def reloading(self) -> None:
        self._send(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def status(self, line: str) -> None:
        if line != self._status:
            self._status = line
            self._send(f"STATUS={printable(line)}")

    def close(self) -> None:
        if self._feeding:
            self._feeding.cancel()

    async def _feed_watchdog(self, period: float, alive_until: Callable[[], float]) -> None:
        while True:
            await asyncio.sleep(period / 4)
            if time.monotonic() < alive_until() + period:
                self._send("WATCHDOG=1")

    def _send(self, message: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.settimeout(1)
                channel.sendto(message.encode(), self._address)
