"""The checks of the README."""

import posixpath
import re
from collections.abc import Iterator, Mapping, Sequence

from dataverse_ingest.common.text import counted, nearest, quoted
from dataverse_ingest.curation.dataset import CuratedFile
from dataverse_ingest.curation.file_kinds import TABLES, extension, is_codebook, is_credits, is_readme
from dataverse_ingest.curation.inspection import GAP, Inspection, Observation, Prose, mark, some, words_of

FEWEST_WORDS = 30
_INSTRUCTIONS = ("dataset.yml", "files.yml")  # They lie beside a README, but are no files of the dataset.


def top_readmes(files: Sequence[CuratedFile]) -> list[CuratedFile]:
    """If one folder holds everything, its top is the dataset's."""
    top = posixpath.commonpath(list({posixpath.dirname(file.path) for file in files})) if files else ""
    return [file for file in files if posixpath.dirname(file.path) == top and is_readme(file.path)]


def check_documentation(files: Sequence[CuratedFile], read: Mapping[str, Inspection]) -> Iterator[Observation]:
    """`read` lacks the files that stay as they were, and what is in those is not judged."""
    if not any(file.size and not (is_codebook(file.path) or is_credits(file.path)) for file in files):
        yield Observation("no-data", "the dataset has no files besides its documentation", "add the data")
    if not (readmes := top_readmes(files)):
        remedy = "add a README.txt that says what the files hold, for which `dataverse-ingest readme` makes a draft"
        yield Observation("readme-missing", "there is no README at the top", remedy)
        return
    texts = {path: each.prose for path, each in read.items() if each.prose}
    known = {file.path: texts.get(file.path, Prose()) for file in readmes if file.path in texts or not file.size}
    if len(known) == len(readmes) and (longest := max(each.length for each in known.values())) < FEWEST_WORDS:
        remedy = "say what the files hold, how they were made, and what their columns mean"
        yield Observation("readme-stub", f"has only {counted(longest, 'word')}", remedy, readmes[0].path)
    names = [*(file.path for file in files), *(name for each in read.values() for name in each.members)]
    for path, prose in known.items():
        if prose.gaps:
            cause = f"has {counted(len(prose.gaps), 'line')} with a gap that is not filled in"
            yield Observation("readme-gaps", cause, f"replace each {GAP}: ...]", path, line=prose.gaps[0])
        yield from _unknown_files(path, prose, names)
    if len(known) == len(readmes) and all(file.open for file in files if is_codebook(file.path)):
        yield from _columns(read, {word for each in texts.values() for word in each.words})


def _unknown_files(path: str, prose: Prose, paths: list[str]) -> Iterator[Observation]:
    names = {posixpath.basename(each).lower(): posixpath.basename(each) for each in paths}
    # Of a name with spaces or brackets, only the end was taken for a name. Dataverse shows a table as .tab.
    endings = {re.split(r"[^\w.+-]", name)[-1].lstrip(".+-") for name in names} | {*names, *_INSTRUCTIONS}
    endings |= {name.removesuffix(".gz") for name in endings}
    endings |= {f"{name.rpartition('.')[0]}.tab" for name in endings if extension(name) in (*TABLES, "sav", "dta")}
    unknown = [each for each in prose.file_names if re.split(r"[/\\]", each)[-1].lower() not in endings]
    for number, name in enumerate(unknown):
        meant = nearest(name, names.values(), 0.8) if number < 10 else None
        remedy = f"did you mean {quoted(meant)}?" if meant else "add the file, or mend the README"
        cause = f"names {quoted(name)}, which is not in the dataset"
        yield Observation("readme-unknown-file", cause, remedy, path, line=prose.file_names[name])


def _columns(read: Mapping[str, Inspection], words: set[int]) -> Iterator[Observation]:
    for path, inspection in read.items():
        for table in inspection.tables if not is_codebook(path) else ():
            # A column with a label, as SPSS and Stata have them, describes itself.
            names = [each.name for each in table.columns if not each.label and not each.name.isdigit()]
            if absent := [name for name in names if not words.issuperset(map(mark, words_of(name)))]:
                cause = f"the README does not mention its column{'s' * (len(absent) > 1)} {some(absent, 10)}"
                yield Observation("readme-columns", cause, "say there what each holds, with its unit", path, table.part)
