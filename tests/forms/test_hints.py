"""One round is enough: all problems are named at once, and each hint works when it is pasted as it is printed."""

import re

import pytest

from forms.slips import folder_with
from forms.verdicts import check

GAPS = {"license": "CC0 1.0", "subject": "Other", "datasetContactEmail": "ada@example.org"}


def followed(text, problems):
    """Does to a dataset.yml of one line for each key just what the messages say."""
    lines, fields, top = text.splitlines(), [], []
    for each in problems:
        message, at = each["message"], (each["line"] or 1) - 1
        if found := re.search(r"write in its place: (.*)", message):
            lines[at] = re.match(" *", lines[at])[0] + found[1]
        elif found := re.search(r"write in place of (.*?'): (.*)", message):
            gone = tuple(f"{name}:" for name in re.findall(r"'(\w+)'", found[1]))
            lines, fields = ["" if line.strip().startswith(gone) else line for line in lines], [*fields, found[2]]
        elif found := re.search(r"'([^']*)'[^']*(?:'\w+')?; did you mean '(.*)'\?", message):
            lines[at] = lines[at].replace(found[1], found[2], 1)
        elif found := re.search(r"add under fields: (.*)", message):
            fields.append(found[1])
        elif found := re.search(r"add, not indented: (.*)", message):
            top.append(found[1])
        else:
            assert "write the line 'fields:'" in message
    top += [line for line in lines if line.startswith("license")]
    fields += [line.strip() for line in lines if line and not line.startswith(("license", "fields"))]
    whole = "\n".join([*top, "fields:", *(f"  {line}" for line in fields)])
    return re.sub(r"(\w+): '<fill in>'", lambda gap: f"{gap[1]}: {GAPS.get(gap[1], 'Filled')}", whole)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", {"title": "Filled", "author": [{"authorName": "Filled"}]}),
        (
            "title: Cycling\nauthor: O'Example, Ada\nemail: ada@example.org\ndescription: A survey\n"
            "keywords: cycling, commuting\nfunder: NWO\nlicence: CC0 1.0",
            {
                "author": [{"authorName": "O'Example, Ada"}],
                "keyword": [{"keywordValue": "cycling"}, {"keywordValue": "commuting"}],
                "grantNumber": [{"grantNumberAgency": "NWO"}],
            },
        ),
        (
            "fields:\n  titel: Cycling\n  authors: [{name: Example, Ada, orcid: 0000-0002-1825-0097}]\n"
            '  contact: Ada <ada@example.org>\n  abstract: "One\\n\\nTwo: #2"\n  subject: Social science\n'
            "  keyword: {keywordValue: cycling, commuting}\n  funding: {agency: NWO, number: 12}\n  year: 2020",
            {
                "author": [
                    {
                        "authorName": "Example, Ada",
                        "authorIdentifierScheme": "ORCID",
                        "authorIdentifier": "0000-0002-1825-0097",
                    }
                ],
                "datasetContact": [{"datasetContactName": "Ada", "datasetContactEmail": "ada@example.org"}],
                "dsDescription": [{"dsDescriptionValue": "One\n\nTwo: #2"}],
                "keyword": [{"keywordValue": "cycling"}, {"keywordValue": "commuting"}],
                "grantNumber": [{"grantNumberAgency": "NWO", "grantNumberValue": "12"}],
                "subject": ["Social Sciences"],
                "productionDate": "2020",
            },
        ),
        (
            "fields:\n  authorName: Ada\n  authorAffiliation: Lab\n  datasetContact: Ada\n  dsDescription:\n"
            "  keyword: [a, b]",
            {"author": [{"authorName": "Ada", "authorAffiliation": "Lab"}]},
        ),
    ],
    ids=["empty", "flat", "own words", "loose parts"],
)
def test_hints_lead_to_a_publication_in_one_round(site, server, tmp_path, text, expected):
    site.area["folders"] = True
    folder = folder_with(tmp_path, {"dataset.yml": text, "a.txt": "a"})
    (folder / "dataset.yml").write_text(followed(text, check(site, folder, "--area", "imports")["problems"]))
    assert check(site, folder, "--area", "imports")["problems"] == []
    assert site.cli("new", folder, "--to", site.inbox).exit_code == 0 and site.run() == 0
    [pid] = [each["pid"] for each in site.events("deposit.accepted")]
    assert {name: server.fields(pid)[name] for name in expected} == expected


def test_gaps_in_a_template_hide_no_other_problem(site, tmp_path):
    site.area["folders"] = True
    text = "license: CC-BYE\nfields:\n  title: <fill in>\n  subject: <fill in>\n  author: {authorName: A}"
    problems = check(site, folder_with(tmp_path, {"dataset.yml": text}), "--area", "imports")["problems"]
    expected = ["field-missing", "field-missing", "licence-unknown", "not-filled-in", "not-filled-in"]
    assert sorted(each["code"] for each in problems) == expected
