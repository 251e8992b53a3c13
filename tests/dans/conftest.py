import json

import pytest


@pytest.fixture
def vault(site, box, tmp_path):
    """A site whose collection has a block with the fields that tie versions together."""
    fields = {
        name: {"name": name, "title": name, "type": "TEXT", "multiple": False, "isRequired": False}
        for name in ("dansSwordToken", "dansBagId", "dansOtherId", "dansNbn")
    }
    (tmp_path / "vault.json").write_text(json.dumps([{"name": "vault", "displayName": "Vault", "fields": fields}]))
    box.add_collection("vault", blocks=[tmp_path / "vault.json"])
    site.area["collection"] = "vault"
    return site
