"""Certificates, proxies and addresses."""

import socket
import ssl
import threading
from contextlib import suppress

import pytest

from dataverse_ingest.config import Repository
from dataverse_ingest.dataverse.connection import Connection
from dataverse_ingest.sandbox import Fault
from support.deposits import first_bag


@pytest.fixture
def proxy(box):
    """Passes connections on to the sandbox, less the prefix /dataverse/x. Gives its address, and what it passed."""
    passed = []

    def copy(source, target):
        with suppress(OSError):
            while piece := source.recv(65536):
                passed.append(piece)
                target.sendall(piece.replace(f" {box.url}/api".encode(), b" /api").replace(b" /dataverse/x/", b" /"))
            target.shutdown(socket.SHUT_WR)

    def serve(client):
        with client, socket.create_connection(("127.0.0.1", int(box.url.rpartition(":")[2]))) as server:
            threading.Thread(target=copy, args=(server, client), daemon=True).start()
            copy(client, server)

    def accept():
        with suppress(OSError):
            while True:
                threading.Thread(target=serve, args=(listener.accept()[0],), daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}", passed
        listener.shutdown(socket.SHUT_RDWR)


def test_server_is_reached_through_the_proxy(site, server, box, proxy):
    site.repository["proxy"], passed = proxy
    assert server.contents(site.ingest(first_bag({"a.txt": "a"})).pid) == {"a.txt": b"a"}
    assert b"".join(passed).count(f"POST {box.url}/api".encode()) >= 3


def test_wrong_proxy_is_refused_without_showing_its_password(site):
    site.repository["proxy"] = "socks5://user:secret@127.0.0.1:1"
    result = site.cli("doctor")
    assert result.exit_code == 78 and "the proxy must look like" in result.output and "secret" not in result.output


@pytest.mark.parametrize("page", ["/dataverse/stock", "/dataverse/stock/", "/dataset.xhtml?persistentId=x", "/api/v1"])
def test_url_of_a_page_is_answered_with_the_right_one(site, box, page):
    site.repository["url"] = box.url + page
    result = site.cli("run", "--once")
    assert result.exit_code == 78 and f"write {box.url}\n" in result.stderr


@pytest.mark.parametrize("command", ["doctor", "check", "migrate"])
def test_every_command_answers_the_url_of_a_page_and_sends_it_no_token(site, box, command):
    page = f"{box.url}/dataverse/stock"
    site.repository["url"] = box.url if command == "migrate" else page
    arguments = {
        "check": ["--area", "imports", site.drop(first_bag({"a.txt": "a"}))],
        "migrate": ["--from", page, "--token-file", site.root / "token", "--collection", "stock", "--to", site.inbox],
    }
    result = site.cli(command, *arguments.get(command, ()))
    assert result.exit_code == (2 if command == "migrate" else 78) and f"write {box.url}\n" in result.output
    assert [each.token for each in box.requests] == [None, None]


def test_prefix_that_looks_like_a_page_is_taken_if_dataverse_answers_there(site, server, proxy):
    site.repository["url"] = f"{proxy[0]}/dataverse/x"
    assert server.contents(site.ingest(first_bag({"a.txt": "a"})).pid) == {"a.txt": b"a"}


def test_prefix_is_not_taken_for_a_page_while_its_server_is_away(box):
    box.inject(Fault("503-before", path="^/dataverse/x/"))
    repository = Repository(f"{box.url}/dataverse/x")
    repository.refuse_page()
    with pytest.raises(ValueError, match="that of a page"):
        repository.refuse_page()


def test_prefix_that_looks_like_a_page_is_taken_if_the_api_follows():
    assert Repository("https://example.org/dataverse/live/api/").url == "https://example.org/dataverse/live"


def test_store_trusts_the_system_beside_ca_file(tmp_path, monkeypatch):
    loaded = {}

    def note(context, cafile=None, *rest):
        loaded.setdefault(id(context), []).append(cafile or "system")

    monkeypatch.setattr(ssl.SSLContext, "load_verify_locations", note)
    monkeypatch.setattr(ssl.SSLContext, "load_default_certs", lambda context, *purpose: note(context))
    monkeypatch.setenv("TOKEN", "the-token")
    own = tmp_path / "own.pem"
    connection = Connection(Repository("https://127.0.0.1", token_env="TOKEN", ca_file=own))
    assert connection.storage
    assert list(loaded.values()) == [[own], [own, "system"]]
