"""Metadata of the kinds that spreadsheets get wrong."""

from hypothesis import strategies as st

from exports.curating import entries
from sandbox.caller import field

TRAPS = (
    *("007", "1.10", "1,5", "1E5", "12345678901234567890", "2020-03", "1-2", "3/4", "MARCH1", "12:30", "50%", "TRUE"),
    *("=1+1", "+31 6", "-2", "@home", "'007", "'s-Hertogenbosch", "''=1", "a;=1", '"quoted"', "#", "N/A", "_x0041_"),
    *("a|b", "|", "\\", "a\\|b", "one\ntwo", "one\r\n\r\n  two", "a\tb", "a  b", "<p>A &amp; <b>B</b></p>", "<r>x</r>"),
    *("Łukasz", "e\u0301", "東京", "😀", "a\u00a0b", "no", "null", "x: y", "# z"),
)
ALPHABET = "ab1 0|\\'\"=,;.-\né"
BLOCK = """#metadataBlock
\tlab\t\tLaboratory
#datasetField
{}
#controlledVocabulary
\tlabMethod\tX-ray | neutron
\tlabMethod\t007
\tlabMethod\tOther
""".format(
    "\n".join(
        f"\t{name}\t{name}\t\t\t{kind}\t0\t\t\t\t{multiple}\t\t\tFALSE\t{parent}\tlab"
        for name, kind, multiple, parent in (
            ("labMethod", "text", "TRUE", ""),
            ("labSample", "none", "FALSE", ""),
            ("labSampleCode", "text", "FALSE", "labSample"),
            ("labSampleMass", "float", "FALSE", "labSample"),
        )
    )
)

_pieces = st.sampled_from(TRAPS) | st.text(ALPHABET, min_size=1, max_size=6)
texts = st.lists(_pieces, min_size=1, max_size=2).map("".join).map(str.strip).filter(bool)
gaps = st.none() | texts
days = st.dates().filter(lambda day: day.year > 1000).map(str) | st.sampled_from(["2020", "2020-03", "2020-01-02"])


def _compound(name, **parts):
    return st.lists(st.fixed_dictionaries(parts), min_size=1, max_size=3).map(lambda rows: entries(name, *rows))


def _sample(code, mass):
    [row] = entries("labSample", {"labSampleCode": code, "labSampleMass": mass})["value"]
    return field("labSample", row, "compound")


_methods = st.lists(st.sampled_from(["X-ray | neutron", "007", "Other"]), min_size=1, unique=True)
_required = st.tuples(
    texts.map(lambda text: field("title", text)),
    _compound("author", authorName=texts, authorAffiliation=gaps),
    _compound("dsDescription", dsDescriptionValue=texts, dsDescriptionDate=st.none() | days),
)
_optional = st.tuples(
    *(
        st.none() | each
        for each in (
            texts.map(lambda text: field("subtitle", text)),
            st.lists(texts, min_size=1, max_size=3).map(lambda values: field("kindOfData", values)),
            days.map(lambda day: field("productionDate", day)),
            _compound("otherId", otherIdAgency=gaps, otherIdValue=texts),
            _methods.map(lambda terms: field("labMethod", terms, "controlledVocabulary")),
            st.builds(_sample, texts, st.sampled_from([None, "1.10", "-0.5", "1e3"])),
        )
    )
)
fields = st.builds(lambda required, optional: [*required, *filter(None, optional)], _required, _optional)
terms = st.just({}) | st.fixed_dictionaries({"license": st.none(), "termsOfUse": texts, "disclaimer": gaps})
file_details = st.fixed_dictionaries(
    {
        "description": st.just("") | texts,
        "categories": st.lists(texts, max_size=2, unique=True),
        "restrict": st.booleans(),
    }
)
# What `curating.make` takes.
datasets = st.tuples(fields, terms, file_details)
