"""The checks of metadata, the levels that a site gives them, and depositors' answers."""

from pathlib import Path

import pytest

from dataverse_ingest.common.findings import Place, Report
from dataverse_ingest.common.yamlfile import parse_yaml
from dataverse_ingest.config.build import build
from dataverse_ingest.config.checks import Checks
from dataverse_ingest.curation.grading import grade
from dataverse_ingest.curation.inspection import Observation
from dataverse_ingest.curation.metadata import metadata_findings
from dataverse_ingest.deposit.answers import DepositorAnswer
from support.curation import ORCID, described


def setting(text):
    report = Report()
    return build(Checks, parse_yaml("config.yml", text.encode(), report, slips=False), Path()), report.problems


def codes(metadata, checks=None, **options):
    return [each.code for each in metadata_findings(metadata, checks or Checks(), **options)]


def authors(*names):
    return [{"authorName": name, "authorIdentifier": ORCID} for name in names]


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({}, []),
        ({"title": "TODO"}, ["placeholder"]),
        ({"subtitle": "[insert subtitle]"}, ["placeholder"]),
        ({"title": "Todo sobre el agua: a test of TBD antibodies"}, []),
        ({"title": "WATER LEVELS OF THE RHINE"}, ["title-style"]),
        ({"title": "NMR 2020"}, []),
        ({"title": "levels final.xlsx"}, ["title-style"]),
        ({"title": "levels_final_v2"}, ["title-style"]),
        ({"dsDescription": [{"dsDescriptionValue": "<p>Our data.</p>"}]}, ["thin-description"]),
        ({"keyword": [{"keywordValue": "frogs; ponds"}]}, ["joined-keywords"]),
        ({"keyword": [{"keywordValue": "frogs, ponds"}]}, ["joined-keywords"]),
        ({"keyword": [{"keywordValue": "1,2-dichloroethane"}, {"keywordValue": "Diabetes Mellitus, Type 2"}]}, []),
        ({"author": authors("Exämple, Ada", "ada example")}, ["repeated-author"]),
        ({"author": authors("Example, Ada", "Example, A.")}, ["repeated-author"]),
        ({"author": [{"authorName": "Example, Ada"}]}, ["no-orcid"]),
        ({"author": [{"authorName": "Example University"}]}, []),
        ({"publication": None, "grantNumber": None}, ["no-publication", "no-funder"]),
    ],
)
def test_fields(fields, expected):
    assert codes(described(**fields)) == expected


def test_terms():
    assert codes(described(), restricted=True) == ["no-terms-of-access", "restricted-open-licence"]
    own = described(licence=None, terms={"termsOfUse": "For research.", "termsOfAccess": "Write to us."})
    assert codes(own, restricted=True) == []
    assert codes(described(), Checks(licences=["cc-by-4.0"])) == []
    assert codes(described(), Checks(licences=["CC0 1.0"])) == codes(own, Checks(licences=["CC0 1.0"]))
    assert codes(own, Checks(licences=["CC0 1.0"])) == ["licence-not-listed"]


def test_a_check_outranks_its_group_which_outranks_the_profile():
    checks, _ = setting("{profile: recommended, Personal_Data: Reject, formulas: advise, tables: off}")
    levels = [checks.level(code) for code in ("personal-data", "formulas", "comments", "readme-missing", "virus")]
    assert levels == ["reject", "advise", "off", "approval", "off"]
    assert setting("off")[0].level("secrets") == "off"
    assert setting("clamd: /run/clamd.ctl")[0].level("virus") == "reject"


@pytest.mark.parametrize(
    "text",
    [
        *("personal-dta: reject", "personal-data: rejected", "personal-data:", "personal-data: true", "strict"),
        *("virus: reject", "licence-not-listed: reject", "answerable: [virus]", "clamd: clamd.ctl", "[secrets]"),
    ],
)
def test_a_bad_setting_is_refused(text):
    checks, problems = setting(text)
    assert checks is None and problems


def test_answers():
    seen = [Observation("personal-data", "has names", "remove them", file) for file in ("a/x.csv", "b.csv")]
    answers = [DepositorAnswer("personal-data", "a", "They agreed.", Place("dataset.yml", 9))]
    allowed = grade(seen, setting("{personal-data: reject, answerable: [personal-data]}")[0], answers)
    assert [(each.file, each.severity) for each in allowed] == [("a/x.csv", "warning"), ("b.csv", "problem")]
    assert "They agreed." in allowed[0].message and "answers:" in allowed[1].message
    refused = grade(seen, setting("personal-data: reject")[0], answers)
    assert [(each.code, each.severity) for each in refused] == [
        ("answer-not-taken", "warning"),
        *[("personal-data", "problem")] * 2,
    ]


def test_the_same_advice_for_many_files_is_a_few_findings():
    findings = grade([Observation("empty-file", "is empty", "remove it", f"{n}.txt") for n in range(3000)], Checks())
    assert len(findings) == 6 and findings[-1].message.startswith("2,995 more")
