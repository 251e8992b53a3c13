"""For each rule of the DANS BagIt Profile, a bag that breaks it and no other."""

import datetime
import json
import re
import shutil

import pytest

from dans.bags import (
    CC0,
    DDM_V1,
    DDM_V2,
    FILES,
    PERIODS,
    TERMS,
    accessible,
    ddm,
    files_xml,
    person,
    seal,
    start_deposit,
    write_bag,
    write_deposit,
)
from support.deposits import metadata
from support.findings import finding

UUID = "0c9e7a52-0000-4000-8000-000000000009"
RD = "urn:ogc:def:crs:EPSG::28992"
LICENCE = '<dct:license xsi:type="dct:URI">{}</dct:license>'
OTHER_ID = "Has-Organizational-Identifier"
RING = "0 0 0 1 1 1 0 0"
SOON = datetime.date.today() + datetime.timedelta(days=200)


def dataset(*extra, **parts):
    return {"dataset": ddm(*extra, **parts)}


def listing(content):
    return {"others": {"metadata/files.xml": content}}


def renamed(content, *paths):
    return {"others": {"original-filepaths.txt": content, "metadata/files.xml": files_xml(paths or ["a.txt"])}}


def spatial(inside):
    return dataset(f"<geo:spatial>{inside}</geo:spatial>")


def polygon(ring, system=RD):
    outline = f"<gml:exterior><gml:LinearRing><gml:posList>{ring}</gml:posList></gml:LinearRing></gml:exterior>"
    return f'<gml:Polygon srsName="{system}">{outline}</gml:Polygon>'


def point(position, system=RD):
    return spatial(f'<gml:Point srsName="{system}"><gml:pos>{position}</gml:pos></gml:Point>')


def period(attributes):
    return dataset(f"<ddm:temporal {PERIODS} {attributes}>Iron Age</ddm:temporal>")


# The rules that are broken, the bag, and what happens to it after bagging.
BROKEN = [
    ("1.1.1", dataset(holder=""), lambda bag: (bag / "data/a.txt").write_text("b")),
    ("1.1.1", {}, lambda bag: (bag / "data/.DS_Store").write_text("")),
    ("1.2.1", {"others": {"bag-info.txt": None}}),
    ("1.2.1", {"tags": "no colon\n"}),
    ("1.2.3(a) 1.2.3(b)", {"tags": "Is-Version-Of: x\n" * 2}),
    ("1.2.3(b)", {"tags": f"Is-Version-Of: {UUID}\n"}),
    ("1.2.4(a)", {"tags": f"{OTHER_ID}: BOG:1\n" * 2}),
    ("1.2.4(b)", {"tags": f"{OTHER_ID}: BOG:1\n" + f"{OTHER_ID}-Version: 1\n" * 2}),
    ("1.2.4(c)", {"tags": f"{OTHER_ID}: FEN:1\n"}),
    ("1.3.1", {"algorithm": "md5"}),
    ("2.1", {"others": {"metadata/dataset.xml": None, "metadata/files.xml": None}}),
    ("2.2(a)", {"others": {"metadata/dataset.xml": None}}),
    ("2.2(b)", listing(None)),
    ("2.3", {"others": {"metadata/notes.txt": ""}}),
    ("2.3", {}, lambda bag: (bag / "metadata/empty").mkdir()),
    ("3.1.1", {"dataset": "<ddm:DDM>"}),
    ("3.1.1", {"dataset": '<!-- x --><!DOCTYPE d [<!ENTITY e "Peat">]>' + ddm(title="&e;")}),
    ("3.1.1", dataset(namespace=DDM_V1)),
    ("3.1.1", dataset(personal="", holder="")),
    ("3.1.1", dataset(available="2021-02-30")),
    ("3.1.1", dataset(access="OPEN")),
    ("3.1.1", dataset(name="", personal='<ddm:personalData present="No"/><dc:title>Late</dc:title>')),
    ("3.1.1", dataset(name="<dc:title>One</dc:title><dc:title>Two</dc:title>")),
    ("3.1.2", dataset(licence=f"<dct:license>{CC0}</dct:license>")),
    ("3.1.2", dataset(LICENCE.format(CC0))),
    ("3.1.2 3.1.8", dataset(licence=LICENCE.format("CC0 1.0"))),
    ("3.1.3(a)", dataset(creator=person("<dai:DAI>info:eu-repo/dai/nl/123456788</dai:DAI>"))),
    ("3.1.3(b)", dataset(creator=person("<dai:ISNI>0000 0001 2281 9551</dai:ISNI>"))),
    ("3.1.3(c)", dataset(creator=person("<dai:ORCID>https://orcid.org/0000-0002-1825-0098</dai:ORCID>"))),
    ("3.1.4", spatial(polygon(f"{RING} 0"))),
    ("3.1.4", spatial(polygon("0 0 1 1 0 0"))),
    ("3.1.4", spatial(polygon("0 0 0 1 1 1 1 0"))),
    ("3.1.5", spatial(f"<gml:MultiSurface>{polygon(RING)}{polygon(RING, 'other')}</gml:MultiSurface>")),
    ("3.1.6", point("155000")),
    ("3.1.6", point("NaN 4", "other")),
    ("3.1.6", point("155000 700000")),
    ("3.1.7", dataset('<dct:identifier xsi:type="id-type:ARCHIS-ZAAK-IDENTIFICATIE">12345678901</dct:identifier>')),
    ("3.1.8", dataset('<ddm:relation href="ftp://example.org/a">A</ddm:relation>')),
    ("3.1.8", dataset('<ddm:subject schemeURI="bogs" valueCode="1">A</ddm:subject>')),
    ("3.1.9", dataset(holder="<dct:rightsHolder> </dct:rightsHolder>")),
    ("3.1.10", dataset(person("<dai:role>RightsHolder</dai:role>", "contributor"))),
    ("3.1.11", period("")),
    ("3.1.11", period(f'valueCode="IJZ" valueURI="{TERMS}abr/iron"')),
    ("3.1.12(a)", period(f'valueURI="{TERMS}abr/tin"')),
    ("3.1.12(b)", period('valueCode="TIN"')),
    ("3.2.1", listing(files_xml(["a.txt"]).replace("data/", ""))),
    ("3.2.1", listing(files_xml(["a.txt"]).replace("</files>", '<file filepath="data/a.txt"/></files>'))),
    ("3.2.1", listing(files_xml(["a.txt"]).replace(f'xmlns="{FILES}"', ""))),
    ("3.2.1", {"entries": {"a.txt": accessible("none")}}),
    ("3.2.1", {"entries": {"a.txt": "<acessibleToRights>NONE</acessibleToRights>"}}),
    ("3.2.1", {"entries": {"a.txt": "<dct:accessibleToRights>NONE</dct:accessibleToRights>"}}),
    ("3.2.2", listing(files_xml(["a.txt", "../bagit.txt"]))),
    ("3.2.3", listing(files_xml([]))),
    ("3.3.1", renamed("data/a.txt data/é.txt".encode("latin-1"))),
    ("3.3.2", renamed("")),
    ("3.3.2", renamed("data/a.txt data/b.txt\ndata/a.txt data/c.txt")),
    ("3.3.2", renamed("data/a.txt data/../b.txt", "../b.txt")),
    ("3.2.2 3.2.3 3.3.2", renamed("data/a.txt data/b.txt")),
    ("4.1(a)", {"tags": f"Is-Version-Of: urn:uuid:{UUID}\n", "properties": {"dataverse.sword-token": f"sword:{UUID}"}}),
    ("4.2", dataset(licence=LICENCE.format(f"{CC0}/"))),
    ("4.2", dataset(licence=LICENCE.format("https://example.org/retired"))),
    ("4.3", dataset(available=SOON)),
    ("4.4", {"payload": {"original-metadata.zip": "mine"}}),
    ("1.3.1 3.1.9 3.2.3 4.3", {"algorithm": "md5", **dataset(holder="", available="2999"), **listing(files_xml([]))}),
]
# What comes close to breaking a rule, with the rules that are warned of.
ALLOWED = [
    ("", dataset(f"<dct:license>Ask us</dct:license>{LICENCE.format(CC0)}", licence="")),
    ("", {"tags": f"{OTHER_ID}: BOG:1\nContact-Name: A\n  B\n\nContact-Name: C\n"}),
    ("", dataset(creator=person("<dai:DAI>123456789</dai:DAI><dai:ISNI>ISNI 0000 0001 2281 955X</dai:ISNI>"))),
    ("", dataset(creator=person("<dai:ORCID>0000-0002-1825-0097</dai:ORCID>"))),
    ("", spatial(polygon("0 0 0 1 1 1 0.0 0.0"))),
    ("", point("-7000 629000")),
    ("", period(f'valueURI="{TERMS}rn/iron"')),
    ("", dataset(available=SOON - datetime.timedelta(days=30))),
    ("3.1.6", point("0 0", "http://www.opengis.net/def/crs/EPSG/0/28992")),
    ("3.1.11", dataset('<ddm:subject schemeURI="https://example.org/bogs">A</ddm:subject>')),
]


@pytest.fixture
def strict(site, box, tmp_path):
    (tmp_path / "periodes-code-to-term.csv").write_text(f"code,term\nIJZ,{TERMS}abr/iron\n")
    site.area["dans"] = {
        "lookup": str(tmp_path),
        "requireDansBag": True,
        "organizational_identifier_prefixes": ["BOG:"],
    }
    box.embargo_months = 6
    box.add_licence("Retired", "https://example.org/retired", active=False)
    return site


def rules(findings):
    numbers = [re.match(r"rule (.*?):", each["message"]) for each in findings]
    return " ".join(sorted({number for found in numbers if found for number in found[1].split(" and ")}))


def test_each_bag_is_rejected_by_its_rule(strict, box):
    deposits = []
    for _, options, *damage in BROKEN:
        deposits.append(write_deposit(strict.inbox, **options))
        for each in damage:
            each(deposits[-1] / "bag")
    assert strict.run() == 1
    results = [strict.result(each).expect("rejected") for each in deposits]
    assert [rules(each.receipt["problems"]) for each in results] == [case[0] for case in BROKEN]
    assert all(problem["message"].startswith("rule ") for each in results for problem in each.receipt["problems"])
    assert all(each.properties["state.label"] == "REJECTED" and "rule " in each.description for each in results)
    assert {request.method for request in box.requests} == {"GET"}


def test_what_only_comes_close_is_accepted(strict):
    deposits = [write_deposit(strict.inbox, **options) for _, options in ALLOWED]
    strict.run()
    results = [strict.result(each).expect("processed") for each in deposits]
    assert [rules(each.receipt["warnings"]) for each in results] == [case[0] for case in ALLOWED]


@pytest.mark.parametrize("collection", ["vault", "site"], ids=["by dansOtherId", "stock"])
def test_rule_4_1_b(request, collection):
    site = request.getfixturevalue(collection)
    first = write_deposit(site.inbox, tags=f"{OTHER_ID}: BOG:1\n")
    other = site.finish(write_deposit(site.inbox, first=first, tags=f"{OTHER_ID}: BOG:2\n"), "rejected")
    assert rules(other.receipt["problems"]) == "4.1(b)"


def test_a_server_without_embargoes_takes_only_what_is_available(site, box):
    box.embargo_months = None
    site.finish(write_deposit(site.inbox))
    result = site.finish(write_deposit(site.inbox, **dataset(available=SOON)), "rejected")
    assert rules(result.receipt["problems"]) == "4.3"


def test_a_second_bag_is_rejected(site):
    folder = write_deposit(site.inbox)
    shutil.copytree(folder / "bag", folder / "more")
    assert finding("deposit-layout", "holds one bag") in site.finish(folder, "rejected").problems


def test_the_schemas_have_their_say_and_fetch_nothing(site, box, tmp_path):
    def schema(path, namespace, inside):
        (tmp_path / path).parent.mkdir(parents=True)
        start = f'<schema xmlns="http://www.w3.org/2001/XMLSchema" targetNamespace="{namespace}">'
        (tmp_path / path).write_text(f"{start}{inside}</schema>")

    def root(name):
        anything = '<sequence><any processContents="lax" maxOccurs="unbounded"/></sequence>'
        imported = f'<import namespace="http://purl.org/dc/terms/" schemaLocation="{box.url}/api/terms.xsd"/>'
        return f'{imported}<element name="{name}"><complexType>{anything}</complexType></element>'

    site.area["dans"] = {"schemas": str(tmp_path)}
    folder = write_deposit(site.inbox, **dataset("<dct:extent>big</dct:extent>"), entries={"a.txt": "<dct:extent/>"})
    failed = site.finish(folder, "failed")
    assert (
        finding("setting-invalid", "ddm.xsd") in failed.problems
        and finding("setting-invalid", "dans.schemas") in failed.problems
    )
    schema("extern/terms.xsd", "http://purl.org/dc/terms/", '<element name="extent" type="int"/>')
    schema("md/ddm/v2/ddm.xsd", DDM_V2, root("DDM"))
    schema("bag/metadata/files/files.xsd", FILES, root("files"))
    assert rules(site.finish(site.put_back(failed), "rejected").receipt["problems"]) == "3.1.1 3.2.1"
    assert not [request for request in box.requests if "xsd" in request.path]


def test_check_without_an_area_says_what_it_left_out(site, tmp_path):
    good, bad = (site.cli("check", write_deposit(tmp_path, **options)) for options in ({}, dataset(holder="")))
    assert good.exit_code == 0 and "rules 4.1 to 4.3" in good.output
    assert bad.exit_code == 1 and "rule 3.1.9" in bad.output


def test_an_update_that_lost_its_dataset_xml_is_not_taken_for_a_simple_bag(site):
    first, lost = write_deposit(site.inbox), {"metadata/dataset.xml": None}
    update = write_deposit(site.inbox, {"b": "b"}, first=first, entries={"b": accessible("NONE")}, others=lost)
    assert rules(site.finish(update, "rejected").receipt["problems"]) == "2.2(a)"


def test_nor_is_a_dans_bag_with_a_capital_or_behind_another_bag(site):
    capital = write_deposit(site.inbox, first=write_deposit(site.inbox))
    (capital / "bag/metadata").rename(capital / "bag/Metadata")
    seal(capital / "bag")
    assert rules(site.finish(capital, "rejected").receipt["problems"]) == "2.1"

    behind = start_deposit(site.inbox)
    simple = {"metadata/dataset.xml": None, "metadata/files.xml": None, "dataset.yml": json.dumps(metadata())}
    write_bag(behind / "0", others=simple)
    write_bag(behind / "1", {"b": "b"}, entries={"b": accessible("NONE")})
    assert "holds one bag" in site.finish(behind, "rejected").receipt["problems"][0]["message"]


def test_a_collection_that_is_not_there_is_for_the_operator(site):
    site.area["collection"] = "absent"
    [problem] = site.finish(write_deposit(site.inbox), "failed").receipt["problems"]
    assert "check the area's settings" in problem["message"]
