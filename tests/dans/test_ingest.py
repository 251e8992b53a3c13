"""DANS bags from the inbox to Dataverse: files, updates, contacts, roles, and the explicit form."""

import datetime
import shutil

import pytest

from dans.bags import accessible, ddm, described, files_xml, seal, start_deposit, write_bag, write_deposit
from dataverse_ingest.sandbox import Fault
from support.deposits import first_bag, metadata
from support.findings import finding
from support.server import Stored

ZIP = "original-metadata.zip"
LATER_YEAR = datetime.date.today().year + 2


def payload(server, pid, number=":latest"):
    files = server.files(pid, number)
    assert files.pop(ZIP)[1:] == (False, "", (), None)
    return files


def contents(folder):
    return {each.relative_to(folder): each.read_bytes() for each in folder.rglob("*") if each.is_file()}


def test_a_bag_is_published_and_left_as_it_was(site, server):
    files = {"t.csv": "a,b\n1,2\n", "closed/é.txt": "x", ".hidden/a": "y", "skip.log": "z"}
    entries = {"t.csv": described("A table"), "closed/é.txt": accessible("KNOWN"), ".hidden/a": described("Hid")}
    site.area["dans"] = {"fileExclusionPattern": r".*\.log"}
    folder = write_deposit(site.inbox, files, entries=entries, others={"edit-metadata.yml": "editMetadata: 1"})
    before = contents(folder / "bag")
    result = site.finish(folder)
    assert contents(result.folder / "bag") == before
    assert payload(server, result.pid, "1.0") == {
        "t.csv": Stored(b"a,b\n1,2\n", description="A table"),
        "closed/é.txt": Stored(b"x", restricted=True),
        "hidden/a": Stored(b"y", description='original_filepath: ".hidden/a"; description: "Hid"'),
    }
    assert (
        finding("file-left-out", "skip.log") in result.warned
        and finding("file-not-used", "edit-metadata.yml") in result.warned
    )
    assert {"state.label": "PUBLISHED", "depositor.userId": "user001"}.items() <= result.properties.items()
    assert "identifier.urn" not in result.properties


def test_files_get_their_original_paths(site, server):
    others = {
        "original-filepaths.txt": "\ufeffdata/1  data/my notes/a b.txt\r\n\r\ndata/2\tdata/1\r\n",
        "metadata/files.xml": files_xml({"my notes/a b.txt": "", "1": accessible("KNOWN")}),
    }
    result = site.finish(write_deposit(site.inbox, {"1": "one", "2": "two"}, others=others))
    assert payload(server, result.pid) == {"my notes/a b.txt": Stored(b"one"), "1": Stored(b"two", restricted=True)}


def test_paths_that_collapse_are_rejected_or_numbered(site, server):
    files = {"a?.txt": "1", "a_.txt": "2"}
    assert finding("path-taken", "'a_.txt'") in site.finish(write_deposit(site.inbox, files), "rejected").problems
    site.area["names"] = "repair"
    first = write_deposit(site.inbox, files)
    result = site.finish(write_deposit(site.inbox, files | {"a?.txt": "3"}, first=first))
    assert payload(server, result.pid) == {
        "a_.txt": Stored(b"2"),
        "a__2.txt": Stored(b"3", description='original_filepath: "a?.txt"'),
    }


def test_an_embargo_covers_what_is_new(site, server):
    first = write_deposit(site.inbox, {"kept": "k", "changed": "1"})
    files = {"kept": "k", "changed": "2", "new": "n", "easy-migration.zip": "m"}
    result = site.finish(write_deposit(site.inbox, files, first=first, dataset=ddm(available=LATER_YEAR)))
    day = f"{LATER_YEAR}-01-01"
    embargoes = {path: file.embargo for path, file in payload(server, result.pid).items()}
    assert embargoes == {"kept": None, "changed": day, "new": day, "easy-migration.zip": None}
    assert any("published already keep the embargo" in each["message"] for each in result.receipt["warnings"])


OLD = {"same": "s", "left": "l", "right": "r", "moves": "m", "gone": "g", "twin1": "t", "twin2": "t", "x?": "1"}
NEW = {"same": "s", "left": "r", "right": "l", "sub/moved": "m", "moves": "n", "twin1": "t", "twin3": "t", "x?": "2"}


def two_versions(parent, later_parent=None):
    first = write_deposit(parent, OLD, entries={"same": described("Soon gone"), "twin1": accessible("KNOWN")})
    entries = {"sub/moved": described("From the top") + accessible("KNOWN"), "moves": described("In its place")}
    dataset = ddm(title="Peat cores, again", available=LATER_YEAR)
    return first, write_deposit(later_parent or parent, NEW, first=first, entries=entries, dataset=dataset)


def check_second_version(server, pid):
    day = f"{LATER_YEAR}-01-01"
    assert server.versions(pid) == ["1.0", "2.0"] and server.fields(pid)["title"] == "Peat cores, again"
    assert payload(server, pid) == {
        "same": Stored(b"s"),
        "left": Stored(b"r"),
        "right": Stored(b"l"),
        "sub/moved": Stored(b"m", True, "From the top"),
        "moves": Stored(b"n", False, "In its place", embargo=day),
        "twin1": Stored(b"t"),
        "twin3": Stored(b"t", embargo=day),
        "x_": Stored(b"2", description='original_filepath: "x?"', embargo=day),
    }
    old, new = ({path: each["dataFile"] for path, each in server.entries(pid, n).items()} for n in ("1.0", "2.0"))
    for before, after in (("same", "same"), ("left", "right"), ("right", "left"), ("moves", "sub/moved")):
        assert old[before]["id"] == new[after]["id"]
    assert new["x_"]["previousDataFileId"] == old["x_"]["id"]


@pytest.mark.parametrize(("before", "after"), [("MD5", "MD5"), ("SHA-1", "SHA-1"), ("MD5", "SHA-512")])
def test_an_update_is_the_whole_new_version(site, server, box, tmp_path, before, after):
    first, second = two_versions(site.inbox, tmp_path)
    box.checksum = before
    site.finish(first)
    box.checksum = after
    check_second_version(server, site.finish(second.rename(site.inbox / second.name)).pid)


def test_both_versions_go_on_after_outages(vault, server, box):
    for skip in range(0, 12, 3):
        box.inject(Fault("502-after", method="POST", skip=skip))
    first, second = two_versions(vault.inbox)
    for _ in range(10):
        if vault.run() != 75:
            break
    assert len(box.datasets) == 1 and vault.result(first).expect("processed")
    check_second_version(server, vault.result(second).expect("processed").pid)


def test_access_requests_are_never_reopened(site, server):
    first = write_deposit(
        site.inbox, dataset=ddm("<dct:accessRights>Write to us</dct:accessRights>", access="NO_ACCESS")
    )
    result = site.finish(write_deposit(site.inbox, first=first))
    version = server.version(result.pid, "2.0")
    assert (version["fileAccessRequest"], version["termsOfAccess"]) == (False, "Write to us")
    assert [payload(server, result.pid, number)["a.txt"].restricted for number in ("1.0", "2.0")] == [True, False]


def test_a_deposit_without_properties_can_still_be_updated(site, server):
    nothing = dict.fromkeys(["dataverse.sword-token", "dataverse.bag-id", "depositor.userId", "deposit.origin"])
    first = write_deposit(site.inbox, properties=nothing)
    result = site.finish(write_deposit(site.inbox, {"b": "b"}, first=first, properties=nothing))
    assert server.versions(result.pid) == ["1.0", "2.0"]


def made_elsewhere(site, token):
    """A dataset that is not in the ledger."""
    fields = {"dansSwordToken": token, "dansNbn": "urn:nbn:nl:ui:13-x", "dateOfDeposit": "2001-02-03"}
    return site.ingest(first_bag({"old": "o"}, dataset=metadata(fields=fields))).pid


def test_a_dataset_of_the_java_service_is_found_by_search(vault, server, tmp_path):
    first = start_deposit(tmp_path)
    made_elsewhere(vault, f"sword:{first.name}-and-more")
    pid = made_elsewhere(vault, f"sword:{first.name}")
    result = vault.finish(write_deposit(vault.inbox, first=first))
    assert result.pid == pid and result.properties["identifier.urn"] == "urn:nbn:nl:ui:13-x"
    assert server.fields(pid, "2.0")["dateOfDeposit"] == "2001-02-03" and list(payload(server, pid)) == ["a.txt"]


def test_two_datasets_with_one_token_are_for_the_operator(vault, server, tmp_path):
    first = start_deposit(tmp_path)
    pids = [made_elsewhere(vault, f"sword:{first.name}") for _ in range(2)]
    result = vault.finish(write_deposit(vault.inbox, first=first), "failed")
    assert all(finding("dataset-ambiguous", pid) in result.problems and server.versions(pid) == ["1.0"] for pid in pids)


def test_a_draft_is_left_on_request_and_blocks_an_update(site, server):
    first = write_deposit(site.inbox, properties={"dans-deposit.leave-draft": "true"})
    result = site.finish(first)
    assert result.properties["state.label"] == "ACCEPTED"
    assert (
        finding("state-not-expected", "draft")
        in site.finish(write_deposit(site.inbox, {"b": "b"}, first=first), "failed").problems
    )
    assert server.versions(result.pid) == ["DRAFT"] and list(payload(server, result.pid)) == ["a.txt"]


@pytest.mark.parametrize(
    ("admin_api", "user", "setting", "email"),
    [
        (True, "user001", True, "user001@example.org"),
        (False, "user001", True, "desk@example.org"),
        (False, "user001", False, "ingest@example.org"),
        (True, "nobody", True, "desk@example.org"),
        (True, "nobody", False, None),
    ],
)
def test_the_contact(site, server, box, admin_api, user, setting, email):
    box.admin_api = admin_api
    site.area["dans"] = {"contact": {"email": "desk@example.org"}} if setting else {}
    folder = write_deposit(site.inbox, properties={"depositor.userId": user})
    if email:
        result = site.finish(folder)
        assert [each["datasetContactEmail"] for each in server.fields(result.pid)["datasetContact"]] == [email]
        assert (finding("contact-unknown", "dans.contact") in result.warned) == (not setting)
    else:
        assert finding("contact-unknown", "'nobody'") in site.finish(folder, "failed").problems and not box.datasets


def test_an_update_keeps_the_contact_when_none_can_be_told(site, server, box):
    first = site.finish(write_deposit(site.inbox))
    box.admin_api = False
    site.finish(write_deposit(site.inbox, {"b": "b"}, first=first.folder))
    assert server.fields(first.pid, "2.0")["datasetContact"] == server.fields(first.pid, "1.0")["datasetContact"]


def test_roles_count_where_the_area_names_them(site, server, box):
    box.add_role("swordupdater")
    box.add_assignment("stock", "@ingest", "admin")
    needed = {"publishDataset": "dsContributor", "editDataset": "swordupdater"}
    site.area["dans"] = {"depositorAuthorization": needed, "assignDepositorRole": "swordupdater"}
    other = {"depositor.userId": "user002"}
    assert (
        finding("role-expected", "dsContributor")
        in site.finish(write_deposit(site.inbox, properties=other), "rejected").problems
    )
    assert site.finish(write_deposit(site.inbox, properties={"depositor.userId": None}), "rejected")
    first = site.finish(write_deposit(site.inbox))
    assert ("@user001", "swordupdater") in server.roles(first.pid)
    box.add_assignment("stock", "@user002", "dsContributor")
    update = write_deposit(site.inbox, {"b": "b"}, first=first.folder, properties=other)
    assert finding("role-expected", "swordupdater") in site.finish(update, "rejected").problems
    site.finish(write_deposit(site.inbox, {"b": "b"}, first=first.folder))
    assert server.versions(first.pid) == ["1.0", "2.0"]


def ingest_explicitly(site, deposit, *options):
    """Ingests the payload with what `check --emit` writes, instead of the XML."""
    explicit = start_deposit(site.root / "staging", properties={"dataverse.sword-token": None})
    before = contents(deposit)
    checked = site.cli("check", deposit, *options, "--emit", explicit / "bag")
    assert checked.exit_code == 0 and contents(deposit) == before, checked.output
    shutil.copytree(deposit / "bag/data", explicit / "bag/data", dirs_exist_ok=True)
    shutil.copy(deposit / "bag/bagit.txt", explicit / "bag")
    seal(explicit / "bag")
    _, _, needed = (explicit / "bag/init.yml").read_text().split("\n")[0].partition("must have: ")
    with (explicit / "deposit.properties").open("a") as properties:
        properties.write(needed)
    return site.finish(explicit.rename(site.inbox / explicit.name))


def test_the_explicit_form_gives_the_same_dataset(site, server, tmp_path):
    site.area["dans"] = {"assign_depositor_role": "contributor", "files_for_separate_upload_pattern": "2"}
    folder = start_deposit(tmp_path)
    entries = {"ü/a?": described("No: yes") + accessible("NONE"), "1": described("null")}
    others = {"original-filepaths.txt": "data/1 data/ü/a?\ndata/2 data/1\n", "metadata/files.xml": files_xml(entries)}
    write_bag(folder / "bag", {"1": "one", "2": "two"}, dataset=ddm(title="1.10", available=LATER_YEAR), others=others)
    pids = (
        ingest_explicitly(site, folder, "--area", "imports").pid,
        site.finish(folder.rename(site.inbox / folder.name)).pid,
    )

    def terms(pid):
        return [server.version(pid)[key] for key in ("license", "fileAccessRequest", "termsOfAccess")]

    for look in (server.files, server.fields, server.roles, server.versions, terms):
        assert look(pids[0]) == look(pids[1])


def test_the_explicit_form_of_an_update(site, server, tmp_path):
    first, second = two_versions(site.inbox, tmp_path)
    site.finish(first)
    offline = site.cli("check", second, "--emit", tmp_path / "yaml")
    assert offline.exit_code == 1 and "name an area" in offline.output and not (tmp_path / "yaml").exists()
    check_second_version(server, ingest_explicitly(site, second, "--area", "imports").pid)
