"""Asks each idle repository now and then whether it is there, so that an outage shows before a deposit meets it."""

import asyncio
import time
from contextlib import suppress
from functools import partial

from dataverse_ingest.config import Settings
from dataverse_ingest.dataverse import retries
from dataverse_ingest.dataverse.connection import Exchange
from dataverse_ingest.dataverse.errors import Outage
from dataverse_ingest.ingest.state import RepositoryState
from dataverse_ingest.monitoring.reached import last_reached, note_reached
from dataverse_ingest.scheduler.scheduler import Scheduler

_ANSWER_SECONDS = 10.0  # With the repository's own timeout, a server that hangs would look well for minutes.


async def keep_probing(scheduler: Scheduler, settings: Settings) -> None:
    reached = last_reached(settings)
    watch = partial(_watch, scheduler, settings, reached)
    await asyncio.gather(*map(watch, scheduler.repositories.values()))


async def _watch(scheduler: Scheduler, settings: Settings, reached: dict[str, float], shared: RepositoryState) -> None:
    name, pause, step = shared.dataverse.repository.name, shared.pause, retries.PROBE_SECONDS / 10
    asked_at, noted = time.monotonic(), reached.get(name, 0)

    def note_answer(exchange: Exchange) -> None:
        nonlocal asked_at
        asked_at = time.monotonic()
        if 200 <= exchange.status < 300 and not exchange.outage:
            reached[name] = time.time()

    shared.dataverse.connection.listeners.append(note_answer)
    while True:
        await asyncio.sleep(step)
        ingests = (turn.ingest for turn in scheduler.running)
        if not any(each.shared is shared and not each.runner.slot.waits_indefinitely for each in ingests):
            pause.note_progress(written=True)  # No deposit will show that the outage is over, so a good probe does.
            if not pause.cause and time.monotonic() - asked_at >= retries.PROBE_SECONDS:
                await _probe(shared, step)
        if reached.get(name, 0) > noted + (0 if pause.cause else 5 * step):  # Not at each step while deposits run.
            noted = reached[name]
            note_reached(settings, reached)


async def _probe(shared: RepositoryState, step: float) -> None:
    """One bad answer alarms nobody. After two, the pause takes over the probing."""
    with suppress(Exception):  # The next deposit meets the fault, and reports it.
        outage = await _ask(shared)
        if outage and not outage.retry_after:
            await asyncio.sleep(step)
            shared.dataverse.reload_token()
            outage = await _ask(shared)
        if outage:
            shared.pause.begin(outage, writing=False)


async def _ask(shared: RepositoryState) -> Outage | None:
    try:
        return await asyncio.wait_for(shared.dataverse.probe(), _ANSWER_SECONDS)
    except TimeoutError:
        return Outage(f"{shared.dataverse.repository.url} does not answer within {_ANSWER_SECONDS:g} s")
