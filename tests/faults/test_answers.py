"""What an answer means, also one that only a proxy gives."""

import asyncio
import email.utils
import time

import httpx
import pytest

from dataverse_ingest.config import Repository
from dataverse_ingest.dataverse.client import Dataverse
from dataverse_ingest.dataverse.errors import (
    NoSuchCall,
    NotFound,
    NotPermitted,
    Outage,
    RequestRefused,
    ServerFault,
    Throttled,
)


@pytest.fixture
def answering(monkeypatch):
    def connect(answer):
        monkeypatch.setenv("TOKEN", "the-token")
        dataverse = Dataverse(Repository("http://127.0.0.1", token_env="TOKEN"))
        dataverse.connection._api = httpx.AsyncClient(transport=httpx.MockTransport(answer))
        return dataverse

    return connect


def said(status, message):
    return httpx.Response(status, json={"status": "ERROR", "message": message})


@pytest.mark.parametrize(
    ("answer", "kind", "may_still_land"),
    [
        (httpx.Response(200, html="<p>Back soon</p>"), Outage, True),
        (httpx.Response(302, headers={"location": "/sign-in"}), Outage, False),
        (httpx.Response(404, html="<p>Payara</p>"), Outage, False),
        (httpx.Response(401, html="<p>Who?</p>"), Outage, False),
        (httpx.Response(500, html="<p>Proxy error</p>"), ServerFault, True),
        (httpx.Response(500, json={}), ServerFault, False),
        (httpx.Response(408), Outage, True),
        (httpx.Response(429), Throttled, False),
        (said(401, "Bad API key"), Outage, False),
        (said(401, "User @token-bot is not permitted to perform requested action."), NotPermitted, None),
        (said(404, "Dataset with ID 1 not found."), NotFound, None),
        (said(404, "API endpoint does not exist on this server."), NoSuchCall, None),
        (said(403, "No, the-token"), RequestRefused, None),
    ],
)
def test_answer_to_a_write_is_sorted_by_who_must_act(answering, answer, kind, may_still_land):
    sent = []
    with pytest.raises(kind) as raised:
        asyncio.run(answering(lambda request: sent.append(request) or answer).submit_for_review(1, 0))
    error = raised.value
    assert (type(error), len(sent)) == (kind, 1) and "the-token" not in str(error)
    assert may_still_land is None or (error.outcome_unknown and not error.server_finished) == may_still_land


@pytest.mark.parametrize("body", ["{}", '{"status": "OK", "data": [{"lockTy'])
def test_200_without_its_data_is_a_fault_and_no_empty_list(answering, body):
    answer = httpx.Response(200, content=body, headers={"content-type": "application/json"})
    with pytest.raises(ServerFault):
        asyncio.run(answering(lambda _: answer).locks(1))


def test_retry_after_may_be_a_date(answering):
    later = email.utils.formatdate(time.time() + 1000, usegmt=True)
    with pytest.raises(Outage) as raised:
        asyncio.run(answering(lambda _: httpx.Response(503, headers={"retry-after": later})).locks(1))
    assert 900 < raised.value.retry_after <= 1000


def test_time_out_leaves_doubt_and_doubles_the_next(answering):
    allowed = []

    def stall(request):
        allowed.append(request.extensions["timeout"]["read"])
        raise httpx.ReadTimeout("")

    dataverse = answering(stall)
    for _ in range(2):
        with pytest.raises(Outage) as raised:
            asyncio.run(dataverse.submit_for_review(1, 0))
    assert raised.value.outcome_unknown and allowed == [60, 120]
