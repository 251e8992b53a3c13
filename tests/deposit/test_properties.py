"""deposit.properties is read as Java reads it, and keeps what we do not set."""

import javaproperties
from hypothesis import given, settings
from hypothesis import strategies as st

from dataverse_ingest.common.folder import Folder
from dataverse_ingest.deposit.properties import PROPERTIES, Properties, update_properties

TEXTS = st.lists(st.sampled_from([*"ab=: \t#!\\\n\r", "\r\n", "\\\n", "\\u00e9", "state.label"]), max_size=14).map(
    "".join
)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(text=TEXTS)
def test_agrees_with_javaproperties(tmp_path_factory, text):
    theirs = javaproperties.loads(text.replace("\\\\u", "\\\\ u"), object_pairs_hook=list)
    content = text.replace("\\\\u", "\\\\ u").encode()
    assert Properties(content).pairs == [(key.strip(), value.strip()) for key, value in theirs]
    file = tmp_path_factory.getbasetemp() / PROPERTIES
    file.write_bytes(content)
    update_properties(Folder(file.parent), {"state.label": "DONE"})
    assert javaproperties.loads(file.read_bytes()) == dict(theirs) | {"state.label": "DONE"}


def test_entry_of_very_many_lines_is_read_and_kept(tmp_path):
    content = b"# Mine\nnote=" + b"abcdef \\\n" * 100_000 + b"end\nState.Label=old\n"
    (tmp_path / PROPERTIES).write_bytes(content)
    assert Properties(content).get("note") == "abcdef " * 100_000 + "end"
    update_properties(Folder(tmp_path), {"state.label": "DONE"})
    assert (tmp_path / PROPERTIES).read_bytes() == content.replace(b"State.Label=old", b"state.label=DONE")
