"""For random pairs of versions, the planned steps lead from the one to the other. EXAMPLES=20000 tries more."""

import datetime
import itertools
import os
from typing import NamedTuple

from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from dataverse_ingest.common.findings import Place, Report
from dataverse_ingest.dataverse.records import FileEmbargo
from dataverse_ingest.deposit.model import AddEmbargo, Delete, Describe, Instructions, Mirror, Move, Moves, Send
from dataverse_ingest.deposit.payload import Generated
from dataverse_ingest.plan.file_table import FileRules
from dataverse_ingest.plan.steps import forecast, steps
from dataverse_ingest.plan.wanted import Rules, wanted
from forms.strict import File, StrictDraft
from forms.verdicts import LATER, PUBLISH
from support.deposits import bag, first_bag
from support.server import Stored

# Few enough that swaps, cycles and reuse are common.
PATHS = ["a", "A", "a-1", "d/a", "d/a/a", "é 🌊.zip", "._a", " a ", "t.csv", "t.tab", "u.csv", "d/t.csv", "d/t.tab"]
BAD_PATHS = ["a?", "a*", "a_", "a__2", "a\n", "é/a", "e/a", "è/a", ".d/a", "_d/a", "d/ ", "x" * 256, "x" * 257]
EMBARGO, HERE = FileEmbargo(datetime.date.fromisoformat(LATER)), Place("bag")


def seeded(examples):
    examples = int(os.environ.get("EXAMPLES", examples))
    # Shrinking a pair takes minutes, and it is small enough as it comes.
    quiet = {"deadline": None, "suppress_health_check": list(HealthCheck), "phases": [Phase.generate]}
    return settings(max_examples=examples, derandomize=True, **quiet)


CONTENTS = [b"a,b\n%d,0\n" % number for number in range(6)]
DESCRIPTIONS, CATEGORIES = ["", "One", 'Two "2"'], [(), ("Data",), ("Code", "Data")]
DETAILS = st.sampled_from(
    list(itertools.product(CONTENTS, [False, True], DESCRIPTIONS, CATEGORIES, [None, None, EMBARGO], [False, True]))
)


def file_at(path, details):
    file = File(path, *details)
    return file._replace(table=file.table and path.endswith(".csv"))


FILES = st.lists(st.builds(file_at, st.sampled_from(PATHS), DETAILS), min_size=2, max_size=12)


def without_clashes(listed, file_of=lambda each: each):
    taken, kept = set(), []
    for each in listed:
        if taken.isdisjoint(file_of(each).names):
            taken |= file_of(each).names
            kept.append(each)
    return kept


class Pair(NamedTuple):
    before: list
    after: list  # Each file, with the one before that it continues or None.

    def lists(self):
        """What edit-files.yml must say, with the bytes to send by their path at that step."""
        kept = [(old, new) for new, old in self.after if old]
        return (
            [old.path for old in self.before if old not in dict(kept)],
            {old.path: new.content for old, new in kept if old.content != new.content},
            {new.path: new.content for new, old in self.after if not old},
            [(old.path, new.path) for old, new in kept if old.path != new.path],
            [new.path for new, old in self.after if new.embargo and not (old and old.embargo)],
        )


@st.composite
def pairs(draw):
    before = without_clashes(draw(FILES))
    after, paths = [], st.sampled_from(PATHS + 3 * [file.path for file in before])
    for old in [*draw(st.permutations(before)), None, None, None]:
        new = file_at(draw(paths), draw(DETAILS))
        if old and draw(st.booleans()):
            new = new._replace(content=old.content)
        if old and new.content == old.content:  # A published file keeps its type and its embargo.
            path = new.path if new.path.endswith(".csv") or not old.table else old.path
            new = new._replace(path=path, table=old.table, embargo=old.embargo)
        elif old:
            new = new._replace(embargo=old.embargo or new.embargo)
        after.append((new, old))
    return Pair(before, without_clashes(after, lambda each: each[0]))


def send(path, content, mode="put"):
    return Send(path, Generated(f"data/{path}", content), HERE, mode)


def describe(file):
    return Describe(file.path, HERE, file.description, file.categories, file.restricted, file.table)


def converge(draft, edits, **rules):
    """Returns the number of rounds that it took."""
    before, report = draft.observe(), Report()
    version = wanted(before, Instructions("bag", "", file_edits=edits), Rules(FileRules(**rules)), report)
    assert not report.problems
    earlier, foretold, taken = set(draft.files), forecast(version, before, ()), []
    for rounds in range(3):
        if not (plan := steps(version, draft.observe(), earlier)):
            assert set(map(type, foretold)) == set(map(type, taken))
            return rounds
        for step in plan:
            draft.take(step)
        taken += plan
    raise AssertionError(f"steps are left: {plan}")


@seeded(200)
@given(pairs(), st.sampled_from(["md5", "sha256"]))
def test_listed_edits_give_the_wanted_version_and_keep_each_files_history(pair, algorithm):
    deleted, replaced, added, moved, embargoed = pair.lists()
    edits = [
        *(Delete(path, HERE) for path in deleted),
        *(send(path, content, "replace") for path, content in replaced.items()),
        *(send(path, content, "add") for path, content in added.items()),
        Moves([Move(source, target, HERE) for source, target in moved]),
        *(describe(new) for new, _ in pair.after),
        AddEmbargo([(path, HERE) for path in embargoed], EMBARGO.until, "", HERE),
    ]
    draft = StrictDraft(pair.before, algorithm)
    originals = dict(draft.files)
    converge(draft, edits)
    history = {file: originals.get(draft.predecessors.get(number, number)) for number, file in draft.files.items()}
    assert history == dict(pair.after)


@seeded(100)
@given(pairs())
def test_whole_version_is_mirrored_and_a_second_time_changes_nothing(pair):
    def plain(listed):
        return [file._replace(table=False, embargo=None) for file in listed]

    draft, after = StrictDraft(plain(pair.before), "md5"), plain(new for new, _ in pair.after)
    edits = [Mirror([send(file.path, file.content) for file in after]), *map(describe, after)]
    converge(draft, edits)
    assert set(draft.files.values()) == set(after)
    assert converge(draft, edits) == 0


@seeded(100)
@given(st.lists(st.dictionaries(st.sampled_from(BAD_PATHS), st.binary(max_size=1), min_size=1), min_size=2, max_size=3))
def test_no_repaired_name_loses_a_file(payloads):
    draft = StrictDraft([], "md5")
    for payload in payloads:
        edits = [send(path, path.encode() + content) for path, content in payload.items()]
        converge(draft, edits, repair_names=True)
        assert {edit.payload.read() for edit in edits} <= {file.content for file in draft.files.values()}
        assert converge(draft, edits, repair_names=True) == 0


@seeded(8)
@given(pairs())
def test_engine_takes_the_server_from_one_version_to_the_next(site, server, pair):
    def details(listed):
        keys = ("path", "description", "categories", "restricted", "tabIngest")
        values = ((f.path, f.description, list(f.categories), f.restricted, f.table) for f in listed)
        return [dict(zip(keys, each, strict=True)) for each in values]

    def embargoes(paths):
        return [{"filePaths": paths, "dateAvailable": LATER}]

    first = {
        "updateFileMetas": details(pair.before),
        "addEmbargoes": embargoes([file.path for file in pair.before if file.embargo]),
    }
    deleted, replaced, added, moved, embargoed = pair.lists()
    # On disk the files are numbered, as one path may be both replaced and added.
    sent = {f"file{number}": each for number, each in enumerate([*replaced.items(), *added.items()])}
    second = {
        "deleteFiles": deleted,
        "replaceFiles": list(sent)[: len(replaced)],
        "addUnrestrictedFiles": list(sent)[len(replaced) :],
        "moveFiles": [{"from": source, "to": target} for source, target in moved],
        "updateFileMetas": details(new for new, _ in pair.after),
        "addEmbargoes": embargoes(embargoed),
        "autoRenameFiles": [{"from": name, "to": path} for name, (path, _) in sent.items()],
    }
    old = {f"old{number}": file for number, file in enumerate(pair.before)}
    first |= {"addUnrestrictedFiles": list(old), "autoRenameFiles": [{"from": n, "to": f.path} for n, f in old.items()]}
    result = site.ingest(
        first_bag({name: file.content for name, file in old.items()}, edit_files=first, update_state=PUBLISH),
        bag({name: content for name, (_, content) in sent.items()}, edit_files=second, update_state=PUBLISH),
    )
    assert server.files(result.pid) == {
        new.shown: Stored(new.content, new.restricted, new.description, new.categories, new.embargo and LATER)
        for new, _ in pair.after
    }
