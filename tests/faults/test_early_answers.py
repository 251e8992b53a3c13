"""Uploads that a server or proxy answers or cuts before it has read them, with and without TLS."""

import asyncio
import contextlib
import os
import shutil
import socket
import ssl
import subprocess
import threading
import time

import pytest

from dataverse_ingest.config import Repository
from dataverse_ingest.dataverse.connection import Connection
from dataverse_ingest.dataverse.errors import Outage, RequestRefused

TOO_LARGE = b"HTTP/1.1 413 Request Entity Too Large\r\nContent-Length: 0\r\nConnection: close\r\n\r\n"
CHUNKS = 1000


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    if not shutil.which("openssl"):
        pytest.skip("needs openssl")
    path = tmp_path_factory.mktemp("tls") / "both.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test -addext"
    command = [*request.split(), "subjectAltName=IP:127.0.0.1", "-keyout", "-"]
    path.write_bytes(subprocess.run(command, check=True, capture_output=True).stdout)
    return path


@pytest.fixture
def upload(request, monkeypatch):
    """Uploads to a server that reads the start, calls `answer` and hangs up. Gives the error, and the chunks sent."""
    monkeypatch.setenv("TOKEN", "the-token")

    def run(answer, scheme, timeout=60, content=None):
        own, sent = request.getfixturevalue("certificate") if scheme == "https" else None, []

        def serve():
            client = listener.accept()[0]
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if own:
                context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
                context.load_cert_chain(own)
                client = context.wrap_socket(client, server_side=True)
            with client:
                client.recv(1000)
                client.recv(1)
                answer(client)

        async def body():
            for number in range(CHUNKS):
                sent.append(number)
                yield bytes(256 * 1024)

        async def post():
            url = f"{scheme}://127.0.0.1:{listener.getsockname()[1]}"
            async with contextlib.AsyncExitStack() as stack:
                connection = Connection(Repository(url, token_env="TOKEN", ca_file=own, timeout=timeout))
                stack.push_async_callback(connection.close)
                await connection.write("POST", "/datasets/1/add", content=content or body(), work=3600)

        with socket.create_server(("127.0.0.1", 0)) as listener:
            threading.Thread(target=serve, daemon=True).start()
            with pytest.raises((RequestRefused, Outage)) as raised:
                asyncio.run(post())
        return raised.value, len(sent)

    return run


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_answer_that_comes_before_the_upload_ends_is_read(upload, scheme):
    error, sent = upload(lambda client: client.sendall(TOO_LARGE), scheme)
    assert isinstance(error, RequestRefused) and error.status == 413 and sent < CHUNKS


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_upload_that_is_cut_without_an_answer_may_have_taken_effect(upload, scheme):
    error, sent = upload(lambda client: None, scheme)
    assert isinstance(error, Outage) and error.outcome_unknown and sent < CHUNKS


def test_broken_tls_record_is_an_outage_and_no_fault_of_the_deposit(upload):
    def garble(client):
        os.write(client.fileno(), b"\x17\x03\x03\x00\x20" + bytes(32))
        while not client.recv(1 << 20).endswith(b"0\r\n\r\n"):
            pass

    error, _ = upload(garble, "https")
    assert isinstance(error, Outage) and error.outcome_unknown and "SSL" in str(error)


@pytest.mark.parametrize("scheme", ["http", "https"])
@pytest.mark.parametrize("answer", [TOO_LARGE, b""], ids=["413", "silence"])
def test_upload_that_is_no_longer_read_does_not_wait_for_the_servers_work(upload, scheme, answer):
    ended = threading.Event()
    error, _ = upload(lambda client: (client.sendall(answer), ended.wait(3600)), scheme, timeout=1)
    ended.set()
    assert "413" in str(error) if answer else str(error) == "no answer to POST /datasets/1/add within 1 s"


def test_body_that_is_read_slowly_but_steadily_does_not_time_out(upload):
    def read_slowly(client):
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        while (part := client.recv(1 << 20)) and not part.endswith(b"."):
            time.sleep(len(part) / (16 << 20))
        client.sendall(TOO_LARGE)

    error, _ = upload(read_slowly, "http", timeout=2, content=bytes(64 << 20) + b".")
    assert isinstance(error, RequestRefused) and error.status == 413
