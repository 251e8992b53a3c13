"""Metadata blocks from files, and the built-in table against what a real site says."""

import json
from pathlib import Path

import pytest

from dataverse_ingest.sandbox import Sandbox
from sandbox.caller import Caller, data, field, refused

SHARED = Path(__file__).parents[2].parent / "shared"
ROWS = [
    "#metadataBlock|name|dataverseAlias|displayName",
    "|tides||Tides",
    "#datasetField|name|title",
    "|depth|Depth|||float|0||FALSE|FALSE|FALSE|FALSE|TRUE|TRUE||tides",
    "|gauges|Gauges|||int|1||FALSE|FALSE|FALSE|FALSE|TRUE|FALSE||tides",
    "|sea|Sea|||text|2||FALSE|TRUE|FALSE|FALSE|TRUE|FALSE||tides",
    "#controlledVocabulary|DatasetField|Value",
    "|sea|Zuiderzée||0|ZZ",
]


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_block_from_a_tsv_binds_only_its_collection(tmp_path, encoding, newline):
    (path := tmp_path / "tides.tsv").write_bytes(newline.join(ROWS).replace("|", "\t").encode(encoding))
    with Sandbox(blocks=[path]) as box, Caller(box) as api:
        assert refused(api.create(collection="dans"), 403, "Depth is required")
        assert refused(api.create(field("depth", "1,5"), collection="dans"), 403, "not a valid number")
        assert refused(api.create(field("gauges", "1.0")), 403, "not a valid integer")
        draft = api.draft(field("sea", "ZZ", "controlledVocabulary"))
        assert draft.state.latest.metadata.texts("sea") == ["Zuiderzée"]


@pytest.mark.parametrize("content", [b"", b"{", b'{"data": [1]}', b"\xe9", b"#datasetField\n\tdepth"])
def test_file_that_holds_no_block_is_named(tmp_path, content):
    (path := tmp_path / "odd.tsv").write_bytes(content)
    with pytest.raises(ValueError, match=r"odd\.tsv"), Sandbox(blocks=[path]):
        pass


def facts(fields):
    keys = ("displayName", "type", "typeClass", "multiple", "isRequired")
    return {
        name: (
            *map(each.get, keys),
            set(each.get("controlledVocabularyValues", ())),
            facts(each.get("childFields", {})),
        )
        for name, each in fields.items()
    }


@pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is absent")
@pytest.mark.parametrize("pattern", ["contract/site/blocks-dans.json", "samples/dans-bags/metadata-blocks/*.tsv"])
def test_fields_equal_those_of_a_real_site(pattern):
    real = json.loads((SHARED / "contract/site/blocks-dans.json").read_text("utf-8"))["data"]
    with Sandbox(blocks=sorted(SHARED.glob(pattern))) as box, Caller(box) as api:
        ours = data(api.get("/dataverses/dans/metadatablocks", params={"returnDatasetFieldTypes": "true"}))
    ours, real = ({block["name"]: facts(block["fields"]) for block in each} for each in (ours, real))
    # ISO 639 moves on by a few names a year, and the library with it.
    assert len(ours["citation"].pop("language")[5] ^ real["citation"].pop("language")[5]) < 200
    assert ours == real


@pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is absent")
def test_geospatial_fields_equal_those_of_a_real_site(api):
    real = json.loads((SHARED / "contract/site/block-geospatial.json").read_text("utf-8"))["data"]
    assert facts(data(api.get("/metadatablocks/geospatial"))["fields"]) == facts(real["fields"])
