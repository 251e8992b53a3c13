"""A bare client for the sandbox's own tests."""

import io
import json
import ssl
import time
import zipfile

import httpx

_NO_TLS = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # Saves loading the certificates for each client.


def field(name, value, kind="primitive"):
    return {"typeName": name, "typeClass": kind, "multiple": isinstance(value, list), "value": value}


def compound(name, **row):
    return field(name, [{key: field(key, text) for key, text in row.items()}], "compound")


def version(*extra, title="Tides", **keys):
    fields = [
        field("title", title),
        compound("author", authorName="Example, Ada"),
        compound("datasetContact", datasetContactEmail="ada@example.org"),
        compound("dsDescription", dsDescriptionValue="Water levels."),
        field("subject", ["Other"], "controlledVocabulary"),
        *extra,
    ]
    return {"license": "CC0 1.0", "metadataBlocks": {"citation": {"fields": fields}}, **keys}


def zipped(members, *, deflated=False):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED if deflated else zipfile.ZIP_STORED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def data(answer):
    assert answer.is_success, answer.text
    return answer.json()["data"]


def refused(answer, status, words):
    return answer.status_code == status and words in answer.json()["message"]


def until(probe):
    deadline = time.monotonic() + 30
    while not (found := probe()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return found


class Caller(httpx.Client):
    def __init__(self, box, token="ingest-token"):
        headers = {"X-Dataverse-key": token} if token else {}
        super().__init__(base_url=f"{box.url}/api", headers=headers, timeout=30, trust_env=False, verify=_NO_TLS)
        self.box = box

    def create(self, *extra, collection="stock", **keys):
        return self.post(f"/dataverses/{collection}/datasets", json={"datasetVersion": version(*extra, **keys)})

    def draft(self, *extra, **keys):
        return Draft(self, data(self.create(*extra, **keys))["id"])


class Draft:
    def __init__(self, api, number):
        self.api, self.id, self.url, self.state = api, number, f"/datasets/{number}", api.box.dataset(number)

    @property
    def paths(self):
        return sorted(entry.path for entry in self.state.latest.files.values())

    def entry(self, path):
        return self.state.latest.paths[path]

    def file_url(self, path):
        return f"/files/{self.entry(path).file.id}"

    def send(self, url, name, content, mime="application/octet-stream", **options):
        form = {"file": (name, content, mime), "jsonData": (None, json.dumps({"tabIngest": False, **options}))}
        return self.api.post(url, files=form)

    def add(self, name, content=b"x", **options):
        return self.send(f"{self.url}/add", name, content, **options)

    def add_table(self, name, content):
        data(self.add(name, content, tabIngest=True))
        until(lambda: not self.state.locks)

    def put(self, **keys):
        return self.api.put(f"{self.url}/versions/:draft", json=version(**keys))

    def change(self, path, **options):
        return self.api.post(f"{self.url}/files/metadata", json=[{"dataFileId": self.entry(path).file.id, **options}])

    def change_singly(self, path, **options):
        return self.api.post(f"{self.file_url(path)}/metadata", files={"jsonData": (None, json.dumps(options))})

    def embargo(self, path, day="2099-01-01", **keys):
        body = {"dateAvailable": day, "fileIds": [self.entry(path).file.id], **keys}
        return self.api.post(f"{self.url}/files/actions/:set-embargo", json=body)

    def grant(self, assignee, role):
        return self.api.post(f"{self.url}/assignments", json={"assignee": assignee, "role": role})

    def ask_to_publish(self, **params):
        return self.api.post(f"{self.url}/actions/:publish", params={"type": "major", **params})

    def publish(self):
        data(self.ask_to_publish())
        until(lambda: not self.state.draft)
