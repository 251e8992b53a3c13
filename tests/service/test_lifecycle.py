"""What systemd sees of the daemon: readiness, the watchdog and reloading."""

import asyncio
import json
import os
import queue
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time

import pytest

from dataverse_ingest.service.systemd import Systemd
from support.deposits import first_bag
from support.server import eventually


class Listener:
    """Stands for systemd. It reads all the time, since the socket holds only a few messages."""

    def __init__(self, channel):
        self.messages = queue.SimpleQueue()
        self.thread = threading.Thread(target=self._read, args=[channel], daemon=True)
        self.thread.start()

    def wait_for(self, start):
        while not (message := self.messages.get(timeout=60)).startswith(start):
            pass
        return message

    def drain(self):
        while not self.messages.empty():
            self.messages.get()

    def _read(self, channel):
        while message := channel.recv(4096):
            self.messages.put(message.decode())


@pytest.fixture
def systemd(monkeypatch):
    with tempfile.TemporaryDirectory() as folder, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.bind(f"{folder}/notify")
        monkeypatch.setenv("NOTIFY_SOCKET", f"{folder}/notify")
        monkeypatch.setenv("WATCHDOG_USEC", "200000")
        yield (listener := Listener(channel))
        channel.shutdown(socket.SHUT_RD)
        listener.thread.join()


def reload(site, process, event):
    before = len(site.daemon_log(event))
    assert site.config
    process.send_signal(signal.SIGHUP)
    return eventually(lambda: site.daemon_log(event)[before:])[0]


def test_long_upload_feeds_the_watchdog_and_is_not_cut_short_by_a_reload(site, systemd, gate, box, tmp_path):
    del site.repository["token_file"]
    site.area["defaults"] = {"license": "CC0 1.0"}
    (tmp_path / "main").write_text("ingest-token")
    with site.daemon(env=os.environ | {"CREDENTIALS_DIRECTORY": str(tmp_path)}) as process:
        systemd.wait_for("READY=1")
        assert systemd.wait_for("STATUS=") == "STATUS=0 in the inboxes; 0 accepted, 0 rejected, 0 failed"
        deposit = site.drop(first_bag({"a.txt": "a"}))
        assert gate.reached.wait(60)
        site.area["colection"] = "stock"
        reload(site, process, "settings.refused")  # That need not wait.
        del site.area["colection"]
        assert reload(site, process, "settings.waiting")["changed_areas"] == []
        site.area["defaults"] = {"license": "CC BY 4.0"}
        assert reload(site, process, "settings.waiting")["changed_areas"] == ["imports"]
        site.area |= {"defaults": {"license": "CC0 1.0"}, "publish": "minor"}
        assert reload(site, process, "settings.waiting")["changed_areas"] == ["imports"]
        systemd.drain()
        for _ in range(12):  # Three periods.
            systemd.wait_for("WATCHDOG=1")
        assert not site.daemon_log("settings.reloaded")
        gate.opened.set()
        systemd.wait_for("RELOADING=1")
        systemd.wait_for("READY=1")
        systemd.wait_for("STATUS=0 in the inboxes; 1 accepted")
        process.terminate()
        systemd.wait_for("STOPPING=1")
        assert process.wait(60) == 0
    assert site.server.contents(site.result(deposit).pid) == {"a.txt": b"a"}
    assert sum(request.path.endswith("/add") for request in box.requests) == 1


def test_a_hang_starves_the_watchdog(systemd):
    signs = [time.monotonic() - 1] * 4 + [time.monotonic() + 600]  # Taken from the end: alive, and then hanging.

    async def watch():
        notifier = Systemd(lambda: signs.pop() if signs else 0)
        while signs:
            await asyncio.sleep(0.01)
        notifier.close()
        return notifier

    notifier = asyncio.run(watch())
    notifier.stopping()
    assert [systemd.wait_for(""), systemd.wait_for("")] == ["WATCHDOG=1", "STOPPING=1"]


def test_reload_takes_good_settings_and_keeps_the_old_over_bad_ones(site, serving):
    (site.root / "second").mkdir()
    with serving() as api:
        for section, key, value, complaint in (
            (site.area, "publish", "someday", "someday"),
            (site.area, "inbox", "absent", "is no folder"),
            (site.repository, "token_file", "absent", "cannot read the token"),
            (site.settings, "state_dir", "elsewhere", "cannot change"),
            (site.settings["http"], "token_env", "UNSET", "UNSET"),
        ):
            before = dict(section)
            section[key] = value
            assert complaint in reload(site, api.process, "settings.refused")["problems"][0]
            section.clear()
            section.update(before)
        assert site.await_result(site.drop(first_bag())).properties["state.label"] == "PUBLISHED"

        site.area["publish"] = "draft"
        site.settings["areas"]["second"] = site.area | {"inbox": "second"}
        assert reload(site, api.process, "settings.reloaded")["areas"] == ["imports", "second"]
        assert site.await_result(site.drop(first_bag())).properties["state.label"] == "ACCEPTED"
        eventually(lambda: 'outcomes_total{area="imports",outcome="accepted"} 2.0' in api.get("/metrics").text)
        assert site.cli("run", "--once").exit_code == 75  # The locks are held again.
    assert len(site.daemon_log("http.listening")) == 1


def test_archives_are_filled_by_run_once_and_after_a_reload(site, box):
    pytest.importorskip("pygfried")
    site.ingest(first_bag({"a.txt": "a"}))
    archive = {"repository": "main", "collection": "stock", "format": "dir", "every": "0.2s"}
    with site.daemon(fresh=True) as process:
        site.settings["archives"] = {"vault": archive | {"folder": "vault"}}
        reload(site, process, "settings.reloaded")
        eventually(lambda: site.daemon_log("package.stored"))
    site.settings["archives"]["safe"] = archive | {"folder": "safe"}
    assert site.run() == 0
    status = json.loads(site.cli("status", "--json").stdout)
    assert {each["archive"]: each["stored"] for each in status["archives"]} == {"vault": 1, "safe": 1}
    assert "Archive 'vault': 1 package stored" in site.cli("status").stdout


def test_daemon_loads_only_what_the_settings_need(site):
    heavy = {"aiohttp", "jinja2", "prometheus_client", "lxml", "dataverse_ingest.preserve"}
    code = f"""if True:
        import sys
        from dataverse_ingest.cli import main
        try:
            main(["--config", {str(site.config)!r}, "run", "--once"])
        finally:
            print(sorted(sys.modules.keys() & {heavy!r}))"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"


def test_refused_settings_stand_in_the_status_line_until_good_ones_come(site, systemd):
    with site.daemon(fresh=True) as process:
        systemd.wait_for("STATUS=")
        site.area["publish"] = "someday"
        reload(site, process, "settings.refused")
        assert "settings were refused" in (line := systemd.wait_for("STATUS=")) and "someday" in line
        site.area["publish"], site.settings["log"] = "draft", "text"
        assert site.config
        process.send_signal(signal.SIGHUP)
        assert "refused" not in systemd.wait_for("STATUS=")
    assert "Z info    settings.reloaded" in (site.root / "daemon.log").read_text()


def test_pause_and_doctor_name_the_restart_that_a_replaced_credential_takes(site, box):
    del site.repository["token_file"]
    stored, copy = site.root / "credentials/main", site.root / "dataverse-ingest@surveys.service/main"
    for file in (stored, copy):
        file.parent.mkdir()
        file.write_text("ingest-token")
    restart = "systemctl restart dataverse-ingest@surveys"
    with site.daemon(env=os.environ | {"CREDENTIALS_DIRECTORY": str(copy.parent)}):
        assert site.cli("doctor").exit_code == 0
        box.expire_token("ingest-token")
        stored.write_text("admin-token")
        result = site.cli("doctor")
        assert result.exit_code == 1 and f"still has the old one\n         fix: {restart}\n" in result.stdout
        site.drop(first_bag())
        assert restart in eventually(lambda: site.daemon_log("repository.paused"))[0]["cause"]
    assert site.cli("doctor").exit_code == 0
    assert not any(b"ingest-token" in file.read_bytes() for file in site.state_dir.iterdir() if file.is_file())
