"""Times `list`, `status` and the status page on a journal of 100,000 deposits: listing.py [DEPOSITS]."""

import json
import shutil
import sqlite3
import sys
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx

from harness import installation, sandbox

COMMANDS = ["list", "list --csv", "list --json", "list --search 4711", "list --since 7d", "status", "status FK2/001267"]


def multiply(journal, deposits):
    """Copies the rows of the one real deposit, each time with another id, PID, title and day."""
    with closing(sqlite3.connect(journal)) as sql, sql:
        sql.execute("CREATE TEMP TABLE copies (n, id, doi, name, at)")
        rows = (
            (n, str(uuid.uuid4()), f"doi:10.5072/FK2/{n:06X}", f"Marées, gauge {n}", time.time() - (deposits - n) * 600)
            for n in range(2, deposits + 1)
        )
        sql.executemany("INSERT INTO copies VALUES (?, ?, ?, ?, ?)", rows)
        changed = {"number": "n", "deposit": "id", "pid": "doi", "title": "name", "arrived": "at", "ended": "at"}
        for table in ("work", "bags", "events", "arrivals", "labels", "results"):
            columns = [changed.get(row[1], row[1]) for row in sql.execute(f"PRAGMA table_info({table})")]
            sql.execute(f"INSERT INTO {table} SELECT {', '.join(columns)} FROM copies, {table}")


def time_page(url, query):
    """Meanwhile /health is asked, which the engine's loop answers."""
    with ThreadPoolExecutor(1) as pool, httpx.Client(base_url=url, trust_env=False, timeout=300) as client:
        asked, waits = pool.submit(client.get, f"/status?{query}"), []
        while not asked.done() or not waits:
            waits.append(client.get("/health").elapsed.total_seconds())
            time.sleep(0.02)
        seconds = asked.result().raise_for_status().elapsed.total_seconds()
    print(f"/status?{query}: {seconds:.2f} s; /health meanwhile took {max(waits) * 1000:.0f} ms at most")


def measure(deposits):
    with sandbox() as url, installation(url, http={"listen": "127.0.0.1:0"}) as site:

        def time_command(command, remark=""):
            cost = site.measure("dataverse_ingest", "--config", site.config, *command.split())
            print(f"{command}{remark}: {cost.seconds:.1f} s, {cost.cpu:.1f} s CPU, {cost.peak:.0f} MiB")
            if command == "list --json" and len(json.loads(cost.output)) != deposits:
                sys.exit("not every deposit was listed")

        site.write("five")
        site.run_once()
        shutil.rmtree(site.root / "outbox")
        multiply(journal := site.root / "state/journal.sqlite", deposits)
        for command in COMMANDS:
            time_command(command)
        with site.daemon() as daemon:
            page = next(event["url"] for line in daemon.stderr if "url" in (event := json.loads(line)))
            for query in ("", "search=4711", "format=csv"):
                time_page(page, query)
        with closing(sqlite3.connect(journal)) as sql:
            sql.executescript("DELETE FROM labels; DELETE FROM results")
        time_command("list --json", ", as before the upgrade of a journal of format 1")
        time_command("run --once", ", with that upgrade")


if __name__ == "__main__":
    measure(int(sys.argv[1]) if sys.argv[1:] else 100_000)
