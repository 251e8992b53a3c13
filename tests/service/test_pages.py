"""/health, /metrics and /status."""

import asyncio
import json
import re
import shutil
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, closing
from types import SimpleNamespace
from urllib.parse import parse_qsl

import lxml.html
import pytest
from aiohttp.test_utils import make_mocked_request
from prometheus_client.parser import text_string_to_metric_families

from dataverse_ingest.config import load_settings
from dataverse_ingest.following.store import LaterEvent, following_store
from dataverse_ingest.journal.database import Database
from dataverse_ingest.journal.logbook import AWAITS_SUBMIT, Logbook
from dataverse_ingest.monitoring.overview import overview
from dataverse_ingest.monitoring.reached import last_reached
from dataverse_ingest.service import probes
from dataverse_ingest.service.daemon import Daemon
from dataverse_ingest.service.web.page import status_page
from dataverse_ingest.service.web.server import Web
from folders import plain
from support.deposits import first_bag, metadata
from support.server import eventually

MARKUP = "<img src=x onerror=\"document.title='run'\">"


def metric(api, name, **labels):
    samples = (
        sample for family in text_string_to_metric_families(api.get("/metrics").text) for sample in family.samples
    )
    return sum(s.value for s in samples if s.name == f"dataverse_ingest_{name}" and labels.items() <= s.labels.items())


def rows(page, heading):
    found = lxml.html.fromstring(page).xpath(f"//h2[.='{heading}']/following-sibling::*[1]//tr[td]")
    return [" ".join(row.text_content().split()) for row in found]


def test_health_and_metrics_follow_an_outage(site, serving, box):
    with serving() as api:
        assert api.get("/health").json() == {"status": "ok", "problems": []}
        box.down()
        deposit = site.drop(first_bag({"a.txt": "12345"}))
        eventually(lambda: api.get("/health").status_code == 503)
        assert api.get("/health").json() == {"status": "degraded", "problems": ["repository 'main' is paused"]}
        assert metric(api, "repository_paused", repository="main") == metric(api, "queue_depth", area="imports") == 1
        assert metric(api, "queue_age_seconds") > 0
        assert "cannot connect" in api.get("/status").text
        assert "Repository 'main' is paused" in site.cli("status", deposit.name).stdout
        box.up()
        eventually(lambda: metric(api, "outcomes_total", outcome="accepted") == 1)
        assert api.get("/health").status_code == 200
        assert metric(api, "accepted_bytes_total") == 5
        assert metric(api, "pauses_total") == 1
        assert metric(api, "queue_depth") == metric(api, "repository_paused") == 0
        writes = sum(request.method == "POST" for request in box.requests)
        assert metric(api, "request_duration_seconds_count", method="POST") == writes


def test_server_that_hangs_counts_as_away(monkeypatch):
    monkeypatch.setattr(probes, "_ANSWER_SECONDS", 0.01)
    server = SimpleNamespace(probe=asyncio.Event().wait, repository=SimpleNamespace(url="http://127.0.0.1"))
    assert "does not answer" in str(asyncio.run(probes._ask(SimpleNamespace(dataverse=server))))


def test_an_idle_daemon_notices_an_outage_and_its_end(site, box, monkeypatch):
    monkeypatch.setattr("dataverse_ingest.dataverse.retries.PROBE_SECONDS", 0.1)
    site.repository["max_backoff"] = "1h"
    settings = load_settings(site.config)
    daemon = Daemon(settings, once=False)

    def paused():
        return json.loads(site.cli("status", "--json").stdout)["pauses"]

    async def story():
        running = asyncio.create_task(daemon.run())
        try:
            await asyncio.to_thread(eventually, lambda: last_reached(settings))
            box.down()
            await asyncio.to_thread(eventually, daemon._troubles)
            before = last_reached(settings)["main"]
            assert paused() and "last reached" in site.cli("status").stdout
            box.up()
            await asyncio.to_thread(
                eventually, lambda: not daemon._troubles() and last_reached(settings)["main"] > before
            )
            assert not paused()
        finally:
            daemon.stop()
            await running

    asyncio.run(story())
    assert {(each.method, each.path.rpartition("/")[2]) for each in box.requests} == {("GET", ":me")}


def test_page_shows_what_runs_waits_and_ended(site, serving, gate):
    site.repository["concurrency"] = 1
    done = site.ingest(first_bag())
    running, waiting = site.drop(first_bag({"a.txt": "a" * 2048})), site.drop(first_bag())
    with serving() as api:
        assert gate.reached.wait(60)
        page, found = api.get("/status").text, api.get("/status", params={"id": waiting.name[:8].upper()}).text
        gate.opened.set()
    [row] = rows(page, "Running")
    assert running.name in row and "% of 2.0 KiB sent" in row
    assert [waiting.name in row for row in rows(page, "Queued") + rows(found, "Found")] == [True] * 2
    assert all("Tide gauges" in row for row in rows(page, "Queued") + rows(page, "Running"))
    [row] = rows(page, "Ended last")
    assert "The dataset is published" in row
    assert done.receipt["repositoryCopy"]["accessUrl"] in lxml.html.fromstring(page).xpath("//a/@href")


def test_page_filters_tells_states_apart_and_gives_the_csv(site, serving):
    site.drop(first_bag({"a.txt": "a"}, dataset=metadata("Marées")))
    site.drop(first_bag(dataset=metadata("For review"), update_state={"submitForReview": True}))
    site.drop(first_bag({f"bad:{number}.txt": f"{number}" for number in range(6)}, dataset=metadata("Many problems")))
    site.run()
    site.area["publish"] = "draft"
    site.ingest(first_bag(dataset=metadata("Unfinished")))
    site.area["collection"] = "absent"
    failed = site.finish(site.put_back(site.ingest(first_bag(), expect="failed")), "failed").folder.name
    (site.inbox / "link").symlink_to(site.root)
    with serving() as api:

        def found(**query):
            return rows(api.get("/status", params=query).text, "Found")

        page = eventually(lambda: "symbolic link" in (text := api.get("/status").text) and text)
        assert page.count(failed) == len(found(id=failed)) == len(rows(page, "Failed")) == 1
        html = lxml.html.fromstring(page)
        states = {row.findtext(".//b"): row[1].text_content().strip() for row in html.xpath("//tr[td]")}
        assert states == {
            "Marées": "published",
            "For review": "in review",
            "Unfinished": "draft",
            "Many problems": "rejected",
            "Tide gauges": "failed",
        }
        assert all(re.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d", each.text) for each in html.xpath("//time"))
        assert html.xpath("//details[not(@open)]/summary/text()") == ["and 4 more"]
        [row] = found(search="marees", status="published", area="imports", since="7d")
        assert "version 1.0 · 1 file, 1 B" in row
        assert found(search="marees", status="draft") == found(since="2999-01-01") == found(area="other") == []
        assert api.get("/status?since=soon").status_code == api.get("/status?format=csv&status=x").status_code == 400

        [button] = html.xpath("//form/button[.='Download CSV']")  # It sends the form, so the filters count as chosen.
        chosen = dict(html.forms[0].form_values()) | {"status": "accepted", button.get("name"): button.get("value")}
        download = api.get("/status", params=chosen)
        assert download.headers["content-type"] == "text/csv; charset=utf-8"
        assert download.content == site.cli("list", "--status", "accepted", "--csv").stdout_bytes
        assert download.text.count("doi:") >= 3 and failed not in download.text

        with ExitStack() as stack:
            address = api.base_url.host, api.base_url.port
            idle = []
            for _ in range(70):
                idle.append(stack.enter_context(socket.create_connection(address, timeout=5)))
                idle[-1].sendall(b"GET /health HTTP/1.1\r\nHost: localhost\r\n\r\n")
                assert idle[-1].recv(4096).startswith(b"HTTP/1.1 200")
            assert idle[0].recv(1) == b""
            assert api.get("/health").status_code == 200


def test_a_slow_search_leaves_the_loop_free(site, monkeypatch):
    began, may_end = threading.Event(), threading.Event()
    monkeypatch.setattr("dataverse_ingest.service.web.page.rows", lambda *_: began.set() or may_end.wait(20) * [])
    site.state_dir.mkdir()

    async def ask(query):
        web = Web(None, list, float)
        web._settings = load_settings(site.config)
        asking = asyncio.create_task(web._status(make_mocked_request("GET", f"/status?{query}")))
        await asyncio.to_thread(began.wait, 20)
        assert began.is_set() and not asking.done()
        may_end.set()
        response = await asking
        assert response.status == 200
        if "csv" in query:
            await response.body.close()

    for query in ("search=tide", "format=csv"):
        began.clear()
        may_end.clear()
        asyncio.run(ask(query))


def test_folders_that_wait_for_submit_stand_apart(site):
    deposits = [site.drop(first_bag()) for _ in range(2)]
    site.state_dir.mkdir()
    with closing(Database(site.state_dir)) as database:
        logbook = Logbook(database)
        numbers = [logbook.arrive(each.name, "imports", each.name, 1)[0] for each in deposits]
        logbook.update(numbers[0], note=f"{AWAITS_SUBMIT}; 2 problems", arrived=0.5)
    with overview(site.state_dir) as book:
        page = status_page(book, {}, {})
        assert [each.oldest for each in book.depths()] == [1]
    [unsubmitted], [waiting] = rows(page, "Waiting for submit"), rows(page, "Queued")
    assert deposits[0].name in unsubmitted and deposits[1].name in waiting and "more" not in page
    others, _, section = site.cli("status").stdout.partition("Waiting for submit:")
    assert deposits[0].name in section and "2 problems" in section and deposits[1].name in others


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
def test_in_a_browser_a_depositors_text_stays_text(site, serving, tmp_path):
    site.ingest(
        first_bag({f"{MARKUP}.txt": "a"}, dataset=metadata(MARKUP)), batch=f"{MARKUP}\x1b[2J", expect="rejected"
    )
    with serving() as api:
        options = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--dump-dom"]
        options += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", f"--user-data-dir={tmp_path / 'b'}"]
        shown = subprocess.run(["chromium", *options, f"{api.base_url}/status"], capture_output=True, check=True).stdout
        assert "default-src 'none'" in api.get("/status").headers["content-security-policy"]
        assert "<img" not in api.get("/status", params={"id": f'">{MARKUP}'}).text
    page = lxml.html.fromstring(shown)
    assert page.findtext(".//title") == "Deposits - dataverse-ingest"
    assert not page.xpath("//img | //main//script")
    [row] = rows(shown, "Ended last")
    assert f"{MARKUP}\\x1b[2J" in row and f"{MARKUP}.txt" in row


def test_page_does_no_more_work_for_a_long_ledger(tmp_path):
    """Counted in SQLite's steps, not in time. Only the counting of outcomes may grow."""
    with closing(Database(tmp_path)) as database, database.transaction(durable=False) as sql:
        query = "INSERT INTO arrivals (deposit, area, path, status, arrived, ended) VALUES (?, 'a', 'p', ?, 1, ?)"
        sql.executemany(query, ((f"{n:08}", "accepted" if n % 100 else "rejected", n + 1) for n in range(100_000)))
    steps = []
    with overview(tmp_path) as book:
        book.database._sql.set_progress_handler(lambda: steps.append(1), 1000)
        page = status_page(book, {}, {})
    assert "99,000" in page and len(rows(page, "Ended last")) == 50
    assert len(steps) * 1000 < 10 * 100_000


def front(site, **query):
    with overview(site.state_dir) as book:
        return status_page(book, load_settings(site.config).areas, query)


def counts(page):
    links = lxml.html.fromstring(page).xpath("//*[@id='counts']//a")
    return {link[0].tail.strip(): (int(link[0].text), dict(parse_qsl(link.get("href")[7:]))) for link in links}


def test_each_count_is_that_of_the_list_it_leads_to(site):
    deposits = [site.drop(first_bag(update_state={"submitForReview": True})) for _ in range(3)]
    done = site.drop(first_bag())
    site.run()
    with following_store(site.state_dir) as store:  # Following has tests of its own.
        for deposit, state in zip(deposits, ("published", "returned"), strict=False):
            store.record(store.by_deposit()[deposit.name, "main"], LaterEvent(time.time(), state))
    site.put_back(site.result(done))
    site.drop(first_bag({"other.txt": "x"}), name=deposits[2].name)
    site.run()
    page = front(site)
    shown = {word: count for word, (count, _) in counts(page).items() if count}
    assert shown == {"accepted": 4, "in review": 1, "returned": 1}
    assert all(len(rows(front(site, **query), "Found")) == count for count, query in counts(page).values())
    drafts = rows(page, "Not yet published")
    assert len(drafts) == 2 and all(re.search(r"It has waited \d+ s", each) for each in drafts)
    assert [deposits[1].name in each for each in drafts if "only in its own mail" in each] == [True]
    assert len(rows(front(site, status="review"), "Found")) == 3
    assert "Not yet published: 0 draft, 1 in review, 1 returned." in site.cli("status").stdout
    assert "returned in main" in site.cli("status", deposits[1].name).stdout


def test_accepted_folder_that_is_back_in_the_inbox_is_counted_and_listed(site):
    site.area["folders"] = True
    folder = plain.sent(site, plain.drop(site, publish="draft"))
    (folder / "submit").unlink()
    folder = folder.rename(site.inbox / folder.name)
    site.run()
    shown = counts(front(site))
    assert shown["needs submit"][0] == 1 and "was deposited already" in plain.report(folder)
    assert all(len(rows(front(site, **query), "Found")) == count for count, query in shown.values())


def test_a_long_list_says_so_and_has_further_pages(site):
    site.state_dir.mkdir()
    with closing(Database(site.state_dir)) as database, database.transaction(durable=False) as sql:
        query = "INSERT INTO arrivals (deposit, area, path, status, arrived, ended) VALUES (?, 'imports', 'p', ?, 1, ?)"
        sql.executemany(query, ((f"{n:08}", "rejected", n + 1) for n in range(101)))
    page, seen = front(site), []
    assert "These are 50 of 101" in page
    while links := lxml.html.fromstring(page).xpath("//a[.='Show all' or @rel='next']/@href"):
        page = front(site, **dict(parse_qsl(links[0][7:])))
        seen += rows(page, "Found")
    assert len(seen) == len(set(seen)) == 101 and "101 to 101 of 101" in page


def test_what_waits_for_approval_shows_its_plan_and_a_command_that_works(site):
    site.area["approval"] = "always"
    deposit = site.drop(first_bag({"tides.csv": "a"}, dataset=metadata(MARKUP)))
    site.run()
    page = front(site)
    assert {word: count for word, (count, _) in counts(page).items() if count} == {"needs approval": 1}
    html = lxml.html.fromstring(page)
    [command], plan = html.xpath("//code[@class='command']/text()"), html.findtext(".//pre")
    assert "tides.csv" in plan and MARKUP in plan and not html.xpath("//img")
    for shown in (["status"], ["status", deposit.name], ["list", "--status", "approval", "--csv"]):
        assert command in site.cli(*shown).stdout
    assert "tides.csv" in site.cli("status", deposit.name).stdout
    assert site.cli(*command.split()[1:]).exit_code == 0
    assert deposit.name in site.cli("list", "--status", "queued").stdout
    site.finish(deposit)
