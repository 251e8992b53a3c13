"""What dataset.xml and files.xml become, where DANS's samples do not show it. No server takes part."""

import io
import subprocess
import sys
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dans.bags import PERIODS, TERMS, accessible, ddm, described, person, write_deposit
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.config import Area
from dataverse_ingest.config.dans import DansSettings
from dataverse_ingest.dans.files import sanitised
from dataverse_ingest.dans.languages import Languages
from dataverse_ingest.dans.reader import read_dans_spec
from dataverse_ingest.dans.tables import Lookup
from dataverse_ingest.dataverse import names
from dataverse_ingest.deposit.deposit import read_deposit
from dataverse_ingest.deposit.model import Describe


def read(folder, **settings):
    deposit = read_deposit(Folder(folder))
    spec = read_dans_spec(deposit, Area(folder, folder, "main", "dans", dans=DansSettings(**settings)), None)
    assert not deposit.report.problems
    return spec.versions[0]


def fields(version):
    def plain(node):
        return {key: each.value for key, each in node.value.items()} if isinstance(node.value, dict) else node.value

    return {field.name: list(map(plain, field.value.items())) for field in version.metadata.fields}


def organization(inside, role="creator"):
    return (
        f"<dai:{role}Details><dai:organization><dai:name>Org</dai:name>{inside}</dai:organization></dai:{role}Details>"
    )


def author(scheme, identifier, name="A Example"):
    return [{"authorName": name, "authorIdentifierScheme": scheme, "authorIdentifier": identifier}]


def audiences(*codes):
    return {"audience": "".join(f"<ddm:audience>{code}</ddm:audience>" for code in codes)}


ISNI = "000000012281955X"
MAPPINGS = {
    "CIT001": ({"title": " Peat\n    cores "}, "title", ["Peat cores"]),
    "CIT006 ISNI": (
        {"creator": person(f"<dai:ISNI>http://isni.org/isni/{ISNI}</dai:ISNI>")},
        "author",
        author("ISNI", ISNI),
    ),
    "CIT006 DAI": ({"creator": person("<dai:DAI>123456789</dai:DAI>")}, "author", author("DAI", "123456789")),
    "CIT007": (
        {
            "creator": organization(
                f'<dai:identifier scheme="VIAF" value="1"/><dai:identifier scheme="ISNI" value="{ISNI}"/>'
            )
        },
        "author",
        author("ISNI", ISNI, "Org"),
    ),
    "CIT009": (
        {"description": "<dc:description> One\r\n  <!-- c -->two\n\n\n&lt;b>three</dc:description>"},
        "dsDescription",
        [{"dsDescriptionValue": "<p>One<br>two</p><p><b>three</p>"}],
    ),
    "CIT012": (
        {
            "extra": "".join(
                f'<ddm:description descriptionType="{t}">{t}</ddm:description>' for t in ("Other", "Methods")
            )
        },
        "dsDescription",
        [{"dsDescriptionValue": "<p>Cores from a bog.</p>"}, {"dsDescriptionValue": "<p>Methods</p>"}],
    ),
    "CIT013": (
        audiences("D42000", "D41100", "E15000", "E16000"),
        "subject",
        ["Earth and Environmental Sciences", "Law", "Social Sciences"],
    ),
    "CIT013 alone": (audiences("E16000", "E17000"), "subject", ["Other"]),
    "CIT016": (
        {"extra": '<ddm:language encodingScheme="ISO639-2" code="qqq">Bog Latin</ddm:language><dc:subject/>'},
        "keyword",
        [{"keywordValue": "Bog Latin"}],
    ),
    "CIT018": (
        {"extra": '<ddm:language encodingScheme="ISO639-2" code="dut">NL</ddm:language>'},
        "language",
        ["Dutch"],
    ),
    "CIT019": ({}, "productionDate", ["2019-05-01"]),
    "CIT021": ({"extra": organization("<dai:role>Funder</dai:role>", "contributor")}, "contributor", None),
    "CIT022": (
        {
            "extra": "<ddm:funding><ddm:funderName>EU</ddm:funderName><ddm:fundingProgramme>H</ddm:fundingProgramme>"
            "<ddm:awardNumber>7</ddm:awardNumber></ddm:funding>"
        },
        "grantNumber",
        [{"grantNumberAgency": "EU", "grantNumberValue": "H 7"}],
    ),
    "CIT026": (
        {"extra": "<ddm:datesOfCollection>/2016</ddm:datesOfCollection>"},
        "dateOfCollection",
        [{"dateOfCollectionEnd": "2016"}],
    ),
    "CIT028": ({"extra": "<dct:source>B</dct:source><dc:source>A</dc:source>" * 2}, "dataSources", ["A", "B"]),
    "RIG003": (
        {"extra": '<dct:type xml:lang="en-GB">x</dct:type><dc:type xml:lang="qq">x</dc:type>'},
        "dansMetadataLanguage",
        ["English"],
    ),
    "REL003": (
        {"extra": "<dct:isReplacedBy>A book</dct:isReplacedBy>"},
        "dansRelation",
        [{"dansRelationType": "is replaced by", "dansRelationText": "A book"}],
    ),
    "REL003 with an accent": (
        {"extra": '<ddm:references href="https://example.org/Fryslân?q=a%20b#x"/>'},
        "dansRelation",
        [{"dansRelationType": "references", "dansRelationURI": "https://example.org/Frysl%C3%A2n?q=a%20b#x"}],
    ),
    "CIT001 by a stand-in": ({"name": "<dct:alternative>Bog</dct:alternative>"}, "title", ["Bog"]),
    "CIT009 by a stand-in": (
        {"description": "<dct:abstract>Bog</dct:abstract>"},
        "dsDescription",
        [{"dsDescriptionValue": "<p>Bog</p>"}],
    ),
    "CIT009 needs no stand-in": (
        {"description": "<dct:abstract>Bog</dct:abstract><dc:description>Fen</dc:description>"},
        "dsDescription",
        [{"dsDescriptionValue": "<p>Fen</p>"}],
    ),
    "RIG003 without a code": ({"extra": '<dc:source xml:lang="">A</dc:source>'}, "dansMetadataLanguage", None),
    "AR008 without a table": (
        {"extra": f'<ddm:temporal {PERIODS} valueCode="X">x</ddm:temporal>'},
        "dansAbrPeriod",
        None,
    ),
}


@pytest.mark.parametrize(("parts", "field", "values"), MAPPINGS.values(), ids=MAPPINGS)
def test_mapping(tmp_path, parts, field, values):
    assert fields(read(write_deposit(tmp_path, dataset=ddm(**parts)))).get(field) == values


def test_the_settings_that_shape_the_fields(tmp_path):
    folder = write_deposit(
        tmp_path, dataset=ddm("<dc:source>A</dc:source>" * 2, creator=person("<dai:DAI>123456789</dai:DAI>"))
    )
    skipped = ["productionDate", "authorIdentifier", "authorIdentifierScheme"]
    mapped = fields(read(folder, deduplicate=False, skip_fields=skipped, data_suppliers={"user001": "Bog Ltd"}))
    assert "productionDate" not in mapped and mapped["author"] == [{"authorName": "A Example"}]
    assert mapped["dataSources"] == ["A", "A"] and mapped["dansDataSupplier"] == ["Bog Ltd"]


@pytest.mark.parametrize(("encoding", "comma"), [("utf-8", ","), ("utf-8-sig", ";"), ("utf-16", "\t")])
def test_a_lookup_table_may_come_from_a_spreadsheet(tmp_path, encoding, comma):
    (tmp_path / "periodes-code-to-term.csv").write_bytes(
        f"code{comma}term\r\n\r\nX{comma}{TERMS}abr/1\r\n".encode(encoding)
    )
    folder = write_deposit(tmp_path, dataset=ddm(f'<ddm:temporal {PERIODS} valueCode="X">x</ddm:temporal>'))
    assert fields(read(folder, lookup=tmp_path))["dansAbrPeriod"] == [f"{TERMS}abr/1"]


@pytest.mark.parametrize(
    ("declared", "encoding"),
    [(None, "utf-8-sig"), ("UTF-8", "utf-16"), ("UTF-16", "utf-8"), ("ISO-8859-1", "latin-1"), ("UTF-8", "cp1252")],
)
def test_xml_is_read_as_it_was_saved(tmp_path, declared, encoding):
    source = (f'<?xml version="1.0" encoding="{declared}"?>\n' if declared else "") + ddm(title="Veen in Fryslân")
    folder = write_deposit(tmp_path, dataset=source.replace("\n", "\r\n").encode(encoding))
    assert fields(read(folder))["title"] == ["Veen in Fryslân"]


def test_prefixes_mean_nothing(tmp_path):
    renamed = ddm().replace("ddm:", "x:").replace("xmlns:ddm", "xmlns:x").replace("dct", "terms")
    one, other = (write_deposit(tmp_path, dataset=dataset) for dataset in (ddm(), renamed))
    assert fields(read(one))["dansRightsHolder"] == fields(read(other))["dansRightsHolder"] == ["Example University"]


@pytest.mark.parametrize(
    ("code", "term"),
    [("ht", "Haitian, Haitian Creole"), ("gre", "Greek (modern)"), ("mi", "Māori"), ("cu", ""), ("grc", ""), ("", "")],
)
def test_a_language_is_found_in_the_collections_own_words(code, term):
    vocabulary = ["Haitian, Haitian Creole", "Greek (modern)", "Māori", "Bulgarian"]
    assert Languages(Lookup(None), vocabulary).term(code) == term


@pytest.mark.parametrize(
    ("access", "rights", "stated", "terms"),
    [
        ("OPEN_ACCESS", "ANONYMOUS", "Ask", {"fileAccessRequest": "true"}),
        ("OPEN_ACCESS", "KNOWN", "Ask", {"fileAccessRequest": "true", "termsOfAccess": "Ask"}),
        ("OPEN_ACCESS", "NONE", "", {"fileAccessRequest": "false", "termsOfAccess": "N/a"}),
        ("NO_ACCESS", "ANONYMOUS", "Ask", {"fileAccessRequest": "false", "termsOfAccess": "N/a"}),
    ],
)
def test_terms_of_access(tmp_path, access, rights, stated, terms):
    dataset = ddm(f"<dct:accessRights>{stated}</dct:accessRights>", access=access)
    version = read(write_deposit(tmp_path, dataset=dataset, entries={"a.txt": accessible(rights)}))
    assert {key: node.value for key, node in version.metadata.terms.items() if key != "license"} == terms


def test_paths_and_descriptions(tmp_path):
    entries = {
        "a.txt": described("A.TXT") + described(" First ") + described("Second"),
        ".git/é?.txt": described("One") + described("Two"),
        "x\\y/b\\c": "",
    }
    version = read(write_deposit(tmp_path, dict.fromkeys(entries, "x"), entries=entries))
    assert {edit.path: edit.description for edit in version.file_edits if isinstance(edit, Describe)} == {
        "a.txt": "First",
        "git/é_.txt": 'original_filepath: ".git/é?.txt"; description: "One,Two"',
        "x_y/b_c": 'original_filepath: "x\\y/b\\c"',
        "original-metadata.zip": "",
    }


@given(st.lists(st.text(st.sampled_from("a.- \\é:\n"), min_size=1).map(lambda name: name * 30), min_size=1, max_size=4))
def test_dataverse_keeps_any_sanitised_path(parts):
    assert names.fault(sanitised("/".join(parts))) is None


def test_the_original_metadata_are_always_the_same_bytes(tmp_path):
    folder = write_deposit(tmp_path)
    [zipped] = [send.payload for send in read(folder).file_edits[0].files if send.path == "original-metadata.zip"]
    with zipfile.ZipFile(io.BytesIO(zipped.read())) as archive:
        assert {each.date_time for each in archive.infolist()} == {(1980, 1, 1, 0, 0, 0)}
        assert {name: archive.read(name) for name in archive.namelist()} == {
            each.name: each.read_bytes() for each in (folder / "bag/metadata").iterdir()
        }


def test_a_service_without_dans_bags_does_not_load_lxml():
    code = "import sys, dataverse_ingest.assessment.reading; sys.exit('lxml' in sys.modules or 'iso639' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("dataset", "cut"), [(ddm()[:-200], True), (ddm(title="Peat & bog"), False)], ids=["cut", "bad"]
)
def test_only_xml_that_breaks_off_may_still_be_arriving(tmp_path, dataset, cut):
    deposit = read_deposit(Folder(write_deposit(tmp_path, dataset=dataset)))
    read_dans_spec(deposit, Area(tmp_path, tmp_path, "main", "dans"), None)
    assert len(deposit.report.problems) == 1 and deposit.report.half_copied == cut


@pytest.mark.parametrize(
    ("access", "rights", "restricted"),
    [("OPEN_ACCESS", "NONE", True), ("OPEN_ACCESS", "Free for all", False), ("REQUEST_PERMISSION", "ANONYMOUS", True)],
)
def test_a_files_access_rights_can_only_restrict_it(tmp_path, access, rights, restricted):
    entries = {"a.txt": f"<dct:accessRights>{rights}</dct:accessRights>"}
    edits = read(write_deposit(tmp_path, dataset=ddm(access=access), entries=entries)).file_edits
    assert {edit.path: edit.restricted for edit in edits if isinstance(edit, Describe)}["a.txt"] is restricted
