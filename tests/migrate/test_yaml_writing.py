"""Any text of a source can be written into a bag, and is read back as it was."""

from hypothesis import example, given
from hypothesis import strategies as st

from dataverse_ingest.common.findings import Report
from dataverse_ingest.common.yaml_writing import dump_yaml
from dataverse_ingest.common.yamlfile import parse_yaml

PIECES = [*" \t\n\r\\$\"'é\xa0\u2028\x85😀~", "au", "eq", " #2", "C:", ": ", "null", "word " * 20]


@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=6).map("".join))
@example("$\tau$ and C:\temp")
def test_text_comes_back_equal_and_is_taken_for_no_slip(text):
    report = Report()
    root = parse_yaml("dataset.yml", dump_yaml({"fields": [{"title": text}]}), report)
    assert report.problems == []
    assert root.value["fields"].value[0].value["title"].value == text
