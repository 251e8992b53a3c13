"""The checks of documentation, files and tables, and the draft of a README."""

import io
import re
import zipfile
from pathlib import Path

import pypdf
import pytest
from PIL import Image

from dataverse_ingest.config.checks import CODES, Checks
from dataverse_ingest.curation.cache import InspectionCache
from dataverse_ingest.curation.checklist import run_checklist
from dataverse_ingest.curation.readme import draft_readme
from support.curation import GOOD, LEVELS, PEOPLE, PEOPLES_VALUES, README, checked, curated, inspected
from support.deposits import zipped
from support.sheets import write_xlsx


def pdf(password=None):
    writer = pypdf.PdfWriter()
    writer.add_blank_page(9, 9)
    if password is not None:
        writer.encrypt(password, "owner", algorithm="RC4-128")
    writer.write(stream := io.BytesIO())
    return stream.getvalue()


def image(kind):
    Image.effect_noise((64, 64), 50).save(stream := io.BytesIO(), kind)
    return stream.getvalue()


def with_password(archive):
    flags = archive.index(b"PK\x01\x02") + 8
    return archive[:flags] + b"\x01" + archive[flags + 1 :]


def observed(name, content):
    return [each.code for each in inspected(name, content).observations]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, []),
        ({"README.txt": None, "docs/README.txt": README}, ["readme-missing"]),
        ({"README.txt": None, "00_LeesMij.md": README}, []),
        ({"README.txt": "See levels.csv: station, level_cm"}, ["readme-stub"]),
        ({"README.txt": README + "[TO FILL IN: methods]"}, ["readme-gaps"]),
        ({"README.txt": README + "The winds are in `raw/wind.csv`."}, ["readme-unknown-file"]),
        (
            {"README.txt": README + "See https://example.org/a.csv, site_*.csv and my notes.txt.", "my notes.txt": "a"},
            [],
        ),
        ({"levels.csv": "station,level_cm,flag\nA,1,x\n"}, ["readme-columns"]),
        ({"levels.csv": "station,level_cm,flag\nA,1,x\n", "codebook.csv": "name,meaning\nflag,Quality\n"}, []),
        ({"levels.csv": None, "README.txt": README.replace("levels.csv", "it"), "LICENSE": "CC0"}, ["no-data"]),
        ({"a.txt": "", "__init__.py": ""}, ["empty-file"]),
        ({"old/levels.csv": LEVELS}, ["duplicate-file"]),
        ({"notes": "a", "Makefile": "b"}, ["no-extension"]),
        ({"notes (1).txt": "a", "50%/b.txt": "b", "A.txt": "c", "a.txt": "d", "marées.txt": "e"}, ["awkward-name"] * 3),
        ({"levels.mat": b"\0\1", "wind.mat": b"\0\2"}, ["closed-format", "not-read"]),
    ],
)
def test_a_dataset(changes, expected):
    files = {path: content for path, content in (GOOD | changes).items() if content is not None}
    findings = checked(files)
    assert [each.code for each in findings] == expected
    assert all(each.remedy and each.severity == "warning" for each in findings)


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("a.png", lambda: image("PNG"), []),
        ("a.png", lambda: image("JPEG"), ["wrong-extension"]),
        ("a.png", lambda: image("PNG")[:-200], ["does-not-open"]),
        ("a.jpg", lambda: image("JPEG")[:-400], ["does-not-open"]),
        ("a.pdf", pdf, []),
        ("a.pdf", lambda: pdf()[:150], ["does-not-open"]),
        ("a.pdf", lambda: pdf("secret"), ["password-protected"]),
        ("a.pdf", lambda: pdf(""), []),
        ("a.zip", lambda: zipped({"a.txt": "a"})[:-30], ["does-not-open"]),
        ("a.zip", lambda: zipped({"a.txt": "abc"}).replace(b"abc", b"abd"), ["does-not-open"]),
        ("a.zip", lambda: with_password(zipped({"a.txt": "a"})), ["password-protected"]),
        ("a.xlsx", lambda: zipped({"xl/workbook.xml": "<a"}), ["does-not-open"]),
        ("a.xlsx", lambda: LEVELS, ["does-not-open", "wrong-extension"]),
        ("a.xlsx", lambda: b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), ["password-protected"]),
        ("a.csv", lambda: "<!DOCTYPE html>\n<p>Sign in", ["wrong-extension"]),
        ("a.json", lambda: '{"a": 1,}', ["does-not-open"]),
        ("a.json", lambda: "[" * 100_000, ["does-not-open"]),
        ("a.xml", lambda: "<a><b></a>", ["does-not-open"]),
        ("a.R", lambda: 'setwd("C:/Users/ada/study")', ["absolute-path"]),
        ("a.do", lambda: "cd /Users/ada/study", ["absolute-path"]),
        ("a.py", lambda: 'read(root + "/data/a.csv"); get("https://example.org/home/a"); print("x:\\n")', []),
        ("a.csv", lambda: "plaats;hoogte\nCuraçao;1,5\nAruba;2,5\n".encode("cp1252"), ["not-utf8"]),
        ("a.csv", lambda: '\ufeffsep=;\r\nplaats;hoogte\r\n"a;\r\nb";1,5\r\nc;NA\r\n\r\n', []),
        ("a.csv", lambda: "A,12,3.5\nB,14,2.5\n", ["table-headers"]),
        ("a.csv", lambda: "a,,a\nx,1,2\n", ["table-headers"]),
        ("a.csv", lambda: ",country,1990,1991\n1,NL,4.5,4.6\n2,BE,3.5,3.1\n", []),
        ("a.csv", lambda: "a,b\n1,2\n3\n4,5,6\n7,8\n", ["ragged-rows"]),
        ("a.csv", lambda: "a,b\n1,2\n3,4\n5,about 6\n7,8\n", ["mixed-types"]),
        ("a.csv", lambda: "a,b\n1,2\n3,four\n5,6\n", ["mixed-types"]),
    ],
)
def test_a_file(name, content, expected):
    assert observed(name, content()) == expected


def test_a_finding_names_the_place():
    findings = checked(GOOD | {"levels.csv": LEVELS + "C,3\nD,high\nE\n"})
    assert [(each.code, each.file, each.line) for each in findings] == [
        ("mixed-types", "levels.csv", None),
        ("ragged-rows", "levels.csv", 6),
    ]
    assert "column 'level_cm'" in findings[0].message and "row 5" in findings[0].message


def test_a_workbook(tmp_path):
    def finish(sheets):
        sheets[0].write_comment("B2", "Ask qv@example.org")
        sheets[1].hide()

    sheets = {"levels": [["a", "b"], [1, "=A2*2"]], "old": [["a"], [1]]}
    found = inspected("a.xlsx", write_xlsx(tmp_path / "a.xlsx", sheets, finish).read_bytes()).observations
    assert [(each.code, each.part) for each in found] == [
        ("formulas", "worksheet 'levels'"),
        ("comments", "worksheet 'levels'"),
        ("hidden-sheets", "worksheet 'old'"),
        ("personal-data", "comments"),
    ]


def test_a_zip_bomb_is_not_unpacked_and_does_not_pass_as_searched():
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", "0")
        archive.infolist()[0].file_size = 1 << 40
    findings = checked(GOOD | {"a.zip": stream.getvalue()}, Checks(levels={"personal-data": "reject"}))
    assert [(each.code, each.severity) for each in findings] == [
        ("does-not-open", "warning"),
        ("check-failed", "approval"),
    ]


def test_only_files_that_will_be_open_are_searched():
    def files_with_personal_data(dataset):
        findings = run_checklist(dataset, Checks(), InspectionCache(None)).findings
        return [each.file for each in findings if each.code == "personal-data"]

    files = {"key.csv": PEOPLE, "notes.txt": "Ask ADA@example.org"}  # The second is the dataset's own contact.
    assert files_with_personal_data(curated(files, restricted=["key.csv"])) == []
    embargoed = curated(files)
    embargoed.files[0] = embargoed.files[0]._replace(embargoed=True)
    assert files_with_personal_data(embargoed) == ["key.csv"]


def test_the_draft_of_a_readme_passes_once_its_gaps_are_filled():
    files = {"levels.csv": LEVELS + "C,NA\n", "people.csv": PEOPLE, "wages.csv": "wage\n1234\n5678\n"}
    dataset = curated(files, restricted=["wages.csv"])
    draft = draft_readme(dataset, run_checklist(dataset, Checks(), InspectionCache(None)).inspections)
    assert "# Water levels in the harbour" in draft and "| level_cm | integer | 12 to 14 | 1 |" in draft
    assert "| date_of_birth | date |  | 0 |" in draft and "| wage | integer |  | 0 |" in draft
    assert not any(value in draft for value in (*PEOPLES_VALUES, "1234"))

    def about_readme(text):
        return [each.code for each in checked(files | {"README.md": text}) if each.code.startswith("readme")]

    assert about_readme(draft) == ["readme-gaps"]
    assert about_readme(re.sub(r"\[TO FILL IN.*?\]", "Told.", draft)) == []


def test_the_manual_lists_every_check():
    page = (Path(__file__).parents[2] / "docs/curation.md").read_text()
    assert set(CODES) <= set(re.findall(r"^\| `([a-z0-9-]+)` \|", page, re.MULTILINE))
