"""A deposit of two versions that takes every kind of write, and what it must leave on the server."""

import datetime

from faults.harness import published, states
from support.deposits import bag, first_bag, metadata

UNTIL = str(datetime.date.today() + datetime.timedelta(days=400))
FIRST = {"a.txt": b"a", "b.txt": b"b", "old.txt": b"old", "far/moved.txt": b"moved", "closed/s.txt": b"secret 1"}
SENT = {"closed/s.txt": b"secret, renewed", "new.txt": b"later than the rest", "closed/t.txt": b"secret 3"}
SECOND = {"a.txt": b"b", "b.txt": b"a", "moved.txt": b"moved", **SENT}


def two_versions():
    moves = [("far/moved.txt", "moved.txt"), ("a.txt", "b.txt"), ("b.txt", "a.txt")]
    return (
        first_bag(FIRST, files=[{"path": "closed/s.txt", "restrict": True}, {"path": "a.txt", "description": "A"}]),
        bag(
            SENT,
            dataset=metadata("Tide gauges, revised"),
            edit_permissions={"addRoleAssignments": [{"role": "contributor", "assignee": "@user002"}]},
            edit_files={
                "deleteFiles": ["old.txt"],
                "replaceFiles": ["closed/s.txt"],
                "addUnrestrictedFiles": ["new.txt"],
                "addRestrictedFiles": ["closed/t.txt"],
                "moveFiles": [{"from": source, "to": target} for source, target in moves],
                "addEmbargoes": [{"filePaths": ["new.txt"], "dateAvailable": UNTIL, "reason": "Thesis"}],
            },
            update_state={"publish": "major"},
        ),
    )


def check_two_versions(dataset, result):
    assert states(dataset) == published(FIRST, SECOND)
    first, second = dataset.versions
    assert (first.metadata.title, second.metadata.title) == ("Tide gauges", "Tide gauges, revised")
    assert {path for path, entry in second.paths.items() if entry.restricted} == {"closed/s.txt", "closed/t.txt"}
    assert {path: entry.description for path, entry in second.paths.items() if entry.description} == {"b.txt": "A"}
    assert second.paths["new.txt"].file.embargo["dateAvailable"] == UNTIL
    assert second.paths["closed/s.txt"].file.previous_id == first.paths["closed/s.txt"].file.id
    assert [each.role.alias for each in dataset.assignments if each.assignee == "@user002"] == ["contributor"]
    assert result.pid == dataset.pid
    told = [
        (each["version"], {file["path"]: file["id"] for file in each["files"]}) for each in result.receipt["versions"]
    ]
    assert told == [
        (number, {path: entry.file.id for path, entry in version.paths.items()})
        for number, version in (("1.0", first), ("2.0", second))
    ]
