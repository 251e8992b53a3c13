"""Archived bags, through `convert` and the service, into Dataverse."""

import pytest

from dans.bags import CC0, FIRST, LATER, accessible, amd_xml, person, write_archived
from support.findings import finding

PID = "doi:10.5072/FK2/PEAT01"


def convert(site, export, kind="DOI"):
    assert site.cli("convert", "-d", export, "-s", "VAULT", "-t", kind, "-o", site.inbox).exit_code == 0


@pytest.mark.parametrize("collection", ["vault", "site"], ids=["with the vault's block", "stock"])
def test_a_sequence_becomes_one_dataset_under_its_pid(request, server, box, tmp_path, collection):
    site = request.getfixturevalue(collection)
    site.use_account("admin")
    write_archived(tmp_path / "export", FIRST, {"a.txt": "1"}, others={"metadata/amd.xml": amd_xml(depositor="gone")})
    write_archived(tmp_path / "export", LATER, {"a.txt": "2", "b.txt": "b"}, first=FIRST, doi="10.5072/OWN", title="II")
    convert(site, tmp_path / "export")
    site.run()
    assert [site.result(site.inbox / each).expect("processed").pid for each in (FIRST, LATER)] == [PID, PID]
    assert len(box.datasets) == 1 and server.versions(PID) == ["1.0", "2.0"]
    assert [server.contents(PID, number)["a.txt"] for number in ("1.0", "2.0")] == [b"1", b"2"]
    assert server.version(PID, "1.0")["releaseTime"].startswith("2017-02-01")
    assert (server.fields(PID)["title"], server.fields(PID)["dateOfDeposit"]) == ("II", "2017-01-16")
    assert server.fields(PID).get("dansNbn") == ("urn:nbn:nl:ui:13-00-3haq" if collection == "vault" else None)


def test_a_later_version_finds_its_dataset_without_the_ledger(site, server, box, tmp_path):
    site.use_account("admin")
    convert(site, write_archived(tmp_path / "export").parent)
    site.finish(site.inbox / FIRST)
    site.settings["state_dir"] = "another"
    tags = "Base-DOI: 10.5072/FK2/PEAT01\nBase-Urn: urn:x\n"
    convert(site, write_archived(tmp_path / "export", LATER, {"b": "b"}, first=FIRST, tags=tags).parent)
    assert site.finish(site.inbox / LATER).pid == PID and server.versions(PID) == ["1.0", "2.0"]


def test_older_metadata_restrict_as_they_meant_to(site, server, box, tmp_path):
    site.use_account("admin")
    entries = {"open": accessible("ANONYMOUS"), "group": accessible("RESTRICTED_GROUP"), "unsaid": ""}
    entries["oldest"] = '<accessRights xmlns="http://purl.org/dc/terms/">OPEN_ACCESS</accessRights>'
    listed = "".join(f'<file filepath="data/{path}">{xml}</file>' for path, xml in entries.items())
    older = {
        "access": "GROUP_ACCESS",
        "opens": "",
        "created": "<ddm:created>2001-02-03T00:00:00+01:00</ddm:created>",
        "creator": person("<dai:role>RightsHolder</dai:role>"),
        "licence": f"<dct:license>accept</dct:license><dct:license>{CC0}</dct:license>",
        "others": {"metadata/files.xml": f"<files>{listed}</files>"},
    }
    convert(site, write_archived(tmp_path / "export", FIRST, dict.fromkeys(entries, "x"), **older).parent)
    site.finish(site.inbox / FIRST)
    assert {path for path, file in server.files(PID).items() if file.restricted} == {"group", "unsaid"}
    assert server.fields(PID)["productionDate"] == "2001-02-03"


@pytest.mark.parametrize(
    ("kind", "doi", "account", "outcome", "message"),
    [
        ("URN", "10.5072/FK2/PEAT01", "admin", "rejected", finding("pid-not-importable", "'urn:nbn:nl:ui:13/00-3haq'")),
        ("DOI", "10.17026/dans-abc", "admin", "rejected", finding("pid-not-importable", "doi:10.17026/dans-abc")),
        ("DOI", "10.5072/FK2/PEAT01", "ingest", "failed", finding("not-permitted", "superuser")),
    ],
)
def test_a_pid_that_the_server_cannot_take(site, box, tmp_path, kind, doi, account, outcome, message):
    site.use_account(account)
    convert(site, write_archived(tmp_path / "export", doi=doi).parent, kind)
    site.run()
    result = site.result(site.inbox / FIRST)
    assert result.outcome == outcome and message in result.problems and not box.datasets
