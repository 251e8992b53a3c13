"""A _tasks.yml is believed only as far as the server bears it out."""

from faults.harness import writes
from forms.verdicts import LATER, PUBLISH
from support.deposits import bag, first_bag, metadata, zipped
from support.findings import finding

DONE = {"completed": True}


def log(pid, done=False, **steps):
    tasks = {"init": {"targetPid": pid}, "editFiles": steps, "updateState": {"completed": done}}
    return {"_tasks.yml": {"taskLog": tasks}}


def test_bag_that_is_said_to_be_done_must_show_in_a_version(site, box):
    first, draft = site.drop(first_bag({"a": "a"})), site.drop(first_bag({"a": "a"}, init={}))
    site.run()
    pid, sent = site.result(first).pid, len(writes(box))

    def done(payload=(), pid=pid, **options):
        return site.drop(bag(payload, update_state=PUBLISH, tag_files=log(pid, True, deleteFiles=DONE), **options))

    cases = {
        done({"b": "b"}): "'b' is missing",
        done({"a": "other"}): "'a' has other bytes",
        done({"a": "a"}, edit_files={"addRestrictedFiles": ["a"]}): "'a' is not restricted",
        done(edit_files={"deleteFiles": ["a"]}): "'a' is still there",
        done(edit_files={"addEmbargoes": [{"filePaths": ["a"], "dateAvailable": LATER}]}): "'a' has no embargo",
        done({"a": "a"}, dataset=metadata("Another study")): "the metadata differ",
        done({"a": "a"}, site.result(draft).pid): "none is published",
    }
    site.run()
    for deposit, why in cases.items():
        assert finding("task-log-untrue", f"({why})") in site.result(deposit).expect("rejected").problems
    assert len(writes(box)) == sent


def test_done_bags_count_though_later_ones_have_changed_their_files(site):
    def bags(pid=None):
        logs = [log(pid, True) if pid else {}] * 3
        return (
            first_bag({"a": "0", "b": "b"}, init={}, tag_files=logs[0]),
            bag({"a": "1"}, update_state=PUBLISH, tag_files=logs[1]),
            bag({"a": "2"}, update_state=PUBLISH, tag_files=logs[2]),
        )

    result = site.ingest(*bags(site.ingest(*bags()).pid))
    assert [each["state"] for each in result.receipt["versions"]] == ["earlier"] * 3


def test_steps_that_the_dataset_does_not_show_are_made_after_all(site, server):
    pid = site.ingest(first_bag({"gone": "g", "old": "o"})).pid
    edits = {"deleteFiles": ["gone"], "addUnrestrictedIndividually": ["z.zip"]}
    edits["moveFiles"] = [{"from": "old", "to": "new"}]
    copied = log(pid, deleteFiles=DONE, addUnrestrictedIndividually=DONE, moveFiles=DONE)
    site.ingest(bag({"z.zip": zipped({"m": "1"})}, edit_files=edits, update_state=PUBLISH, tag_files=copied))
    assert server.contents(pid, "2.0") == {"m": b"1", "new": b"o"}

    edits = {"addUnrestrictedIndividually": ["z.zip"]}
    other_bytes = bag({"z.zip": zipped({"m": "2"})}, edit_files=edits, update_state=PUBLISH, tag_files=copied)
    assert finding("path-taken", "'m'") in site.ingest(other_bytes, expect="rejected").problems
