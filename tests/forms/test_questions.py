"""Files that would be open though their name, or an archive's content, says that they should not."""

import bz2
import gzip
import io
import tarfile
import zipfile

import pytest

from dataverse_ingest.deposit import archives
from dataverse_ingest.deposit.private_names import private_name_in
from forms.slips import answered, codes, folder_with, questions, restricted
from forms.verdicts import LATER, last_files, offline
from support.deposits import bag, first_bag, metadata, write_deposit, zipped
from support.findings import finding

TALKS = "what the ferryman said"
CLOSE = [{"path": "talks.txt", "restrict": True}]
PRIVATE = """restricted/a|data/Restricted_Data/a|DO NOT PUBLISH/a|do_not_share/a|DoNotPublish/a|don't publish/a
    |private/a
    |03_sensitive/a|Not for publication/a|confidential interviews/a|internal use only/a|embargo/a|non-public/a|PII/a
    |vertrouwelijk/a|niet publiceren/a|Nicht veröffentlichen/a|nicht_veroeffentlichen/a|Vertrauliche Daten/a|privé/a
    |ne pas publier/a|données personnelles/a|no publicar/a|não publicar/a|dados restritos/a|non pubblicare/a
    |key CONFIDENTIAL.xlsx|survey_restricted.dta"""
SECRET = """.env|app/.env.production|.git/config|id_rsa|keys/id_ed25519|.ssh/config|.aws/credentials|.netrc|.Renviron
    |server.key|me.p12|passwords.xlsx|client_secret_1.json|secrets.toml"""
HARMLESS = """unrestricted/a|not restricted/a|non-confidential/a|private schools/a|internal_waves/a|restricted_model.R
    |restriction enzymes/a|sensitivity/a|closed-loop/a|confidentiality agreement.pdf|private.csv|data/1/a|.env.example
    |dune.env|id_rsa.pub|talk.key|key.csv|.gitignore|environment.yml|published/a"""


@pytest.mark.parametrize(("paths", "code"), [(PRIVATE, "private-name"), (SECRET, "secret-name"), (HARMLESS, None)])
def test_names(paths, code):
    found = {path.strip(): private_name_in(path.strip()) for path in paths.split("|")}
    assert {path: name and name.code for path, name in found.items()} == dict.fromkeys(found, code)


def test_each_folder_gets_one_question_and_its_line_restricts(tmp_path):
    shut = {
        "restricted/a": "1",
        "restricted/deep/b": "2",
        "x/DO NOT PUBLISH/c": "3",
        ".env": "4",
        "it's confidential": "5",
    }
    shut["code.zip"] = zipped({"run.py": "", ".git/HEAD": ""})
    folder = folder_with(tmp_path, shut | {"open": "6", "files.yml": "- {path: .env, description: Settings}"})
    places = {".env", "restricted", "x/DO NOT PUBLISH", "it's confidential", "code.zip"}
    assert sorted(each.file for each in questions(folder)) == sorted(places)
    assert restricted(last_files(answered(folder))) == shut.keys() and codes(folder) == []


@pytest.mark.parametrize("answer", ["restrict: false", f"embargo: {LATER}"])
def test_saying_that_it_is_open_answers_too(tmp_path, answer):
    assert codes(folder_with(tmp_path, {"private/a": "1", "files.yml": f"- {{path: private, {answer}}}"})) == []


def test_what_an_earlier_version_has_open_is_not_asked_about(tmp_path):
    first = first_bag({"private/a": "a", "b": "b"}, files=[{"path": "private", "restrict": False}])

    def asked(payload):
        deposit = write_deposit(tmp_path, first, bag(payload, dataset=metadata(mirror=True)))
        assert not offline(deposit).problems
        return codes(deposit)

    assert asked({"private/a": "revised", "b": "b"}) == []
    assert asked({"private/a": "a", "b": "b", "private/new": "c"}) == ["private-name"]
    assert asked({"private/a": "a", "private/b": "b"}) == ["private-name"]


def tarred(members, mode):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode=mode) as archive:
        for name, text in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(text)
            archive.addfile(entry, io.BytesIO(text.encode()))
    return buffer.getvalue()


MEMBERS = {"first": "x" * 2000, "d/renamed.txt": TALKS}
PACKED = {
    "all.zip": zipped(MEMBERS),
    "nested.ZIP": zipped({"inner.zip": zipped(MEMBERS)}),
    "all.tar": tarred(MEMBERS, "w"),
    "all.tar.gz": tarred(MEMBERS, "w:gz"),
    "all.txz": tarred(MEMBERS, "w:xz"),
    "t.txt.gz": gzip.compress(TALKS.encode()),
    "t.txt.bz2": bz2.compress(TALKS.encode()),
}


@pytest.mark.parametrize("name", PACKED)
def test_closed_bytes_in_an_archive_open_only_if_files_yml_says_so(tmp_path, name):
    def problems(*bags):
        return [each.code for each in offline(write_deposit(tmp_path, *bags)).problems]

    first, packed = first_bag({"talks.txt": TALKS}, files=CLOSE), {name: PACKED[name]}
    assert problems(first, bag(packed)) == ["would-open"]
    assert problems(first_bag({"talks.txt": TALKS} | packed, files=CLOSE)) == ["would-open"]
    assert problems(first, bag(packed, files=[{"path": name, "restrict": False}])) == []
    assert problems(first_bag({"talks.txt": TALKS.upper()}, files=CLOSE), bag(packed)) == []
    assert problems(first, bag({name: PACKED[name][:20]})) == []


def test_server_is_asked_for_the_bytes_that_a_zip_may_hold(site):
    pid = site.ingest(first_bag({"talks.txt": TALKS}, files=CLOSE), bag({"talks.txt": "revised"})).pid
    result = site.ingest(bag({"all.zip": PACKED["all.zip"]}, updates=pid), expect="rejected")
    assert finding("would-open", "'all.zip'", "'d/renamed.txt'", "'talks.txt'") in result.problems


def test_archive_that_cannot_be_searched_is_asked_about(tmp_path, monkeypatch):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("a", TALKS)
    monkeypatch.setattr(archives, "MOST_UNPACKED_BYTES", 1000)
    for name, content in {"odd.zip": buffer.getvalue(), "bomb.tgz": tarred({"0": "0" * 10**6}, "w:gz")}.items():
        files = {"talks.txt": TALKS, "files.yml": "- {path: talks.txt, restrict: true}", name: content}
        folder = folder_with(tmp_path, files)
        assert codes(folder) == ["archive-not-searched"]
        assert name in restricted(last_files(answered(folder)))
