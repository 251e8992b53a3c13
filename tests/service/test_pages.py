"""/health, /metrics and /status."""

import shutil
import subprocess
from contextlib import closing

import lxml.html
import pytest
from prometheus_client.parser import text_string_to_metric_families

from dataverse_ingest.journal.database import Database
from dataverse_ingest.monitoring.overview import overview
from dataverse_ingest.service.web.page import status_page
from support.deposits import first_bag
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
    assert [row.split()[0][:36] for row in rows(page, "Waiting") + rows(found, "Found")] == [waiting.name] * 2
    [row] = rows(page, "Ended last")
    assert "The dataset is published" in row
    assert done.receipt["repositoryCopy"]["accessUrl"] in lxml.html.fromstring(page).xpath("//a/@href")


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not installed")
def test_in_a_browser_a_depositors_text_stays_text(site, serving, tmp_path):
    site.ingest(first_bag({f"{MARKUP}.txt": "a"}), batch=f"{MARKUP}\x1b[2J", expect="rejected")
    with serving() as api:
        options = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--dump-dom"]
        options += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", f"--user-data-dir={tmp_path / 'b'}"]
        shown = subprocess.run(["chromium", *options, f"{api.base_url}/status"], capture_output=True, check=True).stdout
        assert "default-src 'none'" in api.get("/status").headers["content-security-policy"]
        assert "<img" not in api.get("/status", params={"id": f'">{MARKUP}'}).text
    page = lxml.html.fromstring(shown)
    assert page.findtext(".//title") == "Deposits - dataverse-ingest"
    assert not page.xpath("//img | //script")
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
        page = status_page(book, "")
    assert "99,000" in page and len(rows(page, "Ended last")) == 50
    assert len(steps) * 1000 < 5 * 100_000
