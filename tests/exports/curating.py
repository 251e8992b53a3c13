"""A curator with a spreadsheet, and datasets that were made in Dataverse itself."""

import json

from dataverse_ingest.common.findings import Report
from dataverse_ingest.tables.table import read_grids
from sandbox.caller import Draft, data, field, version
from support.sheets import grid, write_csv, write_xlsx


def entries(name, *rows):
    """A compound field. A part that is None is a gap."""
    return field(name, [{key: field(key, text) for key, text in row.items() if text} for row in rows], "compound")


AUTHORS = entries(
    "author", {"authorName": "Example, Ada"}, {"authorName": "Sample, Bo", "authorAffiliation": "Utrecht"}
)


SOME = "title,subtitle,author,dsDescription,grantNumber"  # With all columns, a test spends its time on the languages.


def make(api, *fields, files=(), publish=True, collection="stock", **terms):
    """The fields take the place of those with their name. Returns the dataset, with its `pid`."""
    body = version(**terms)
    usual = body["metadataBlocks"]["citation"]
    usual["fields"] = list({each["typeName"]: each for each in (*usual["fields"], *fields)}.values())
    body = {key: value for key, value in body.items() if value is not None}
    made = data(api.post(f"/dataverses/{collection}/datasets", json={"datasetVersion": body}))
    dataset = Draft(api, made["id"])
    dataset.pid = made["persistentId"]
    for name, options in dict(files).items():
        data(dataset.add(name, name.encode(), **options))
    if publish:
        dataset.publish()
    return dataset


def edit_by_hand(dataset, *fields, publish=True):
    data(dataset.api.put(f"{dataset.url}/editMetadata", params={"replace": "true"}, json={"fields": list(fields)}))
    if publish:
        dataset.publish()


def tables(path):
    """Each worksheet's rows, by heading."""
    grids = read_grids(path, Report())
    return {
        each.worksheet or "datasets": [
            dict(zip(each.rows[0], [*row, *[""] * (len(each.rows[0]) - len(row))], strict=True))
            for row in each.rows[1:]
        ]
        for each in (grids if path.suffix != ".csv" else grids[:1])
    }


class Curator:
    def __init__(self, site, home):
        self.site, self.home, self.count = site, home, 0

    def new_path(self, suffix=".xlsx"):
        self.count += 1
        return self.home / f"sheet{self.count}{suffix}"

    def export(self, *options, suffix=".xlsx", exit_code=0):
        path = self.new_path(suffix)
        result = self.site.cli("export", *(options or ("--collection", "stock", "--columns", SOME)), "--to", path)
        assert result.exit_code == exit_code, result.output
        return path

    def save(self, worksheets, suffix=".xlsx"):
        if suffix == ".csv":
            return write_csv(self.new_path(suffix), grid(worksheets["datasets"]))
        grids = {name: grid(rows) for name, rows in worksheets.items() if rows}
        return write_xlsx(self.new_path(), grids, strings_to_formulas=False, strings_to_urls=False)

    def edited(self, path, datasets=(), files=()):
        """A copy with these cells, by PID and by path."""
        worksheets = tables(path)
        for name, key, edits in (("datasets", "updates", dict(datasets)), ("files", "path", dict(files))):
            for row in worksheets.get(name, ()):
                row |= edits.get(row[key], {})
        return self.save(worksheets, ".csv" if path.suffix == ".csv" else ".xlsx")

    def command(self, path, *options):
        return self.site.cli("new", "--sheet", path, "--to", self.site.inbox, *options)

    def apply(self, path, *options):
        result = self.command(path, "--json", *options)
        assert result.stdout, result.stderr
        return json.loads(result.stdout) | {"exit_code": result.exit_code}

    def statuses(self, path, *options):
        return [row["status"] for row in self.apply(path, *options)["rows"]]

    def carry_out(self, path, *options):
        answer = self.apply(path, *options)
        assert answer["exit_code"] == 0, answer
        assert self.site.run() == 0, self.site.log
        return answer

    def undo(self, *options, suffix=".xlsx"):
        path = self.new_path(suffix)
        result = self.site.cli("undo", *options, "--to", path)
        assert result.exit_code == 0, result.output
        self.said = result.output
        return path


def codes(answer):
    """Of the sheet's problems, or else of its rows'."""
    return [each["code"] for each in answer["problems"] or [p for row in answer["rows"] for p in row["problems"]]]
