"""The YAML files that DANS's Java service wrote for its sample bags go in unchanged."""

import json

import pytest
import yaml

from forms.verdicts import PUBLISH
from support.deposits import bag
from support.shared import SHARED, needs_shared

SAMPLES = SHARED / "samples/dans-bags"


def sample(name):
    """The sample's own YAML, with stand-ins for the files that it lists."""
    files = {file.name: file.read_bytes() for file in (SAMPLES / "expected" / name).glob("*.yml")}
    lists = yaml.safe_load(files["edit-files.yml"])["editFiles"]
    sent = [path for key, paths in lists.items() if key.startswith(("addRe", "addUn", "replace")) for path in paths]
    return bag({path: f"{name} {path}" for path in sent}, tag_files=files, update_state=PUBLISH)


@needs_shared
@pytest.mark.parametrize(
    "names",
    [
        ["all-mappings"],
        ["default-restricted"],
        ["forbidden-chars-in-filepath"],
        ["restricted-files-no-access-request"],
        ["revision01", "revision02", "revision03"],
    ],
    ids=lambda names: names[0],
)
def test_same_files_are_published(site, server, box, names):
    site.area["collection"] = box.add_collection("java", blocks=sorted(SAMPLES.glob("metadata-blocks/*.tsv"))).alias
    pid = site.ingest(*map(sample, names)).pid
    for number, name in enumerate(names, 1):
        listed = json.loads((SAMPLES / "expected" / name / "files.json").read_text())
        published = {path: (file.restricted, file.description) for path, file in server.files(pid, number).items()}
        assert published == {each["path"]: (each["restricted"], each["description"] or "") for each in listed}
