import json
import shutil
import socket

import pytest


def doctor(site):
    result = site.cli("doctor", "--json")
    findings = [each for each in json.loads(result.stdout) if each["level"] != "ok"]
    assert all(each["fix"] for each in findings)
    assert not any(token in result.output for token in site.server.tokens.values())
    return result.exit_code, "\n".join(f"{each['level']}: {each['message']} -> {each['fix']}" for each in findings)


@pytest.fixture(autouse=True)
def private_token(site):
    (site.root / "token").chmod(0o600)


def test_sound_installation_has_no_findings_and_is_left_as_it_is(site):
    assert doctor(site) == (0, "")
    assert site.cli("doctor").stdout.endswith("0 problems, 0 warnings.\n")
    assert not site.state_dir.exists() and not site.outbox.exists()


@pytest.mark.parametrize(
    ("spoil", "code", "told"),
    [
        (lambda site, box: site.area.update(setle="1s"), 78, "-> did you mean 'settle'?"),
        (lambda site, box: site.inbox.rmdir(), 1, "is no folder -> make it"),
        (lambda site, box: site.outbox.touch(), 1, "cannot make the outbox"),
        (lambda site, box: site.inbox.chmod(0o770), 0, "-> chmod g+s"),
        (lambda site, box: (site.root / "token").unlink(), 1, "cannot read the token"),
        (lambda site, box: (site.root / "token").chmod(0o644), 0, "-> chmod o-r"),
        (lambda site, box: box.expire_token("ingest-token"), 1, "the token is refused"),
        (lambda site, box: box.down(), 1, "cannot connect"),
        (lambda site, box: site.area.update(collection="absent"), 1, "'absent' cannot be used"),
        (lambda site, box: site.area.update(collection="root"), 1, "may not add datasets -> give @ingest"),
        (lambda site, box: setattr(box.site.collections["stock"], "released", False), 1, "not published"),
        (lambda site, box: site.use_account("contributor"), 0, "is no curator"),
        (lambda site, box: site.area.update(mode="on-request"), 1, "the control API is off"),
        (lambda site, box: site.settings.update(http={"listen": "0.0.0.0:1"}), 1, "has no token"),
    ],
)
def test_each_fault_comes_with_its_fix(site, box, spoil, code, told):
    spoil(site, box)
    found = doctor(site)
    assert found[0] == code and told in found[1], found


def test_token_that_expires_soon_is_told(site, box):
    box.token_days = 10
    code, told = doctor(site)
    assert code == 0 and told.startswith("warning: the token of @ingest expires in")


def test_old_server_is_told(site, box, monkeypatch):
    box.version = "6.8"
    monkeypatch.setattr("dataverse_ingest.doctor.installation.OLDEST", (6, 10))
    assert doctor(site) == (1, "problem: Dataverse 6.8 is too old -> upgrade to 6.10 or later")


def test_taken_port_is_told(site):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        site.settings["http"] = {"listen": f"127.0.0.1:{taken.getsockname()[1]}"}
        assert "Address already in use" in doctor(site)[1]


def test_outside_systemd_the_credential_is_read_where_the_unit_loads_it(site):
    del site.repository["token_file"]
    assert "has no token" in doctor(site)[1]
    (site.root / "credentials").mkdir()
    (site.root / "token").rename(site.root / "credentials/main")
    assert doctor(site) == (0, "")


def test_full_disk_is_a_problem_that_status_tells_too(site, monkeypatch):
    full = shutil.disk_usage(site.root)._replace(free=0)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: full)
    told = f"the disk of {site.state_dir} is full"
    code, findings = doctor(site)
    assert code == 1 and told in findings
    assert told in site.cli("status").stdout
