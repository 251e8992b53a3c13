"""Files as people save them give the same result as clean ones, or a message that names the cause."""

import codecs

import pytest

from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.config import load_settings
from forms.verdicts import assert_says, rejected
from support.deposits import bag, first_bag
from support.findings import finding
from support.server import Stored

DATASET = """\
license: CC0 1.0
fileAccessRequest: yes
fields:
  title: Marées – “Île” €5
  subtitle: no
  author: [{authorName: "Example, René"}]
  datasetContact: {datasetContactEmail: ada@example.org}
  dsDescription:
    dsDescriptionValue: |
      One
      two
  subject: Other
  productionDate: 2020-01-31
  alternativeTitle: [1.10, 0123, 12:30, 2020-13-45, on]
"""
FILES = "- label: é.txt\n  description: Côte\n  restrict: true\n- {path: 1.10, description: no}\n"
EDIT = "fileActions:\n  - action: DELETE\n    filename: ü.txt\n"
WAYS = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16BE": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 without BOM": lambda text: text.encode("utf-16-le"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "end-of-file mark": lambda text: text.encode() + b"\x1a",
}
saved = pytest.mark.parametrize("save", WAYS.values(), ids=WAYS)


@saved
def test_deposit(site, server, save):
    pid = site.ingest(first_bag({"ü.txt": "u"})).pid
    payload = {"é.txt": "e", "1.10": "n"}
    by_info = bag(payload, dataset=save(DATASET), files=save(FILES), edit=save(EDIT))
    by_info.tag_files["bag-info.txt"] = save(f"updates-DATASET: {pid} \nContact-Name: René\n")
    explicit = bag(
        edit_files=save("editFiles:\n  moveFiles:\n    - {from: é.txt, to: ö.txt}\n"),
        update_state=save("updateState:\n  publish: minor\n"),
    )
    site.ingest(by_info)
    result = site.ingest(explicit, properties=save(f"Updates-Dataset = {pid} \ndepositor.userId=rené\n"))

    assert server.files(pid, "2.1") == {"ö.txt": Stored(b"e", True, "Côte"), "1.10": Stored(b"n", False, "no")}
    assert {
        "title": "Marées – “Île” €5",
        "subtitle": "no",
        "author": [{"authorName": "Example, René"}],
        "dsDescription": [{"dsDescriptionValue": "One\ntwo"}],
        "productionDate": "2020-01-31",
        "alternativeTitle": ["1.10", "0123", "12:30", "2020-13-45", "on"],
    }.items() <= server.fields(pid).items()
    assert (result.receipt["provenance"], result.properties["state.label"]) == (
        {"depositor.userId": "rené"},
        "PUBLISHED",
    )


@saved
def test_settings(tmp_path, save):
    text = """\
State_Dir: état
repositories:
  no: {url: https://dataverse.example.org/, token-file: token}
areas:
  1.10: {inbox: in, outbox: out, repository: no, collection: 2020-01-31, tabular_ingest: No, publish: Draft}
"""
    (tmp_path / "config.yml").write_bytes(save(text))
    (tmp_path / "token").write_bytes(save("secret\n"))
    settings = load_settings(tmp_path / "config.yml")
    area = settings.area("1.10")
    assert (settings.state_dir, settings.repositories["no"].token()) == (tmp_path / "état", "secret")
    assert (area.collection, area.tabular_ingest, area.publish) == ("2020-01-31", False, "draft")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("stat_dir: s", "line 1: unknown setting 'stat_dir'; did you mean 'state_dir'?"),
        ("state_dir: ~nobody-here/s", "line 1: '~nobody-here/s' cannot be used"),
        ("state_dir: s\nrepositories:\n  a: {url: 'https://a.example.org', timeout: soon}", "write a time such as"),
    ],
)
def test_slip_in_the_settings_gives_one_problem(tmp_path, text, expected):
    (tmp_path / "config.yml").write_text(text)
    with pytest.raises(SettingsError) as raised:
        load_settings(tmp_path / "config.yml")
    assert_says(str(raised.value).split("\n"), expected)


@pytest.mark.parametrize(
    ("title", "encoding"),
    [
        ("Приливы", "cp1251"),
        ("Pływy", "cp1250"),
        ("Marées", "mac-roman"),
        ("Marées", "cp850"),
        ("データ", "cp932"),
        ("潮汐", "gbk"),
    ],
)
def test_other_code_pages_are_not_guessed(site, title, encoding):
    dataset = f"license: CC0 1.0\nfields:\n  title: {title}\n".encode(encoding)
    assert_says(rejected(site, bag(dataset=dataset)), finding("encoding", "bag/dataset.yml: line 3 is not UTF-8"))


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ("- path: a\n\trestrict: true", finding("yaml-invalid", "indent with spaces, not tabs")),
        ("- path:\xa0a\n  restrict: true", finding("yaml-invalid", "on line 1, replace the no-break space")),
        ("- path:\xa0a", finding("wrong-shape", "replace the no-break space")),
        ("```yaml\n- path: a\n```", finding("yaml-invalid", "remove the lines that start with ```")),
        ("- path: a\n  restrict:", finding("value-missing", "line 2: 'restrict'")),
    ],
)
def test_pasted_yaml_gets_a_message_that_names_the_cause(site, files, expected):
    assert_says(rejected(site, first_bag({"a": "1"}, files=files)), expected)


def test_quotes_around_properties_do_not_count_and_an_empty_file_is_pointed_out(site):
    first = site.ingest(first_bag(files=""), properties={"dataverse.sword-token": "sword:1"})
    assert finding("instructions-empty", "bag/files.yml:") in first.warned
    assert site.ingest(first_bag({"a": "1"}), properties={"dataverse.sword-token": '"sword:1"'}).pid == first.pid


def test_text_that_yaml_would_drop_is_pointed_out(site):
    def titled(title):
        return bag(dataset=DATASET.replace("subtitle: no", f"subtitle: {title}").replace("\n", "\r\n"))

    assert_says(rejected(site, titled("!Kung words")), finding("yaml-changes-text", "line 5:", "'!Kung'"))
    assert_says(rejected(site, titled("Survey #3 of 5")), finding("yaml-changes-text", "'#3 of 5'"))
    assert not site.ingest(titled("Survey # A real comment")).warnings


def test_json_with_escaped_emoji_and_merged_keys_are_read(site, server):
    files = '- &closed {path: a, restrict: true, description: "\\ud83c\\udf0a"}\n- {<<: *closed, path: b}'
    pid = site.ingest(first_bag({"a": "1", "b": "1"}, files=files)).pid
    assert server.files(pid) == dict.fromkeys("ab", Stored(b"1", True, "🌊"))


def test_token_for_http_beyond_loopback_is_read_where_the_unit_loads_it(tmp_path):
    (tmp_path / "credentials").mkdir()
    (tmp_path / "credentials/http").write_text("secret\n")
    (tmp_path / "config.yml").write_text('state_dir: state\nhttp: {listen: "0.0.0.0:20360"}')
    assert load_settings(tmp_path / "config.yml").http.token() == "secret"
