"""What a person typed is read as it was typed, or is a problem that says how to write it."""

import json

import pytest
import yaml

from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.yamlfile import parse_yaml
from dataverse_ingest.config import load_settings
from forms.verdicts import assert_says, rejected
from support.deposits import bag
from support.findings import finding, told

LATEX = r"""alpha beta nu rho tau frac{1}{2} textbf{x} upsilon varepsilon epsilon eta theta times nabla xi Lambda Phi
    Pi Nu to neq right) mu sigma emph{x} approx vec{x} text{x} tan rm ref{a} url{a} Upsilon"""
BACKSLASHES = [
    *(rf"Decay of $\{command}$" for command in LATEX.split()),
    *(rf"The \{command} of it" for command in LATEX.split()),
    *(r"C:\temp", r"C:\new", r"In d:\nitrogen", r"C:\2020", r"D:\x64", r"C:\01", r"E:\Lab", r"C:\Users\ada", "C:\\"),
    *(r"\\server\nitrogen", r"..\trials", r"raw\nitrogen.csv", r"See data\temp for it", r"Drive C:\new"),
    *(r"$\tensor{x}$", r"See scripts\tidy.R"),
    *(r"h\nu", r"$\nu_e$", r"$2\nu$", r"$a\ne b$", r"M\"uller", r"G\"{o}del", r"file\_name", r"et al.\ found", r"\L{}"),
]
OF_PROGRAMS = [
    *("One\ntwo", "One\r\ntwo\n\nthree", "a\tb\tc", "date\train\ttemp", "Marées 🌊", 'He said "all" and left'),
    *("Files:\nreadme.txt\nnotes.txt", "Appendix C:\nnew tables", "Appendix B:\nThe rest", "x: east\nu: speed"),
    *(
        "Costs $5\neach, or $9",
        "Maree \ne onde",
        'Use {"author": 1} \nhere',
        "Steps:\ni) one\ne.g. this",
        r"$\tau$ and C:\new",
        "10\xa0km",
        "a\u2028b",
        "a - b " * 40,
    ),
    *("Wave #2: it's 'odd'\nnote: x", "Null", "&Co", ">5", "[Untitled]", "é" + "long text " * 30 + "\n- item"),
]


def read(text):
    report = Report()
    root = parse_yaml("dataset.yml", text.encode(), report)
    return root, told(report.problems)


def title_of(text):
    root, problems = read(text)
    assert problems == []
    return root.value["title"].value


@pytest.mark.parametrize("typed", BACKSLASHES)
def test_backslash_in_double_quotes_is_a_problem_and_its_fix_works(typed):
    assert_says(read(f'a: é\ntitle: "{typed}"')[1], "backslash in single quotes")
    doubled = typed.replace("\\", "\\\\").replace('"', '\\"')
    assert title_of(f"title: '{typed}'") == title_of(f'title: "{doubled}"') == title_of(f"title: {typed}") == typed


@pytest.mark.parametrize("text", OF_PROGRAMS)
def test_what_programs_write_is_read_back(text):
    value = {"title": text}
    written = [json.dumps(value), json.dumps(value, indent=2), f"title: {json.dumps(text)}"]
    written += [yaml.safe_dump(value), yaml.safe_dump(value, allow_unicode=True), yaml.dump(value, default_style='"')]
    assert [title_of(each) for each in written] == [text] * len(written)


@pytest.mark.parametrize("typed", [r"$\tau$", r"$\nu$", r"\beta rays", r"C:\temp", r"C:\new"])
def test_clear_slips_are_found_in_json_too(typed):
    assert_says(read(f'{{"title": "{typed}"}}')[1], finding("yaml-changes-text", "backslash"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("title: Wave #2 of 3", finding("yaml-changes-text", "line 2:", "'#2 of 3'")),
        ("title: Wave  #2", finding("yaml-changes-text", "'#2'")),
        ("title: Wave # 2", finding("yaml-changes-text", "'# 2'")),
        ("title: The #MeToo years", finding("yaml-changes-text", "'#MeToo years'")),
        ("title: #MeToo\nb: c", finding("yaml-changes-text", "'#MeToo'")),
        ("k:\n- #covid\n- flu", finding("yaml-changes-text", "line 3:", "'#covid'")),
        ("description: The # of cases", finding("yaml-changes-text", "'# of cases'")),
        ("title: Cells # per ml", finding("yaml-changes-text", "'# per ml'")),
        ("title: Item # A12", finding("yaml-changes-text", "'# A12'")),
        ("path: sample #2.csv", finding("yaml-changes-text", "'#2.csv'")),
        ("title: Results of wave\n  #2 and later", finding("yaml-changes-text", "'#2 and later'")),
        (
            'title: "The "Big Five" survey"',
            finding("yaml-invalid", "a quote inside the text ends it early; put single quotes"),
        ),
        ('title: "Big Five" survey', finding("yaml-invalid", "a quote inside")),
        ('k: {title: "The "Big Five" survey"}', finding("yaml-invalid", "a quote inside")),
        ("title: 'Ada's tides'", finding("yaml-invalid", "a quote inside the text ends it early; put double quotes")),
        ('title: "Tides\nb: "x"', finding("yaml-invalid", "line 2:", "line 3")),
        ("title: 'Tis done\nnote: the students'", finding("yaml-invalid", "closes only on line 3")),
        ("k:\n- path: *.csv", finding("yaml-invalid", "put single quotes around text that starts with *")),
        ("title: &Co report", finding("yaml-changes-text", "'&Co'")),
        ("title: !!Urgent news", finding("yaml-changes-text", "'!!Urgent'")),
        ("authorName: Null", finding("yaml-changes-text", "'Null'")),
        ("title: [Untitled]", finding("yaml-changes-text", "YAML drops the brackets")),
        ("description: >5\nb: c", finding("yaml-changes-text", "'>5'")),
        ("k:\n- tides\n  - waves", finding("yaml-changes-text", "line up the items")),
        (
            'title: >-  # Title\n  "Tides"',
            finding("yaml-changes-text", "the quotes around the text below would be published"),
        ),
        ("authorName: >-\n  Ada\n  authorAffiliation: Lab", finding("yaml-changes-text", "'authorAffiliation'")),
        ("license:\xa0CC0\n\n# Then\nfields:", finding("yaml-invalid", "on line 2, replace the no-break space")),
        ("title: >- Tides", finding("yaml-invalid", "to the next line")),
        ("title: >-\n  <fill in>", finding("not-filled-in", "line 3: 'title'")),
    ],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_text_that_yaml_would_change_is_a_problem(text, expected, line_end):
    assert_says(read(f"a: é🌊\n{text}\n".replace("\n", line_end))[1], expected)


@pytest.mark.parametrize(
    "text",
    [
        *("title: Tides # a comment", "title: Tides  # 2 words", "title: Tides    #aligned", "title: 'Tides' #2"),
        *(
            "title: Tides\n#2 is next",
            "title: Tides\n  #subtitle: x",
            "title: >-  # Title\n  Tides",
            "title: !!str Tides",
        ),
        *(
            "title: Tides\nrestrict: true #2 people",
            "title: Tides\nlicense: CC0 1.0 #default",
            "title: &t Tides\nb: *t",
        ),
        *("title: Tides\npath: a.csv #raw", "title: Tides\nk: #list\n- a", "title: Tides\nb: null\nc: # later"),
    ],
)
def test_real_comments_and_anchors_work(text):
    assert title_of(text) == "Tides"


def test_garbled_title_is_one_problem_and_nothing_is_published(site):
    fields = "author: {authorName: A}, datasetContact: {datasetContactEmail: a@example.org}, subject: Other"
    dataset = f'license: CC0 1.0\nfields: {{{fields}, dsDescription: {{dsDescriptionValue: x}},\n  title: "$\\beta$"}}'
    assert_says(
        rejected(site, bag(dataset=dataset)),
        finding("yaml-changes-text", "bag/dataset.yml, line 3: between double quotes"),
    )


def test_settings_are_read_as_yaml_reads_them(tmp_path):
    (tmp_path / "config.yml").write_text("state_dir: &unused state #2 of them\nhttp: Null\n")
    assert load_settings(tmp_path / "config.yml").state_dir == tmp_path / "state"


@pytest.mark.parametrize(
    ("typed", "severity"),
    [
        *((each, "problem") for each in (r"data\tidy.csv", r"scripts\tidy.R")),
        *((each, "question") for each in (r"data\tidy", r"See data\tidy for it", r"out\train")),
        *((each, "question") for each in (r"data\t1", r"data\nitrogen", r"in a\tidy\trials")),
    ],
)
def test_backslash_inside_a_word_is_never_published_as_a_tab_in_silence(typed, severity):
    parse_yaml("dataset.yml", f'title: "{typed}"'.encode(), report := Report())
    [finding] = report.problems + report.warnings
    assert (finding.code, finding.severity) == ("yaml-changes-text", severity)
    assert title_of(f"title: '{typed}'") == typed


def test_line_end_of_windows_is_not_taken_for_a_folder_named_r():
    parse_yaml("dataset.yml", rb'title: "One\r\ntwo\n"', report := Report())
    assert report.problems + report.warnings == []
