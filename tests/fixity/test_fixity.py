"""`audit --download` and `audit --packages`."""

import json
import shutil

import pytest

from dataverse_ingest.config import load_settings
from dataverse_ingest.dataverse import retries
from dataverse_ingest.fixity import files, ledger
from dataverse_ingest.monitoring.overview import overview
from dataverse_ingest.sandbox import Fault
from dataverse_ingest.service.web.metrics import Metrics
from sandbox.caller import Caller, data, until
from support.deposits import first_bag
from support.smtp import Mailbox


@pytest.fixture
def publish(box, monkeypatch):
    """Makes a dataset, or a further version, behind the daemon's back."""
    monkeypatch.setattr(retries, "DOWNLOAD_PAUSES", (0,))
    api = Caller(box, "admin-token")

    def version(contents, draft=None, **keys):
        draft = draft or api.draft(**keys)
        for name, content in contents.items():
            draft.add_table(name, content) if name.endswith(".csv") else data(draft.add(name, content))
        data(draft.ask_to_publish(type="major"))
        until(lambda: not draft.state.draft and not draft.state.locks)
        return draft

    yield version
    api.close()


@pytest.fixture
def mailbox():
    with Mailbox() as mailbox:
        yield mailbox


def audit(site, *options, code=0):
    result = site.cli("audit", "--json", *options)
    assert result.exit_code == code, result.output
    return json.loads(result.stdout)


def collection(site, *options, code=0):
    return audit(site, "--download", "--collection", "stock", *options, code=code)


def downloaded(box, draft):
    """The labels of the files that were asked for since the last call."""
    labels = {str(each.file.id): path for version in draft.state.versions for path, each in version.paths.items()}
    asked = [each.path.partition("?")[0].rpartition("/")[2] for each in box.requests if "/datafile/" in each.path]
    box.requests.clear()
    return [labels[each] for each in asked]


def test_whole_collection_is_read_with_originals_and_old_versions_and_nothing_is_counted(
    site, box, publish, monkeypatch
):
    monkeypatch.setattr(files, "_VERSIONS_AT_ONCE", 1)
    monkeypatch.setattr(ledger, "_AT_ONCE", 2)
    box.add_collection("coast", "stock")
    draft = publish({"levels.csv": b"a,b\n1,2\n", "old": b"old", "empty": b""}, collection="coast")
    data(draft.api.delete(draft.file_url("old")))
    publish({"new": b"new", "expired": b"x"}, draft)
    box.end_retention(draft.id, "expired")
    box.mark_harvested(publish({"theirs": b"x"}).id)
    views = draft.state.views
    answer = collection(site)
    assert (answer["checked"], answer["bytesRead"], answer["neverVerified"]) == (4, 14, 0)
    assert sorted(downloaded(box, draft)) == ["empty", "levels.tab", "new", "old"]
    assert (draft.state.views, {file.downloads for file in draft.state.files.values()}) == (views, {0})


def test_budget_takes_the_longest_unchecked_first_and_a_larger_file_goes_alone(site, box, publish):
    draft = publish({"a": b"a" * 10, "b": b"b" * 10, "c": b"c" * 99})

    def turn(*budget):
        assert collection(site, *budget)["budgetSpent"]
        return downloaded(box, draft)

    assert [turn("--max-bytes", "25") for _ in range(2)] == [["a", "b"], ["c"]]
    publish({"d": b"d" * 10}, draft)
    assert turn("--max-bytes", "25") == ["d", "a"]
    assert turn("--max-time", "0s") == ["b"]


def test_mismatch_is_an_exit_code_a_metric_and_one_notice_until_it_is_mended(site, box, mailbox):
    pid = site.ingest(first_bag({"a.txt": b"a", "b.txt": b"b"})).pid
    site.settings["mail"] = mailbox.settings()
    paths = box.dataset(pid).latest.paths
    rotten, sound = paths["a.txt"].file, paths["a.txt"].file.blob
    rotten.blob, settings = paths["b.txt"].file.blob, load_settings(site.config)

    def metric():
        with overview(settings.state_dir) as book:
            text = Metrics().render(settings, book)
        return next(line for line in text.split("\n") if line.startswith('dataverse_ingest_fixity_mismatches{kind="f'))

    for budget in ("1k", "0", "0"):  # The last run checks only the sound file.
        [found] = audit(site, "--download", "--max-bytes", budget, code=1)["mismatches"]
    assert (found["pid"], found["path"], metric()[-3:]) == (pid, "a.txt", "1.0")
    assert mailbox.text("curator@example.org").count(f"{pid} in main, a.txt") == 1
    rotten.blob = sound
    assert (audit(site, "--download", pid.lower())["checked"], metric()[-3:]) == (2, "0.0")


def test_what_cannot_be_read_is_unchecked_and_holds_up_no_other(site, box, publish):
    draft = publish({"a": b"a", "b": b"b"})
    box.inject(Fault("500", path=f"/datafile/{draft.entry('a').file.id}", times=None))
    answer = collection(site, "--max-bytes", "1", code=75)
    assert (answer["checked"], [each["path"] for each in answer["unchecked"]]) == (1, ["a"])
    box.clear_faults()
    box.inject(Fault("503-before", path="/datafile/|/info/version", times=None))
    assert len(collection(site, code=75)["unchecked"]) == 1
    box.clear_faults()
    downloaded(box, draft)
    assert (collection(site)["checked"], downloaded(box, draft)) == (2, ["a", "b"])


def test_packages_are_verified_without_their_repository(site, box, publish, monkeypatch):
    monkeypatch.setattr("dataverse_ingest.preserve.package.identify_formats", lambda *_: None)
    pid, vault = publish({"a.txt": b"a"}).state.pid, site.root / "vault"
    for name, format in (("folder", "dir"), ("pointed", "tar.gz"), ("alone", "tar.gz")):
        assert site.cli("preserve", pid, "--to", vault / name, "--format", format, "--name", name).exit_code == 0
    next(vault.glob("alone/pointer.*")).unlink()
    box.requests.clear()
    assert [audit(site, "--packages", vault, "--max-bytes", "1")["neverVerified"] for _ in range(3)] == [2, 1, 0]

    next(vault.rglob("a.txt")).write_bytes(b"b")
    for file in vault.glob("*/*.tar.gz"):
        content = bytearray(file.read_bytes())
        content[len(content) // 2] ^= 1
        file.write_bytes(content)
    assert (len(audit(site, "--packages", vault, code=1)["mismatches"]), box.requests) == (3, [])
    shutil.rmtree(vault / "folder")
    audit(site, "--packages", vault, code=1)
    assert len(ledger.FixityLedger(load_settings(site.config).state_dir).mismatches()) == 2
