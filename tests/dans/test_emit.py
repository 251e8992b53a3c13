"""The explicit form has its steps in a fixed order, and must still reach any set of files from any other."""

import hashlib
import tempfile
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

from dans.bags import seal, start_deposit
from dataverse_ingest.assessment.emit import emit
from dataverse_ingest.assessment.planning import Plan, Planned
from dataverse_ingest.common.findings import Place, Report
from dataverse_ingest.common.folder import Folder
from dataverse_ingest.config import Area
from dataverse_ingest.dataverse.records import RemoteFile, Version
from dataverse_ingest.deposit.deposit import read_deposit
from dataverse_ingest.deposit.model import DepositSpec, Describe, Instructions, Mirror, Send
from dataverse_ingest.deposit.payload import Generated
from dataverse_ingest.deposit.spec import read_spec
from dataverse_ingest.plan.file_table import FileRules
from dataverse_ingest.plan.wanted import Rules, wanted

PATHS = ["a", "b", "c", "d/e", "spare-name-1"]
# By path: the content, the description and the restriction.
VERSIONS = st.dictionaries(
    st.sampled_from(PATHS),
    st.tuples(st.sampled_from([b"1", b"2", b"3", b"4"]), st.sampled_from(["", "x"]), st.booleans()),
)


def outline(plan):
    return {
        path: (file.origin and file.origin.id, file.payload and file.payload.read(), file.description, file.restricted)
        for path, file in plan.files.items()
    }


@settings(deadline=None, max_examples=100)
@given(VERSIONS, VERSIONS, st.permutations(PATHS))
def test_the_emitted_lists_make_the_same_plan(old, new, on_disk):
    files = [
        RemoteFile(number, path, 1, "md5", hashlib.md5(content).hexdigest(), restricted, description, released=True)
        for number, (path, (content, description, restricted)) in enumerate(old.items(), 1)
    ]
    before, rules, report, place = Version(files=files), Rules(FileRules()), Report(), Place()
    sends = [
        Send(path, Generated(f"data/{name}".replace("d/e", "de"), new[path][0]), place)
        for path, name in zip(new, on_disk, strict=False)
    ]
    described = [
        Describe(path, place, description, (), restricted) for path, (_, description, restricted) in new.items()
    ]
    instructions = Instructions("bag", "", file_edits=[Mirror(sends), *described])
    plan = wanted(before, instructions, rules, report)
    with tempfile.TemporaryDirectory() as temporary:
        folder = start_deposit(Path(temporary))
        emit(
            Plan(DepositSpec([instructions]), report, rules, [Planned(instructions, before, plan, True)]),
            folder / "bag",
        )
        (folder / "bag/bagit.txt").write_text("BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n")
        seal(folder / "bag")
        deposit = read_deposit(Folder(folder))
        [explicit] = read_spec(deposit, Area(folder, folder, "main", "stock")).versions
        assert outline(wanted(before, explicit, rules, deposit.report)) == outline(plan)
        assert not deposit.report.problems
