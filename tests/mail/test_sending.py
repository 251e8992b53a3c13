"""The queue and the sender, against a real SMTP server."""

import json
import ssl
import time

import pytest
import structlog
import trustme
from aiosmtpd.smtp import AuthResult

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.config import load_settings
from dataverse_ingest.doctor.mail import mail_findings
from dataverse_ingest.mail.notice import Notice
from dataverse_ingest.mail.sender import Sender
from dataverse_ingest.mail.tell import tell_curators, tell_depositor
from support.smtp import Mailbox

ADA, CURATOR = "ada@example.org", "curator@example.org"
NEWS = Notice("published", "Tide gauges")


@pytest.fixture
def mailbox():
    with Mailbox() as mailbox:
        yield mailbox


@pytest.fixture
def configure(tmp_path):
    def configure(mail):
        (tmp_path / "config.yml").write_text(json.dumps({"state_dir": "state", "mail": mail}))
        return load_settings(tmp_path / "config.yml")

    return configure


@pytest.fixture
def later(monkeypatch):
    """Sets the clock forward."""
    now = time.time
    return lambda seconds: monkeypatch.setattr(time, "time", lambda: now() + seconds)


def send(settings, *busy):
    """With a new sender, as after a restart. Returns the log."""
    with structlog.testing.capture_logs() as log:
        Sender(settings.state_dir).send_due(settings.mail, busy)
    return log


def test_nothing_is_kept_while_mail_is_off(configure):
    settings = configure(None)
    tell_curators(settings, NEWS)
    assert not tell_depositor(settings, "imports", [ADA], NEWS)
    assert not settings.state_dir.exists()


def test_batch_of_500_is_one_digest(configure, mailbox, later):
    settings = configure(mailbox.settings(digest="1m"))
    tell_curators(settings, *(Notice("published", f"Row {n}", batch="b") for n in range(499)), Notice("failed", "Last"))
    send(settings)
    later(61)
    send(settings, "b")
    assert mailbox.messages == []
    send(settings, "another")
    send(settings)
    assert mailbox.subjects(CURATOR) == ["Published (499); Failed"]
    assert mailbox.text(CURATOR).startswith("Failed: Last") and mailbox.text(CURATOR).count("Published: Row") == 499


def test_notice_with_a_key_is_told_once(configure, mailbox):
    settings = configure(mailbox.settings())
    for address in (ADA, ADA.upper(), "bo@example.org"):
        tell_depositor(settings, "imports", [address], NEWS._replace(key="1.0"))
        send(settings)
    assert [each["To"] for each in mailbox.messages] == [ADA, "bo@example.org"]


def test_only_plain_addresses_in_listed_domains_get_mail(configure, mailbox):
    settings = configure(mailbox.settings())
    settings.mail.depositor_areas = ["imports"]
    refused = [
        *("a@example.com", "a@notexample.org", "a@example.org.example.com", "a@example.com, b@example.org"),
        *("a@example.org\nBcc: b@example.com", "a@example.org\n", "a%example.com@example.org", "x!a@example.org"),
        *('"a@example.com"@example.org', "=?utf-8?q?a?=@example.org", "é@example.org", "a" * 300 + "@example.org", ""),
    ]
    assert not tell_depositor(settings, "imports", refused, NEWS)
    assert not tell_depositor(settings, "migration", [ADA], NEWS)
    assert tell_depositor(settings, "imports", [*refused, *(f"o'n{n}@Lab.Example.org" for n in range(9))], NEWS)
    send(settings)
    assert sorted(each["To"] for each in mailbox.messages) == [f"o'n{n}@Lab.Example.org" for n in range(5)]


def test_what_a_depositor_wrote_stays_in_the_body(configure, mailbox):
    settings = configure(mailbox.settings())
    tell_depositor(
        settings, "imports", [ADA], Notice("rejected", "Marées\r\nBcc: b@example.com", [".", "\udce9" * 900])
    )
    send(settings)
    [message] = mailbox.messages
    assert "Mar" not in str(message.items()) and "Bcc" not in message
    assert message.get_content().startswith("Needs mending: Marées\\r\\nBcc: b@example.com\n  .\n")


def test_news_over_the_rate_limits_goes_with_a_later_digest(configure, mailbox, later):
    settings = configure(mailbox.settings(per_address=2, per_hour=3))
    for address in [ADA] * 4 + ["bo@example.org", "cy@example.org"]:
        tell_depositor(settings, "imports", [address], NEWS)
        tell_curators(settings, NEWS)
        send(settings)
    assert [len(mailbox.to(each)) for each in (ADA, "bo@example.org", "cy@example.org", CURATOR)] == [2, 1, 0, 6]
    later(3601)
    send(settings)
    assert mailbox.subjects(ADA)[2:] == ["Published (2)"] and mailbox.to("cy@example.org")


def test_queue_outlasts_a_server_that_is_away(configure, mailbox, later):
    settings, mailbox.away = configure(mailbox.settings()), True
    tell_depositor(settings, "imports", [ADA], Notice("link", "Tide gauges", ["secret-link"]))
    later(30 * 86400)
    assert [each["event"] for each in send(settings)] == ["mail.unavailable"]
    mailbox.away = False
    send(settings)
    assert "secret-link" in mailbox.text(ADA)
    file = settings.state_dir / "mail.sqlite"
    assert b"secret-link" not in file.read_bytes() and file.stat().st_mode & 0o077 == 0


def test_refused_address_holds_up_no_other_and_is_given_up(configure, mailbox, later):
    settings, mailbox.refusing = configure(mailbox.settings()), {ADA: f"550 <{ADA}> is unknown"}
    tell_depositor(settings, "imports", [ADA, "bo@example.org"], NEWS)
    log = send(settings) + send(settings)
    later(6 * 86400)
    log += send(settings)
    later(7 * 86400)
    log += send(settings)
    assert [each["event"] for each in log] == ["mail.refused", "mail.sent", "mail.dropped"]
    assert "ada" not in str(log)


def test_queued_mail_obeys_new_settings(configure, mailbox):
    tell_depositor(configure(mailbox.settings()), "imports", [ADA], NEWS)
    assert [each["event"] for each in send(configure(mailbox.settings(depositor_domains=[])))] == ["mail.dropped"]
    assert mailbox.messages == []


@pytest.mark.parametrize("tls", ["starttls", "implicit"])
@pytest.mark.filterwarnings("ignore:Session.login_data")
def test_doctor_sends_over_tls_with_the_password(configure, tmp_path, tls):
    def verdict(password, **more):
        (tmp_path / "password").write_text(password)
        settings = configure(mailbox.settings(tls=tls, user="ingest", password_file="password", **more))
        [finding] = mail_findings(settings)
        return f"{finding.level}: {finding.message}"

    def check(server, session, envelope, mechanism, given):
        return AuthResult(success=given == (b"ingest", b"two words"), handled=False)

    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    options = {"tls_context": context} if tls == "starttls" else {"implicit_tls": context, "auth_require_tls": False}
    with Mailbox(authenticator=check, **options) as mailbox:
        assert "not trusted" in verdict("two words")
        assert "535" in verdict("wrong", ca_file="ca.pem")
        assert verdict("\ufefftwo words\r\n", ca_file="ca.pem").startswith("ok")
    assert mailbox.subjects(CURATOR) == ["Test message"]


def test_nothing_is_sent_in_the_clear_if_the_server_offers_no_starttls(configure, mailbox):
    [finding] = mail_findings(configure(mailbox.settings(tls="starttls")))
    assert (finding.level, mailbox.messages) == ("problem", [])


@pytest.mark.parametrize(
    ("wrong", "told"),
    [
        ({"host": "smtp.example.org:587"}, "port"),
        ({"sender": "Archive"}, "sender"),
        ({"curators": ["nobody"]}, "no address"),
        ({"depositor_domains": ["*"]}, "no domain"),
        ({"depositor_areas": ["imprts"]}, "unknown area"),
        ({"password_file": "p"}, "user"),
        ({"user": "u", "tls": "none"}, "in the clear"),
    ],
)
def test_wrong_settings(configure, wrong, told):
    with pytest.raises(SettingsError, match=told):
        configure({"host": "smtp.example.org", "sender": "archive@example.org"} | wrong)
