"""`convert` on archived bags, up to the deposit that it leaves."""

import errno
import http.server
import itertools
import threading
from pathlib import Path

import bagit
import javaproperties
import pytest
from click.testing import CliRunner

from dans.bags import FIRST, LATER, amd_xml, write_archived
from dataverse_ingest.cli import main
from dataverse_ingest.common.folder import Folder

BASE_TAGS = "Base-DOI: 10.17026/dans-base\nBase-Urn: urn:nbn:nl:ui:13-ba-se\n"


@pytest.fixture
def export(tmp_path):
    (tmp_path / "export").mkdir()
    (tmp_path / "out").mkdir()
    return tmp_path / "export"


def convert(*arguments, source="VAULT", kind="DOI"):
    return CliRunner().invoke(main, ["convert", "-s", source, "-t", kind, *map(str, arguments)], catch_exceptions=False)


def pairs(folder):
    return javaproperties.loads((folder / "deposit.properties").read_text(), object_pairs_hook=list)


def pid_of(folder):
    return "{dataverse_id-protocol}:{dataverse_id-authority}/{dataverse_id-identifier}".format_map(
        {key.replace(".", "_"): value for key, value in pairs(folder)}
    )


def contents(folder):
    return {each.relative_to(folder): each.read_bytes() for each in folder.rglob("*") if each.is_file()}


@pytest.mark.parametrize(("source", "archive"), [("VAULT", "the vault"), ("FEDORA", "EASY-fedora")])
def test_every_property_is_written_in_order(export, source, archive):
    formats = "<dct:isFormatOf>pan-00-12</dct:isFormatOf><dct:isFormatOf>a book</dct:isFormatOf>"
    folder = write_archived(export, doi="10.9999/x/é", extra=formats)
    result = convert("--uuid", folder, source=source)
    assert (result.exit_code, result.stdout) == (0, f"{folder}\n")
    assert pairs(folder) == [
        ("state.label", "SUBMITTED"),
        ("state.description", f"This deposit was extracted from {archive} and is ready for processing"),
        ("deposit.origin", source),
        ("creation.timestamp", "2017-01-16T14:35:00.888+01:00"),
        ("depositor.userId", "user001"),
        ("identifier.doi", "10.9999/x/é"),
        ("identifier.urn", "urn:nbn:nl:ui:13-00-3haq"),
        ("identifier.fedora", "easy-dataset:17"),
        ("bag-store.bag-name", "peat"),
        ("bag-store.bag-id", FIRST),
        ("dataverse.sword-token", f"sword:{FIRST}"),
        ("dataverse.nbn", "urn:nbn:nl:ui:13-00-3haq"),
        ("dataverse.other-id", "pan:00:12"),
        ("dataverse.bag-id", f"urn:uuid:{FIRST}"),
        ("dataverse.other-id", "https://doi.org/10.9999/x/é"),
        ("dataverse.id-protocol", "doi"),
        ("dataverse.id-identifier", "x/é"),
        ("dataverse.id-authority", "10.9999"),
    ]
    written = (folder / "deposit.properties").read_bytes()
    assert written.isascii() and f"dataverse.sword-token = sword:{FIRST}\n".encode() in written


@pytest.mark.parametrize(
    ("kind", "options", "pid", "foreign"),
    [
        ("DOI", [], "doi:10.5072/FK2/PEAT01", False),
        ("DOI", ["--id-authority", "10.80270"], "doi:10.80270/FK2/PEAT01", False),
        ("DOI", ["--dans-doi-prefix", "10.17026"], "doi:10.5072/FK2/PEAT01", True),
        ("URN", [], "urn:nbn:nl:ui:13/00-3haq", False),
    ],
)
def test_the_options_choose_the_pid(export, kind, options, pid, foreign):
    folder = write_archived(export)
    result = convert("-u", folder, *options, kind=kind)
    assert pid_of(folder) == pid
    assert ("dataverse.other-id" in dict(pairs(folder))) == foreign
    assert ("will reject a URN" in result.stderr) == (kind == "URN")


def test_only_the_spent_tags_leave_the_bag(export):
    tags = f"Bag-Sequence-Number: 2\r\n  folded\r\n{BASE_TAGS}Contact-Name: Zoë\r\n"
    folder = write_archived(export, LATER, first=FIRST, tags=tags)
    before = contents(folder)
    assert convert("-d", export).exit_code == 0
    changed = {path.name for path, content in contents(folder).items() if before.get(path) != content}
    assert changed == {"deposit.properties", "bag-info.txt", "tagmanifest-sha1.txt"}
    assert bagit.Bag(str(folder / "peat")).validate()
    assert bagit.Bag(str(folder / "peat")).info.keys() == {"Bagging-Date", "Created", "Contact-Name", "Is-Version-Of"}
    assert "bag-info.txt" in (folder / "peat/tagmanifest-sha1.txt").read_text()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_bag_info_is_read_as_it_was_saved(export, encoding):
    tags = "easy-user-account: zoë\r\nCreated: 2017-01-16T14:35:00Z\r\n"
    folder = write_archived(export, others={"bag-info.txt": tags.encode(encoding)})
    assert convert("-d", export).exit_code == 0
    assert dict(pairs(folder))["depositor.userId"] == "zoë"
    assert (folder / "peat/bag-info.txt").read_bytes().decode(encoding) == "Created: 2017-01-16T14:35:00Z\r\n"


def test_amd_names_the_depositor_and_keeps_a_deleted_dataset_a_draft(export):
    folder = write_archived(export, name=".peat", others={"metadata/amd.xml": amd_xml("DELETED", "user002")})
    assert "left as a draft" in convert("-d", export).stderr
    assert {("depositor.userId", "user002"), ("dans-deposit.leave-draft", "true")} <= set(pairs(folder))


def test_a_second_run_changes_nothing(export):
    write_archived(export, LATER, first=FIRST, tags=BASE_TAGS)
    convert("-d", export)
    once = contents(export)
    assert convert("-d", export).exit_code == 0
    assert contents(export) == once
    for _ in range(2):
        assert convert("-u", export / LATER, "-o", export.parent / "out").exit_code == 0
    assert contents(export.parent / "out") == once and not contents(export)


def _break_payload(folder):
    (folder / "peat/data/a.txt").write_text("b")


@pytest.mark.parametrize(
    ("bag", "damage", "reason"),
    [
        ({}, _break_payload, "checksum differs"),
        ({}, lambda folder: (folder / "more").mkdir(), "one bag and nothing else"),
        ({}, lambda folder: (folder / "peat/data/link").symlink_to("a.txt"), "symbolic link"),
        ({}, lambda folder: (folder / "deposit.properties").write_text("mine = 1"), "would be overwritten"),
        ({}, lambda folder: (folder.parents[1] / "out" / folder.name).mkdir(), "exists already"),
        ({"uuid": "peat-1"}, None, "is not a UUID"),
        ({"doi": ""}, None, "no DOI"),
        ({"doi": "pending"}, None, "is no DOI"),
        ({"urn": ""}, None, "no URN"),
        ({"fedora": ""}, None, "no fedoraID"),
        ({"others": {"bag-info.txt": "EASY-User-Account: x\n"}}, None, "no Created"),
        ({"others": {"bag-info.txt": "Created: 2017\n"}}, None, "no EASY-User-Account"),
        ({"others": {"metadata/dataset.xml": "<DDM>"}}, None, "not well-formed"),
        ({"name": ".peat"}, None, "is hidden"),
        ({"first": "3d0c1e5a-0000-4000-8000-00000000000f", "tags": "Base-DOI: 10.5072/x\n"}, None, "are not known"),
    ],
)
def test_a_bad_bag_is_skipped_untouched_and_the_rest_goes_on(export, bag, damage, reason):
    bad = write_archived(export, **{"uuid": LATER, **bag})
    write_archived(export)
    if damage:
        damage(bad)
    before = contents(bad)
    result = convert("-d", export, "-o", export.parent / "out")
    assert result.exit_code == 1 and reason in result.stderr and "1 bag converted, 1 skipped" in result.stderr
    assert contents(bad) == before
    assert result.stdout == f"{export.parent / 'out' / FIRST}\n"


@pytest.mark.parametrize("failing", range(4))
@pytest.mark.parametrize("killed", [False, True])
def test_no_fault_leaves_a_half_changed_bag(export, monkeypatch, failing, killed):
    folder = write_archived(export, LATER, first=FIRST, tags=BASE_TAGS)
    before, calls, write = contents(folder), itertools.count(), Folder.write

    def faulty(self, name, content):
        call = next(calls)
        if call == failing or (killed and call > failing):  # After a kill, nothing is undone either.
            raise OSError(errno.ENOSPC, "No space left on device")
        write(self, name, content)

    with monkeypatch.context() as patch:
        patch.setattr(Folder, "write", faulty)
        assert convert("-d", export).exit_code == 1
    assert bagit.Bag(str(folder / "peat")).validate()
    assert killed or contents(folder) == before
    assert convert("-d", export).exit_code == 0
    assert pid_of(folder) == "doi:10.17026/dans-base" and dict(pairs(folder))["depositor.userId"] == "user001"
    assert "bag-info.txt" in (folder / "peat/tagmanifest-sha1.txt").read_text()
    assert bagit.Bag(str(folder / "peat")).validate()


def test_the_output_may_be_on_another_file_system(export, monkeypatch):
    folder, rename = write_archived(export), Path.rename

    def only_within_a_folder(path, target):
        if path.parent != target.parent:
            raise OSError(errno.EXDEV, "Invalid cross-device link")
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", only_within_a_folder)
    assert convert("-u", folder, "-o", export.parent / "out").exit_code == 0
    assert [each.name for each in (export.parent / "out").iterdir()] == [FIRST] and not folder.exists()
    assert bagit.Bag(str(export.parent / "out" / FIRST / "peat")).validate()


@pytest.fixture
def index():
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append((self.path, self.headers["Accept"]))
            self.send_response(server.answer[0])
            self.end_headers()
            self.wfile.write(server.answer[1].encode())

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.url = [], f"http://127.0.0.1:{server.server_port}/"
        server.answer = 200, "<result><bag-info><doi>10.17026/indexed</doi><urn>urn:x</urn></bag-info></result>"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize(
    ("tags", "in_run", "pid", "nbn"),
    [
        (BASE_TAGS, True, "doi:10.17026/dans-base", "urn:nbn:nl:ui:13-ba-se"),
        ("", True, "doi:10.5072/FK2/PEAT01", "urn:nbn:nl:ui:13-00-3haq"),
        ("", False, "doi:10.17026/indexed", "urn:x"),
    ],
)
def test_a_later_version_takes_the_ids_of_its_first(export, index, tags, in_run, pid, nbn):
    later = write_archived(export, LATER, first=FIRST, doi="10.17026/own", urn="urn:own", tags=tags)
    if in_run:
        write_archived(export)
    result = convert("-d", export, "-b", "--bag-index", index.url)
    assert result.exit_code == 0 and result.stdout.endswith(f"{later}\n")
    assert pid_of(later) == pid
    expected = {"dataverse.nbn": nbn, "identifier.doi": "10.17026/own", "dataverse.sword-token": f"sword:{FIRST}"}
    assert expected.items() <= dict(pairs(later)).items()
    assert index.asked == ([] if in_run else [(f"/bags/{FIRST}", "text/xml")])


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        ((404, ""), "does not know"),
        ((503, ""), "HTTP 503"),
        ((200, "Welcome"), "not XML"),
        ((200, "<result/>"), "no DOI and URN"),
        ((200, "x" * 1_100_000), "over the limit"),
    ],
    ids=range(5),
)
def test_an_index_that_cannot_tell_skips_the_bag(export, index, answer, reason):
    folder, index.answer = write_archived(export, LATER, first=FIRST), answer
    result = convert("-u", folder, "--bag-index", index.url)
    assert result.exit_code == 1 and reason in result.stderr
    assert not (folder / "deposit.properties").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("-s VAULT -t DOI", "either --uuid or --dir"),
        ("-s VAULT -t DOI -u . -d .", "either --uuid or --dir"),
        ("-s VAULT -d .", "DOI or URN"),
        ("-s FEDORA -t URN -d .", "under their DOI"),
        ("-s FEDORA -t DOI -b -d .", "only the bags of the VAULT"),
        ("-s VAULT -t URN --id-authority 10.1 -d .", "is for DOIs"),
        ("-s VAULT -t DOI --id-authority doi:10.1 -d .", "like 10.80270"),
        ("-s VAULT -t DOI -d . -o absent", "does not exist"),
        ("-s VAULT -t DOI -d . --keep-pid", "does not go with"),
        ("-s AIP . -o . -t DOI", "does not go with"),
        ("-s AIP .", "--output-dir"),
    ],
)
def test_wrong_usage(export, monkeypatch, arguments, message):
    monkeypatch.chdir(export)
    result = CliRunner().invoke(main, ["convert", *arguments.split()])
    assert result.exit_code == 2 and message in result.stderr


def test_options_without_effect_say_so(export):
    result = convert("-d", export, "--target", "SSH", "-n", "ddm-v2", "-b")
    assert result.exit_code == 0 and result.stderr.count("no effect") == 2
