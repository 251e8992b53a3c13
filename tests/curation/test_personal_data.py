"""What is found, what is left alone, and that no value is ever told. All people and numbers here are made up."""

import gzip
import io
import json
from pathlib import Path

import pytest
from PIL import Image

from support.curation import PEOPLE, PEOPLES_VALUES, README, inspected
from support.deposits import zipped
from support.sheets import write_ods, write_xlsx

INPUTS = Path(__file__).parent / "inputs"
ROWS = [line.split(",") for line in PEOPLE.splitlines()]
KEY = "-----BEGIN " + "RSA PRIVATE KEY-----\nMIIB\n"
TOKEN = "ghp" + "_a1B2c3D4e5F6g7H8i9J0k1L2m3N4o5P6q7R8"


def told(name, content, code="personal-data", **options):
    return " | ".join(each.cause for each in inspected(name, content, **options).observations if each.code == code)


def table(header, *values):
    return "".join(f'{n or "nr"};"{cell}"\n' for n, cell in enumerate((header, *values)))


def docx(*paragraphs, rows=()):
    cells = "".join(f"<w:tr>{''.join(f'<w:tc><w:p>{cell}</w:p></w:tc>' for cell in row)}</w:tr>" for row in rows)
    body = "".join(f"<w:p><w:t>{each[:9]}</w:t><w:t>{each[9:]}</w:t></w:p>" for each in paragraphs)
    return zipped({"word/document.xml": f'<w:document xmlns:w="w">{body}<w:tbl>{cells}</w:tbl></w:document>'})


@pytest.mark.parametrize(
    ("kind", "header", "values"),
    [
        ("names", "Achternaam", ["Varga", "Oduya"]),
        ("names", "nom du patient", ["Quillon Varga", "Zephyr Oduya"]),
        ("names", "Name", ["Anna Varga", "de Jong, Zephyr"]),
        ("names", "Name", ["Zoe\u0308 Varga", "Pedro Nu\u0301n\u0303ez"]),
        ("phone numbers", "N° de téléphone", ["01 23 45 67 89", "02 34 56 78 90"]),
        ("names", "Q7", ["Anna Varga", "Pedro Oduya", "Q. Müller"]),
        ("e-mail addresses", "remarks", ["ask qv@example.org", "see zo@example.org."]),
        ("phone numbers", "Teléfono", ["612345678", "687 65 43 21"]),
        ("phone numbers", "Q7", ["+442079460001", "+31 6 87654321"]),
        ("phone numbers", "Q7", ["06-12345678", "06 87654321"]),
        ("dates of birth", "Geburtsdatum", ["07.03.1984", "23.11.1991"]),
        ("dates of birth", "data_nascimento", ["19840307", "19911123"]),
        ("postal addresses", "Morada", ["Rua das Flores 12", "Travessa do Forno, 3"]),
        ("postal addresses", "Q7", ["Kerkstraat 12", "14 Mill Lane"]),
        ("IP addresses", "Q7", ["203.0.113.7", "2001:db8::8a2e:370:7334"]),
        ("bank account numbers", "Q7", ["NL91 ABNA 0417 1643 00", "DE89370400440532013000"]),
        ("national identity numbers", "Q7", ["111222333", "123456782", "999990019"]),
        ("national identity numbers", "Q7", ["12345678Z", "X1234567L"]),
        ("national identity numbers", "Passport no.", ["NX12B3457", "NP98C7654"]),
        ("people's locations", "home_latitude", ["52.37021", "51.92442"]),
    ],
)
def test_a_column_is_judged_by_header_and_values(kind, header, values):
    inspection = inspected("a.csv", table(header, *values))
    assert told("a.csv", table(header, *values)) == f"seems to hold {kind} in column '{header}' ({len(values)} cells)"
    assert not any(value in repr(inspection) for value in values)


@pytest.mark.parametrize(
    "content",
    [
        table("name", "Quercus robur", "Rosa canina", "Erica tetralix", "Veronica arvensis"),
        table("Species name", "Anna's Hummingbird", "Wilson Warbler", "Cooper Hawk"),
        table("family name", "Fagaceae", "Rosaceae", "Ericaceae", "Poaceae"),
        table("name", "Charles River", "Victoria Falls", "San Diego", "Den Helder"),
        table("name", "Green Sandpiper", "House Martin", "European Robin", "White Stork"),
        "name,wind\nAndrew,150\nIrene,105\nMaria,150\n",
        table("mobile subscriptions", "213456789", "123456789"),
        table("author", "Anna Varga", "Pedro Oduya", "Q. Müller"),
        table("sample_id", "111222333", "123456782", "999990019"),
        table("id", "111222334", "123456782", "123456783", "123456784"),
        table("code", "12345678Z", "12345679Z", "12345680Z", "12345681Z"),
        table("code", "0612000001", "0612000002", "0612000003", "0612000004", "0612000005"),
        table("EC", "1.1.1.1", "2.7.11.24", "3.4.21.105"),
        table("when", "06-12-2020 12", "06.12.2021 13:00", "2020-06-12T10:00+01:00"),
        table("NIR", "0.4512345", "0.3987654"),
        table("mobile", "yes", "no"),
        table("phone", "1", "0"),
        table("birth_weight", "31200", "29500"),
        table("year of birth", "1984", "1991"),
        table("offset", "+12.3456789", "+52.123456 4.5678901"),
        "station,name,latitude,longitude,address\nS1,Maria Hoop,52.3702,4.8952,Kerkstraat 1\n"
        "S2,Anna Paulowna,51.92,4.47,Dijk 2\n",
        "name,breed,birth_date,sex\nEmma,Holstein,2019-03-07,f\nClara,Jersey,2020-11-23,f\n",
    ],
)
def test_what_only_looks_like_it_is_left_alone(content):
    assert told("a.csv", content) == ""


def test_every_format_is_read(tmp_path):
    files = {
        "a.csv": PEOPLE,
        "b.csv": f"Our participants\r\n\r\n{PEOPLE}".replace(",", ";").encode("cp1252"),
        "a.tsv": PEOPLE.replace(",", "\t").encode("utf-16"),
        "a.txt": PEOPLE.replace(",", "|"),
        "export": PEOPLE,
        "a.json": json.dumps({"rows": [dict(zip(ROWS[0], row, strict=True)) for row in ROWS[1:]]}),
        "a.xlsx": write_xlsx(tmp_path / "a.xlsx", {"data": [["x"], [1]], "#key": ROWS}).read_bytes(),
        "a.ods": write_ods(tmp_path / "a.ods", {"key": ROWS}).read_bytes(),
        "a.docx": docx("The participants", rows=ROWS),
        "a.csv.gz": gzip.compress(PEOPLE.encode()),
        "a.zip": zipped({"raw/b.zip": zipped({"a.csv": PEOPLE})}),
    }
    files["damaged.zip"] = zipped({"a.txt": "abc", "a.csv": PEOPLE}).replace(b"abc", b"abd")
    files["misnamed.csv"] = files["a.xlsx"]
    for name, content in files.items():
        cause = told(name, content)
        assert all(f"'{header}' (2 cells)" in cause for header in ROWS[0]), name
        assert not any(value in repr(inspected(name, content)) for value in PEOPLES_VALUES), name


@pytest.mark.parametrize("name", ["survey.sav", "survey.dta", "survey.xpt"])
def test_labels_say_what_a_column_holds_and_may_be_personal_themselves(name):
    content = (INPUTS / name).read_bytes()
    assert "names in column 'v1' (3 cells)" in told(name, content)
    assert ("e-mail addresses in the value labels of 'v2'" in told(name, content)) == (name != "survey.xpt")
    assert inspected(name, content).tables[0].columns[2].span == "34 to 51"
    assert told(name, content[:300], "does-not-open")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", PEOPLE.partition("\n")[2]),
        ("a.csv", "Quillon Varga,x\nAnna Oduya,y\nPedro Oduya,z\nMaria Oduya,z\n"),
        ("a.csv", "item,qv@example.org,Anna Varga\nQ1,4,5\n"),
        ("a.json", '{"qv@example.org": {"age": 4}, "Quillon Varga": "zo@example.org"}'),
    ],
)
def test_values_in_the_place_of_a_header_are_not_quoted(name, content):
    assert told(name, content)
    assert not any(value in repr(inspected(name, content)) for value in PEOPLES_VALUES)


def test_a_survey_export():
    content = (
        "ResponseId,IPAddress,LocationLatitude,LocationLongitude,Q1,Q2\n"
        "Response ID,IP Address,Location Latitude,Location Longitude,What is your name?,Do you cycle?\n"
        + ",".join(['"{""ImportId"":""x""}"'] * 6)
        + "\nR_1,198.51.100.4,52.3702,4.8952,Quillon,Yes\n"
    )
    assert [f"column '{each}' (1 cell)" in told("a.csv", content) for each in content.split("\n")[0].split(",")] == [
        *(False, True, True, True, True, False)
    ]


@pytest.mark.parametrize(
    ("line", "kind"),
    [
        ("My name is Anna Varga, and I row.", "names"),
        ("Mijn BSN is 111222333.", "national identity numbers"),
        ("Elle est née le 7 mars 1984.", "dates of birth"),
        ("Seen 2020-01-01, 02-03-2020 and 2020-04-01, on 06-12345678.", "phone numbers"),
        ("Tel.: 020 555 0123", "phone numbers"),
        ("I live at 14 Mill Lane now.", "postal addresses"),
        ("Pay NL91 ABNA 0417 1643 00 then.", "bank account numbers"),
    ],
)
def test_running_text(line, kind):
    assert told("notes.txt", f"An interview\n{line}\n") == f"seems to hold {kind} (on line 2)"
    assert told("notes.docx", docx("An interview", line)) == f"seems to hold {kind} (in 1 place)"


def test_authors_may_give_their_own_addresses():
    contact = "Name: Anna Varga\nEmail: av@example.org\nPhone: +31 20 555 0123\nAddress: Kerkstraat 12\n"
    assert told("README.md", README + contact) == told("clean.R", contact) == ""
    assert told("notes.txt", "Author: av@example.org\nSee data@example.org or icon@2x.png, version 10.2.0.1") == ""
    assert told("README.md", README + "Participant 4: qv@example.org")
    assert told("README.md", README + " ".join(f"p{n}@example.org" for n in range(40)))


def test_a_photo_tells_where_it_was_taken():
    exif = Image.Exif()
    Image.new("RGB", (8, 8)).save(plain := io.BytesIO(), "JPEG")
    exif[0x8825] = {1: "N", 2: (52.0, 22.0, 13.0), 3: "E", 4: (4.0, 53.0, 42.0)}
    Image.new("RGB", (8, 8)).save(located := io.BytesIO(), "JPEG", exif=exif)
    assert "GPS" in told("a.jpg", located.getvalue()) and not told("a.jpg", plain.getvalue())


@pytest.mark.parametrize(
    ("name", "content", "found"),
    [
        ("id_rsa", KEY, True),
        ("get.py", f'session.auth("{TOKEN}")', True),
        ("get.R", 'Sys.setenv(DATAVERSE_KEY = "0c7a1b52-9e0e-4c57-9b1e-7d6a3c1e4f21")', True),
        (".env", "DB_PASSWORD=tr0ub4dor", True),
        ("a.json", json.dumps({"private_key": KEY}), True),
        ("a.json", json.dumps({"api_key": "9f8e7d6c5b4a39281706f5e4d3c2b1a0"}), True),
        ("a.csv", table("url", "postgres://ada:tr0ub4dor@localhost/db"), True),
        ("get.py", 'password = getpass()\ntoken = os.environ["TOKEN"]\napi_key = "YOUR_API_KEY_0123456789"', False),
        ("a.csv", table("token", "the", "harbour's"), False),
    ],
)
def test_secrets(name, content, found):
    assert bool(told(name, content, "secrets")) == found
    assert not any(each in repr(inspected(name, content)) for each in (TOKEN, "tr0ub4dor", "0c7a1b52", "9f8e7d6c"))


def test_a_large_table_is_sampled_to_its_end_and_says_so():
    content = "id,note\n" + "1,fine\n" * 20_000 + "2,qv@example.org\n"
    assert "e-mail" in told("a.csv", content, most=1 << 14)
    assert inspected("a.csv", content, most=1 << 14).unread == [("", "only sampled")]
    assert inspected("a.csv", content).unread == []
