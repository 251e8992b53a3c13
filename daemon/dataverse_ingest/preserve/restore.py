"""Makes a deposit, with one bag a version, of the packages of one dataset."""

import itertools
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path

from dataverse_ingest.bagging import bags
from dataverse_ingest.bagging.changes import wanted_files
from dataverse_ingest.bagging.description import dataset_yml, describe, missing_fields
from dataverse_ingest.bagging.layout import is_safe
from dataverse_ingest.common.errors import Rejected
from dataverse_ingest.common.findings import Finding
from dataverse_ingest.common.pid import same_pid
from dataverse_ingest.common.text import printable, quoted
from dataverse_ingest.dataverse.published import PublishedVersion
from dataverse_ingest.deposit.writing import sync, sync_tree, write_file
from dataverse_ingest.logs import log
from dataverse_ingest.preserve.opening import POINTER, OpenedPackage, open_package
from dataverse_ingest.preserve.records import new_uuid


def restore(
    paths: list[Path],
    output_dir: Path,
    keep_pid: bool,
    *,
    update: bool = False,
    locally_fair: bool = False,
    on_new_dataset: Callable[[str], None] = lambda pid: None,
) -> Path:
    """Returns the deposit, which appears only when it is whole. Raises Rejected if a package is not sound.

    With `update` it makes a new version of the dataset itself. Otherwise `on_new_dataset` is told the dataset's PID.
    """
    deposit = output_dir / new_uuid()
    work = output_dir / f".{deposit.name}.tmp"  # An inbox passes over this name.
    for path in paths:
        if path.is_dir() and output_dir.resolve().is_relative_to(path.resolve()):
            message = f"{output_dir} lies in {path}, which must stay as it is; choose another --output-dir"
            raise Rejected(message, code="path-invalid")
    output_dir.mkdir(parents=True, exist_ok=True)
    work.mkdir(mode=0o700)
    try:
        packages = _open_all(paths, work)
        if not locally_fair and not update and (hidden := next((each for each in packages if each.visibility), None)):
            cause = f"is of a dataset that only chosen users could see ({hidden.visibility})"
            advice = "see that the area's collection shows it to no others, and confirm that with --locally-fair"
            raise Rejected(Finding.at("package-not-public", str(hidden.path), f"{cause}; {advice}"))
        if update:
            _write_update(packages[-1], work / "deposit")
        else:
            on_new_dataset(packages[0].dataset.pid)
            _write_versions(packages, work / "deposit", keep_pid)
        origin = f"AIP of {packages[0].dataset.pid}"
        bags.write_properties(work / "deposit", {"creation.timestamp": bags.timestamp(), "deposit.origin": origin})
        sync_tree(work / "deposit")
        (work / "deposit").rename(deposit)
        sync(output_dir)
    finally:
        shutil.rmtree(work, ignore_errors=True)
    return deposit


def _open_all(paths: list[Path], work: Path) -> list[OpenedPackage]:
    """Oldest version first."""
    packages, problems = [], []
    # A shell's vault/* names the pointer files too.
    for number, path in enumerate(dict.fromkeys(path for path in paths if not POINTER.fullmatch(path.name))):
        try:
            packages.append(open_package(path, work / str(number)))
        except Rejected as error:
            problems += error.problems
    packages.sort(key=lambda each: (each.dataset.version.version_number, each.dataset.version.version_minor_number))
    for one, other in itertools.pairwise(packages):
        if not same_pid(one.dataset.pid, other.dataset.pid):
            fault = f"is of {other.dataset.pid}, but {one.path} is of {one.dataset.pid}; convert one dataset at a time"
        elif one.dataset.number == other.dataset.number:
            fault = f"holds version {one.dataset.number}, and so does {one.path}; name one of the two"
        else:
            continue
        problems.append(Finding(printable(fault), printable(str(other.path)), code="package-invalid"))
    if problems:
        raise Rejected(*problems)
    if not packages:
        raise Rejected("no package was named; name the package itself, not its pointer file", code="package-invalid")
    return packages


def _write_versions(packages: list[OpenedPackage], deposit: Path, keep_pid: bool) -> None:
    # An embargo belongs to the file, not to a version, so the newest package that has the file knows it best.
    embargoes = {file.id: file.data_file.embargo for package in packages for file in package.dataset.files}
    state = bags.BaggedState()
    for package in packages:
        dataset, warn = package.dataset, partial(_warn, package.dataset)
        for file in dataset.files:
            file.data_file.embargo = embargoes[file.id]
        for name in missing_fields(dataset):
            warn(f"the package has no {name}, which Dataverse requires; add it to dataset.yml and reseal the bag")
        checksums = {file: content.checksum("sha256") for file, content in package.originals.items()}
        try:
            bag, state = bags.next_bag(state, dataset, checksums, warn)
        except Rejected as error:
            raise Rejected(*(each.replace(file=str(package.path)) for each in error.problems)) from None
        if keep_pid and package is packages[0]:
            bag.instructions["init.yml"] = {"init": {"create": {"importPid": dataset.pid}}}
        _write_bag(package, deposit, bag)


def _write_update(package: OpenedPackage, deposit: Path) -> None:
    """One bag that makes the living dataset equal to the package. It lifts no restriction that was set since."""
    dataset, warn = package.dataset, partial(_warn, package.dataset)
    checksums = {file: content.checksum("sha256") for file, content in package.originals.items()}
    files = wanted_files(dataset, checksums, warn)
    if unfit := next((path for path in files if not is_safe(path)), None):
        raise Rejected(f"no disk can hold the path {quoted(unfit)}; restore it without --update", code="path-invalid")
    described = [
        {"path": path, "description": file.description, "categories": file.categories}
        | ({"restrict": True} if file.restricted else {})
        | ({"embargo": file.embargo.date_available.isoformat()} if file.embargo else {})
        for path, file in files.items()
    ]
    # What a partial package lacks must not be deleted from the dataset.
    keys = {"updates": dataset.pid, "mirror": len(files) == len(dataset.files)}
    instructions: dict[str, object] = {"dataset.yml": keys | dataset_yml(describe(dataset, (), warn))}
    instructions |= {"files.yml": described} if files else {}
    payload = {path: file.id for path, file in files.items()}
    bag = bags.VersionBag(f"1-v{dataset.number}", dataset.pid, dataset.number, instructions, payload, False)
    _write_bag(package, deposit, bag)


def _write_bag(package: OpenedPackage, deposit: Path, bag: bags.VersionBag) -> None:
    data = deposit / bag.name / "data"
    # Reading raises Changed if a file has been touched since it was verified.
    written = {path: write_file(data / path, package.originals[id].chunks()) for path, id in bag.payload.items()}
    bags.write_tag_files(deposit, bag, written)


def _warn(dataset: PublishedVersion, message: str) -> None:
    log.warning("restore.warning", version=dataset.number, message=message)
