"""Making packages in tests, and looking into them."""

import functools
import json
from urllib.parse import unquote_plus

import bagit
import yaml
from lxml import etree

from dataverse_ingest.config import load_settings
from dataverse_ingest.preserve.package import preserve
from preserve.replay import PID
from support.shared import SHARED

SAMPLES = SHARED / "samples/preservation"

CSV = b"name,count,weight\nAda,1,1.5\nBob,,2.25\n,3,\n"
HREF = "{http://www.w3.org/1999/xlink}href"


class Vault:
    def __init__(self, root, url):
        self.root, self.url, self.folder, self.config = root, url, root / "vault", root / "preserve.yml"
        self.configure()

    def configure(self, token="ingest-token", **sections):
        (self.root / "preserve-token").write_text(token)
        repositories = {"main": {"url": self.url, "token_file": "preserve-token"}}
        self.config.write_text(yaml.safe_dump({"state_dir": "vault-state", "repositories": repositories, **sections}))
        self.settings = load_settings(self.config)
        return self.settings

    def preserve(self, pid=PID, format="dir", **options):
        return preserve(self.settings, "main", pid, self.folder, format=format, **options)

    def open(self, pid=PID, **options):
        return Aip(self.preserve(pid, **options))

    def names(self):
        return sorted(path.name for path in self.folder.glob("*"))


class Mets:
    def __init__(self, path):
        self.path, self.root = path, etree.parse(path).getroot()
        self.files = {unquote_plus(file[0].get(HREF)): file for file in self.root.iter("{*}file")}

    def group(self, use):
        return sorted(path for path, file in self.files.items() if file.getparent().get("USE") == use)

    def texts(self, path):
        return [element.text for element in self.root.iterfind(".//{*}" + path.replace("/", "/{*}"))]

    def amd_sec(self, path):
        return self.root.find(f"{{*}}amdSec[@ID='{self.files[f'objects/{path}'].get('ADMID')}']")

    def events(self, path, kind=None):
        found = [
            {etree.QName(each).localname: each.text for each in event.iter() if each.text}
            for event in self.amd_sec(path).iter("{*}event")
        ]
        return [event for event in found if event["eventType"] == kind] if kind else [e["eventType"] for e in found]

    def check_references(self):
        """What the schemas do not see."""
        ids = self.root.xpath("//@ID")
        references = self.root.xpath("//@FILEID | //@DMDID | //@ADMID")
        assert len(ids) == len(set(ids))
        assert all(each.split() and set(each.split()) <= set(ids) for each in references)
        assert sorted(self.root.xpath("//@FILEID")) == sorted(file.get("ID") for file in self.files.values())
        assert set(self.texts("relatedObjectIdentifierValue")) - set(self.texts("objectIdentifierValue")) <= {
            url for url in self.texts("relatedObjectIdentifierValue") if url.startswith("http")
        }
        assert set(self.texts("relatedEventIdentifierValue")) <= set(self.texts("eventIdentifierValue"))
        for section in self.root.iter("{*}amdSec"):
            linked = {each.text for each in section.iter("{*}linkingAgentIdentifierValue")}
            assert linked == {each.text for each in section.iter("{*}agentIdentifierValue")}


class Aip:
    """Opening one checks all that must hold for every package."""

    def __init__(self, path):
        self.path, self.objects, self.bag = path, path / "data/objects", bagit.Bag(str(path))
        self.bag.validate()
        self.uuid = self.bag.info["External-Identifier"]
        [self.transfer] = self.objects.glob("metadata/transfers/*")
        self.mets, self.received = Mets(path / f"data/METS.{self.uuid}.xml"), Mets(self.transfer / "METS.xml")
        self.inventory = Mets(self.objects / f"submissionDocumentation/transfer-{self.transfer.name}/METS.xml")
        self.report = json.loads((path / "data/logs/package.json").read_text())
        on_disk = [f"objects/{file.relative_to(self.objects)}" for file in self.objects.rglob("*") if file.is_file()]
        assert sorted(self.mets.files) == sorted(on_disk)
        for mets in (self.mets, self.received, self.inventory):
            mets.check_references()

    def originals(self):
        return {path: (self.objects / path).read_bytes() for path in self.received.group("original")}

    def json(self, name):
        return json.loads((self.transfer / name).read_text())


@functools.cache
def schema():
    return etree.XMLSchema(etree.parse(SAMPLES / "xsd/aip.xsd"))


def assert_valid(*documents):
    for mets in documents:
        schema().assertValid(mets.root)
        # Inside a METS file, XML with an unknown root would pass unseen.
        for content in mets.root.iterfind(".//{*}xmlData/*"):
            schema().assertValid(etree.fromstring(etree.tostring(content)))
