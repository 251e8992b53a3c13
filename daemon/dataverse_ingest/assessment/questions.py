"""Asks about files that would be open only because nothing says otherwise, though their names or contents do.

Each question is answered by one line in files.yml. What the dataset has open already is not asked about again.
"""

from collections.abc import Iterator
from contextlib import suppress

from dataverse_ingest.assessment.planning import Planned
from dataverse_ingest.common.findings import Place, Report
from dataverse_ingest.common.text import quoted
from dataverse_ingest.common.yaml_writing import flow_yaml
from dataverse_ingest.deposit.archives import MOST_NESTED_BYTES, TooMuchToRead, is_archive, packed_files
from dataverse_ingest.deposit.lookalikes import lookalikes
from dataverse_ingest.deposit.private_names import PrivateName, private_name_in
from dataverse_ingest.plan.file_table import WantedFile


def ask_about_open_files(planned: Planned, report: Report) -> None:
    if not planned.instructions.open_by_default:
        return
    deposited = (file for file in planned.wanted.files.values() if file.bag_path)
    undecided = {file.old_path or file.path: file for file in deposited if not (file.closed or file.access_stated)}
    new = {path: file for path, file in undecided.items() if _is_newly_open(file)}
    unread = lookalikes(((path, file.payload) for path, file in new.items() if file.payload), undecided)
    refused = {each.place for each in report.problems}
    for path in (each for each in unread if _place(each, new[each]) not in refused):
        advice = f"say it in files.yml and remove this file, or if it is data, add to files.yml: {_line(path, False)}"
        message = f"seems to say which files are closed, but is not read, and would be published; {advice}"
        report.ask("instructions-not-understood", _place(path, new[path]), message)
    asked = set(unread)
    for path, file in new.items():
        for name in _private_names(path, file):
            if name.path not in asked:
                asked.add(name.path)
                message = f"{name.reason}, but would be open; {how_to_answer(name.path)}"
                report.ask(name.code, _place(name.path, file), message)


def how_to_answer(path: str) -> str:
    return f"remove it, or add to files.yml: {_line(path, True)} (with false in place of true, anyone can download it)"


def _is_newly_open(file: WantedFile) -> bool:
    """A file that is moved into a folder such as restricted/ counts too: that may be a try at closing it."""
    if not file.origin:
        return True
    return file.origin.path != file.path and not private_name_in(file.origin.path)


def _private_names(path: str, file: WantedFile) -> Iterator[PrivateName]:
    if found := private_name_in(path):
        yield found
    # Only a zip can be listed without reading all of it.
    elif (
        file.payload and is_archive(path) and (path.lower().endswith(".zip") or file.payload.size <= MOST_NESTED_BYTES)
    ):
        with suppress(TooMuchToRead):
            for member in packed_files(path, file.payload, depth=1):
                if found := private_name_in(member.path):
                    yield found._replace(path=path, reason=f"holds {quoted(found.path)}, which {found.reason}")
                    return


def _place(path: str, file: WantedFile) -> Place:
    """Of the file, or of the folder above it that has this path."""
    whole, own = file.old_path or file.path, file.payload.location if file.payload else file.bag_path or path
    return Place(own.removesuffix(whole[len(path) :]))


def _line(path: str, restrict: bool) -> str:
    return f"- {{path: {flow_yaml(path)}, restrict: {str(restrict).lower()}}}"
