"""A source to fill, the command to run, and a comparison that uses none of the product's code."""

import json

from sandbox.caller import Caller, data, until
from support.server import Server


class Move:
    def __init__(self, old, site, folder):
        self.old, self.site, self.folder = old, site, folder
        self.api, self.source = Caller(old, "admin-token"), Server(old.url, {"admin": "admin-token"})
        (folder / "old.token").write_text("admin-token\n")
        self.token = ["--token-file", folder / "old.token"]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.api.close()
        self.source.http.close()

    def dataset(self, files=(), *fields, **keys):
        """Publishes 1.0 at the source."""
        draft = self.api.draft(*fields, **keys)
        self.version(draft, files)
        return draft

    def version(self, draft, files=(), kind="major"):
        for path, content in dict(files).items():
            folder, _, name = path.rpartition("/")
            data(draft.add(name, content, directoryLabel=folder))
        data(draft.ask_to_publish(type=kind))
        until(lambda: not draft.state.draft and not draft.state.locks)

    def deaccession(self, draft, number):
        data(self.api.post(f"{draft.url}/versions/{number}/deaccession", json={"deaccessionReason": "Withdrawn"}))

    def map(self, text):
        (self.folder / "map.yml").write_text(text)
        return "--map", self.folder / "map.yml"

    def arguments(self, *more):
        what = (
            []
            if "--collection" in more or any(str(each).startswith("doi:") for each in more)
            else ["--collection", "stock"]
        )
        return ["migrate", "--from", self.old.url, *self.token, *what, "--to", str(self.site.inbox), *more]

    def cli(self, *more, code=0, settings=True):
        """Without `settings`, no area has the inbox."""
        areas = self.site.settings["areas"]
        self.site.settings["areas"] = areas if settings else {}
        result = self.site.cli(*self.arguments(*more))
        self.site.settings["areas"] = areas
        assert result.exit_code == code, result.output
        return result

    def run(self, *more, **options):
        return json.loads(self.cli("--json", *more, **options).stdout)

    def waiting(self):
        found = self.site.inbox.rglob("deposit.properties")
        return sorted(each.parent for each in found if ".migrate" not in each.parts)

    def downloads(self):
        return [each for each in self.old.requests if "/access/datafile/" in each.path]

    def copy(self):
        """The PID of the one dataset at the target."""
        [dataset] = self.site.server.datasets()
        return self.site.server.data("GET", f"/datasets/{dataset}/versions/:latest")["datasetPersistentId"]

    def assert_equal(self, pid, new, numbers):
        """`numbers` gives each version's number at the target."""
        target = self.site.server
        assert target.versions(new) == list(numbers.values())
        for number, twin in numbers.items():
            assert target.files(new, twin) == self.source.files(pid, number)
            fields = target.fields(new, twin)
            if new != pid or "otherId" in fields:
                assert fields.pop("otherId") == [{"otherIdAgency": "DOI", "otherIdValue": pid}]
            assert fields == self.source.fields(pid, number)


def statuses(answer):
    return {each["pid"]: each["status"] for each in answer["datasets"]}
