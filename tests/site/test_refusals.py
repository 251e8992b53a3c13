"""A refusal is sorted by its status, its call and the server's own sentence."""

import re

import httpx
import pytest

from dataverse_ingest.dataverse import upload
from dataverse_ingest.dataverse.transport import Transport
from support.deposits import bag, first_bag, metadata
from support.findings import finding

FILES = {"a.txt": "a"}
NO_SUCH_CALL = "API endpoint does not exist on this server."


def said(status, message, **more):
    return httpx.Response(status, json={"status": "ERROR", "message": message, **more})


@pytest.fixture
def intercept(monkeypatch):
    """Gives the daemon's writes to a call another answer. Returns the list of those that got it."""
    send = Transport.handle_async_request

    def place(call, answer, times=50):
        struck = []

        async def handle(transport, request):
            if request.method == "GET" or not request.url.path.endswith(call) or len(struck) == times:
                return await send(transport, request)
            struck.append(request)
            return httpx.Response(answer.status_code, headers=answer.headers, content=answer.content)

        monkeypatch.setattr(Transport, "handle_async_request", handle)
        return struck

    return place


@pytest.mark.parametrize(
    "text", ["API endpoint does not", "not permitted", "X failed: Rate limited due to too many requests."]
)
def test_depositors_text_in_a_refusal_is_only_text(site, text):
    pid, dataset = site.ingest(first_bag(FILES)).pid, metadata(fields={"language": text})
    deposits = [site.drop(first_bag(dataset=dataset)), site.drop(bag(updates=pid, dataset=dataset))]
    site.run()
    for deposit in deposits:
        assert (
            finding("server-refuses", f"refuses the metadata: Value '{text}'")
            in site.result(deposit).expect("rejected").problems
        )


@pytest.mark.parametrize(
    ("call", "answer"),
    [
        (":draft", httpx.Response(405, html="<p>No</p>")),
        (":draft", said(404, NO_SUCH_CALL)),
        ("deleteFiles", httpx.Response(405, html="<p>No</p>")),
        ("deleteFiles", said(404, NO_SUCH_CALL)),
    ],
)
def test_missing_call_ends_the_deposit_unless_an_older_one_can_do(site, server, intercept, call, answer):
    pid = site.ingest(first_bag(FILES | {"b.txt": "b"})).pid
    struck, falls_back = intercept(call, answer), (call, answer.status_code) == ("deleteFiles", 404)
    deleting = {"fileActions": [{"action": "DELETE", "filename": "b.txt"}]}
    update = bag(updates=pid, dataset=metadata("New"), edit=deleting)
    result = site.ingest(update, expect="processed" if falls_back else "failed")
    assert len(struck) == (1 if falls_back else 2)
    assert falls_back or finding("server-refuses", f"answered {answer.status_code}") in result.problems


def test_text_of_a_503_and_field_errors_are_kept(site, intercept):
    intercept("/add", said(503, "HTTP Upload is not enabled."), times=1)
    site.ingest(first_bag(FILES))
    assert site.events("repository.paused")[0]["cause"] == "HTTP 503 HTTP Upload is not enabled."
    details = {"datasetType": "Allowed types: review"}
    intercept("/datasets", said(400, "The dataset could not be created due to the datasetType.", fieldErrors=details))
    assert finding("server-refuses", "Allowed types: review") in site.ingest(first_bag(), expect="rejected").problems


@pytest.mark.parametrize("command", ["CreateNewDataFilesCommand", "UpdateDatasetVersionCommand"])
def test_rate_limit_on_uploads_pauses(site, server, box, sent, command):
    def lift(request):
        if sum(each.status == 400 for each in sent("add")) > 4:
            box.rate_limits = {}

    box.rate_limits, box.on_answer = {command: 1}, lift
    deposits = [site.drop(first_bag(FILES)) for _ in range(3)]
    assert site.run() == 0
    assert re.search("Rate limited|HTTP 429", site.events("repository.paused")[0]["cause"])
    assert [server.contents(site.result(each).pid) for each in deposits] == [{"a.txt": b"a"}] * 3


def test_restricted_file_on_a_public_installation_is_rejected(site, box):
    pid, box.public_install = site.ingest(first_bag(FILES)).pid, True
    closed = [{"path": "a.txt", "restricted": True}]
    deposits = [site.drop(first_bag(FILES, files=closed)), site.drop(bag(updates=pid, files=closed))]
    site.run()
    for deposit in deposits:
        description = site.result(deposit).expect("rejected").description
        assert "public installation" in description and "right" not in description


def test_file_over_the_size_limit_is_rejected_and_shrinks_no_other_batch(site, box, sent):
    box.max_upload_bytes, small = 5000, {f"{n}.txt": "x" * 100 for n in range(10)}
    large, other = site.drop(first_bag(small | {"large.bin": bytes(6000)})), site.drop(first_bag(small))
    site.run()
    assert finding("file-too-large", "'large.bin'") in site.result(large).expect("rejected").problems
    dataset = box.dataset(site.result(other).expect("processed").pid).id
    assert len(sent(f"{dataset}/add")) == 1


def test_workflow_that_refuses_is_run_once(site, box, sent):
    box.workflow = "refuses"
    result = site.ingest(first_bag(FILES), expect="failed")
    assert finding("not-published") in result.problems
    assert sum(each.status == 202 for each in sent(":publish")) == 1
    box.workflow = None
    site.finish(site.put_back(result))


def test_upload_may_take_the_time_that_file_pids_need(site, box, sent, monkeypatch):
    monkeypatch.setattr(upload, "SECONDS_PER_FILE", 0)
    site.repository["timeout"], box.file_pids, box.file_pid_seconds = "1s", True, 0.3
    site.ingest(first_bag(dict.fromkeys("abcde", "x")))
    assert len(sent("add")) == 1 and not site.events("deposit.deferred")


def test_guestbook_that_stops_preserve_is_named(site, box):
    pid = site.ingest(first_bag(FILES)).pid
    number = box.add_guestbook(pid)
    site.use_account("contributor")
    result = site.cli("preserve", pid, "--repository", "main", "--to", site.root / "packages")
    assert result.exit_code == 1, result.output
    assert f"guestbook {number}" in result.stderr and "may edit the dataset" in result.stderr
