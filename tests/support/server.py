"""Looks at a Dataverse over HTTP, so that a test means the same on the sandbox and on a real server."""

import json
import time
from typing import NamedTuple

import httpx


class Stored(NamedTuple):
    content: bytes
    restricted: bool = False
    description: str = ""
    categories: tuple = ()
    embargo: str | None = None


def eventually(probe, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := probe()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return found


class Server:
    def __init__(self, url, tokens):
        self.url, self.tokens = url, tokens
        self.http = httpx.Client(timeout=300, trust_env=False, verify=url.startswith("https"))

    def request(self, method, path, *, account="admin", **options):
        headers = {"X-Dataverse-key": self.tokens[account]} if account else {}
        return self.http.request(method, f"{self.url}/api{path}", headers=headers, **options)

    def data(self, method, path, pid=None, params=(), **options):
        params = dict(params) | ({"persistentId": pid} if pid else {})
        answer = self.request(method, f"/datasets/:persistentId{path}" if pid else path, params=params, **options)
        assert answer.is_success, answer.text
        return answer.json()["data"]

    def datasets(self, collection="stock"):
        return [
            each["id"] for each in self.data("GET", f"/dataverses/{collection}/contents") if each["type"] == "dataset"
        ]

    def versions(self, pid):
        """Oldest first, such as ["1.0", "DRAFT"]."""
        listed = self.data("GET", "/versions", pid, {"excludeFiles": "true"})
        return [
            "DRAFT" if v["versionState"] == "DRAFT" else f"{v['versionNumber']}.{v['versionMinorNumber']}"
            for v in reversed(listed)
        ]

    def version(self, pid, number=":latest"):
        return self.data("GET", f"/versions/{number}", pid)

    def fields(self, pid, number=":latest"):
        def bare(value):
            if isinstance(value, list):
                return [bare(each) for each in value]
            return {name: bare(child["value"]) for name, child in value.items()} if isinstance(value, dict) else value

        blocks = self.version(pid, number)["metadataBlocks"].values()
        return {field["typeName"]: bare(field["value"]) for block in blocks for field in block["fields"]}

    def entries(self, pid, number=":latest"):
        listed = self.version(pid, number)["files"]
        entries = {"/".join(filter(None, [each.get("directoryLabel"), each["label"]])): each for each in listed}
        assert len(entries) == len(listed), "two files have one path"
        return entries

    def files(self, pid, number=":latest"):
        return {
            path: Stored(
                self.download(entry["dataFile"]["id"]),
                entry["restricted"],
                entry.get("description", "").strip(),
                tuple(sorted(entry.get("categories", ()))),
                entry["dataFile"].get("embargo", {}).get("dateAvailable"),
            )
            for path, entry in self.entries(pid, number).items()
        }

    def contents(self, pid, number=":latest"):
        return {path: file.content for path, file in self.files(pid, number).items()}

    def download(self, file_id):
        answer = self.request("GET", f"/access/datafile/{file_id}", params={"format": "original"})
        return (self.http.get(answer.headers["location"]) if answer.is_redirect else answer).raise_for_status().content

    def roles(self, pid):
        dataset = self.version(pid)["datasetId"]
        listed = self.data("GET", "/assignments", pid)
        return {(each["assignee"], each["_roleAlias"]) for each in listed if each["definitionPointId"] == dataset}

    def add_file(self, pid, name, content):
        """As a curator would, by hand."""
        parts = {"file": (name, content), "jsonData": (None, json.dumps({"tabIngest": False}))}
        return self.data("POST", "/add", pid, files=parts)
