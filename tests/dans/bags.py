"""DANS bags of our own making, and the way to DANS's samples."""

import hashlib
import itertools
import shutil
import uuid
import zipfile
from pathlib import Path
from xml.sax.saxutils import quoteattr

from support.shared import SHARED

SAMPLES = SHARED / "samples/dans-bags"
CC0 = "http://creativecommons.org/publicdomain/zero/1.0"
DDM_V2, DDM_V1 = "http://schemas.dans.knaw.nl/dataset/ddm-v2/", "http://easy.dans.knaw.nl/schemas/md/ddm/"
FILES = "http://easy.dans.knaw.nl/schemas/bag/metadata/files/"
TERMS = "https://data.cultureelerfgoed.nl/term/id/"
PERIODS = f'subjectScheme="ABR Periodes" schemeURI="{TERMS}abr/9b688754-1315-484b-9c89-8817e87c1e84"'
_ticks = itertools.count()
_NAMESPACES = {
    "dc": "http://purl.org/dc/elements/1.1/",
    "dct": "http://purl.org/dc/terms/",
    "dai": "http://easy.dans.knaw.nl/schemas/dcx/dai/",
    "geo": "http://easy.dans.knaw.nl/schemas/dcx/gml/",
    "gml": "http://www.opengis.net/gml",
    "id-type": "http://easy.dans.knaw.nl/schemas/vocab/identifier-type/",
    "xsi": "http://www.w3.org/2001/XMLSchema-instance",
}


def ddm(extra="", *, namespace=DDM_V2, title="Peat cores", available="2020", access="OPEN_ACCESS", **parts):
    """`parts` replace whole elements; `extra` goes into dcmiMetadata."""
    profile = {
        "name": f"<dc:title>{title}</dc:title>",
        "description": "<dc:description>Cores from a bog.</dc:description>",
        "creator": "<dc:creator>Example, Ada</dc:creator>",
        "created": "<ddm:created>2019-05</ddm:created>",
        "opens": f"<ddm:available>{available}</ddm:available>",
        "audience": "<ddm:audience>D15000</ddm:audience>",
        "rights": f"<ddm:accessRights>{access}</ddm:accessRights>",
        "personal": '<ddm:personalData present="No"/>',
    }
    rest = {
        "licence": f'<dct:license xsi:type="dct:URI">{CC0}</dct:license>',
        "holder": "<dct:rightsHolder>Example University</dct:rightsHolder>",
    }
    assert parts.keys() <= {*profile, *rest}
    declared = " ".join(f'xmlns:{prefix}="{uri}"' for prefix, uri in {"ddm": namespace, **_NAMESPACES}.items())
    lines = [f"<ddm:DDM {declared}>", "<ddm:profile>", *(parts.get(key, line) for key, line in profile.items())]
    lines += ["</ddm:profile>", "<ddm:dcmiMetadata>", *(parts.get(key, line) for key, line in rest.items()), extra]
    return "\n".join([*lines, "</ddm:dcmiMetadata>", "</ddm:DDM>\n"])


def files_xml(entries):
    """`entries` are paths from data/, or map them to the XML inside their element."""
    inside = entries if isinstance(entries, dict) else dict.fromkeys(entries, "")
    listed = "".join(f"<file filepath={quoteattr('data/' + path)}>{xml}</file>\n" for path, xml in inside.items())
    return f'<files xmlns="{FILES}" xmlns:dct="{_NAMESPACES["dct"]}">\n{listed}</files>\n'


def described(text):
    return f"<dct:description>{text}</dct:description>"


def accessible(rights):
    return f"<accessibleToRights>{rights}</accessibleToRights>"


def person(inside="", role="creator"):
    names = "<dai:initials>A</dai:initials><dai:surname>Example</dai:surname>"
    return f"<dai:{role}Details><dai:author>{names}{inside}</dai:author></dai:{role}Details>"


def write_bag(root, payload=None, *, dataset=None, entries=None, tags="", others=None, algorithm="sha1"):
    """`entries` add XML to files.xml. `others` add or replace tag files, or, with None, leave them out."""
    payload = {"a.txt": "a"} if payload is None else payload
    files = {
        "bagit.txt": "BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n",
        "bag-info.txt": f"Bagging-Date: 2020-01-01\n{tags}",
        "metadata/dataset.xml": dataset or ddm(),
        "metadata/files.xml": files_xml(dict.fromkeys(payload, "") | (entries or {})),
        **{f"data/{path}": content for path, content in payload.items()},
        **(others or {}),
    }
    for path, content in files.items():
        if content is not None:
            (root / path).parent.mkdir(parents=True, exist_ok=True)
            (root / path).write_bytes(content if isinstance(content, bytes) else content.encode())
    (root / "data").mkdir(exist_ok=True)
    return seal(root, algorithm)


def seal(root, algorithm="sha1"):
    for old in root.glob("*manifest-*.txt"):
        old.unlink()
    for name, in_payload in (("manifest", True), ("tagmanifest", False)):
        paths = sorted(each.relative_to(root).as_posix() for each in root.rglob("*") if each.is_file())
        listed = [path for path in paths if path.startswith("data/") == in_payload]
        lines = (f"{hashlib.new(algorithm, (root / path).read_bytes()).hexdigest()}  {path}\n" for path in listed)
        (root / f"{name}-{algorithm}.txt").write_bytes("".join(lines).encode())
    return root


def start_deposit(parent, first=None, properties=None):
    """A folder with deposit.properties as dd-sword2 writes it. `first` is the deposit of the first version."""
    folder = parent / str(uuid.uuid4())
    folder.mkdir(parents=True)
    stated = {
        "creation.timestamp": f"2020-01-01T00:00:00.{next(_ticks):06}+01:00",
        "depositor.userId": "user001",
        "deposit.origin": "SWORD2",
        "dataverse.sword-token": f"sword:{(first or folder).name}",
        "dataverse.bag-id": f"urn:uuid:{folder.name}",
        "state.label": "SUBMITTED",
    } | (properties or {})
    (folder / "deposit.properties").write_text("".join(f"{k} = {v}\n" for k, v in stated.items() if v is not None))
    return folder


def write_deposit(parent, payload=None, *, first=None, properties=None, tags="", **bag):
    folder = start_deposit(parent, first, properties)
    write_bag(folder / "bag", payload, tags=tags + (f"Is-Version-Of: urn:uuid:{first.name}\n" if first else ""), **bag)
    return folder


def sample_deposit(parent, name, first=None):
    folder = start_deposit(parent, first)
    if (SAMPLES / name).is_dir():
        shutil.copytree(SAMPLES / name, folder / "bag", copy_function=shutil.copyfile)
    else:
        with zipfile.ZipFile(SAMPLES / f"{name}.zip", metadata_encoding="utf-8") as archive:
            archive.extractall(folder)
        (folder / Path(name).name).rename(folder / "bag")
    if first:
        with (folder / "bag/bag-info.txt").open("a") as tags:
            tags.write(f"Is-Version-Of: urn:uuid:{first.name}\n")
        seal(folder / "bag")
    return folder


# The later one sorts first, so that nothing works by the luck of the alphabet.
FIRST, LATER = "b7e1c2d3-0000-4000-8000-000000000001", "a1f0e9d8-0000-4000-8000-000000000002"


def write_archived(
    parent,
    uuid=FIRST,
    payload=None,
    *,
    name="peat",
    first=None,
    doi="10.5072/FK2/PEAT01",
    urn="urn:nbn:nl:ui:13-00-3haq",
    fedora="easy-dataset:17",
    extra="",
    tags="",
    others=None,
    **parts,
):
    """A bag as the vault keeps it: DDM v1, without personalData and rightsHolder."""
    ids = {"DOI": doi, "URN": urn, "EASY2": fedora}
    extra += "".join(f'<dct:identifier xsi:type="id-type:{kind}">{id}</dct:identifier>' for kind, id in ids.items())
    tags += f"Created: 201{8 if first else 7}-01-16T14:35:00.888+01:00\nEASY-User-Account: user001\n"
    tags += f"Is-Version-Of: urn:uuid:{first}\n" if first else ""
    dataset = ddm(extra, namespace=DDM_V1, personal="", holder="", **parts)
    others = {"metadata/depositor-info/agreements.xml": "<agreements/>", **(others or {})}
    write_bag(parent / uuid / name, payload, dataset=dataset, tags=tags, others=others)
    return parent / uuid


def amd_xml(state="PUBLISHED", depositor="user001"):
    changes = "".join(
        f"<a:stateChangeDate><toState>{to}</toState><changeDate>{day}T10:00:00.000+01:00</changeDate></a:stateChangeDate>"
        for to, day in (("SUBMITTED", "2017-01-16"), ("PUBLISHED", "2017-03-01"), ("PUBLISHED", "2017-02-01"))
    )
    inside = f"<datasetState>{state}</datasetState><depositorId>{depositor}</depositorId>"
    return f'<a:amd xmlns:a="urn:amd">{inside}<stateChangeDates>{changes}</stateChangeDates></a:amd>'
