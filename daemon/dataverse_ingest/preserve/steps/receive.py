"""Downloads each file of the version, and checks it against Dataverse's checksum."""

import os
import posixpath
import shutil
from pathlib import Path

from dataverse_ingest.bagging.layout import is_safe, leaves
from dataverse_ingest.common.errors import Deferred, Failed
from dataverse_ingest.common.text import counted, printable
from dataverse_ingest.dataverse.access import Access
from dataverse_ingest.dataverse.answers import FileJson
from dataverse_ingest.dataverse.errors import GuestbookRequired, Outage, RequestRefused, ServerFault
from dataverse_ingest.deposit.payload import checksums
from dataverse_ingest.preserve.records import Item, Omission, Package, PremisEvent, hashing
from dataverse_ingest.preserve.steps.bundle import Bundle, open_bundle

_TRIES = 3
_NAMED = 1000
_LOST = "have the repository's administrator look at the stored file"


def receive(package: Package, access: Access, bundles: Path, *, partial: bool) -> None:
    """Raises Failed with every file that is refused or differs. With `partial`, a refused one is left out instead."""
    files = package.dataset.files
    _fail([fault for file in files if (fault := _foreseen_fault(file))], package)
    paths = _lay_out(package)
    _keep_only(package.objects, set(paths.values()))
    faults = []
    for file in files:
        try:
            _receive(package, access, file, paths[file.id], bundles)
        except RequestRefused as error:
            (package.objects / paths[file.id]).unlink(missing_ok=True)
            if partial:
                package.omitted.append(Omission(file.id, file.path, str(error)))
                package.warn(file.path, f"is left out: {error}")
            else:
                faults.append(f"{file.path}: {str(error).rstrip('.')}; {_advice(file, error)}")
        except Failed as error:
            faults.append(f"{file.path}: {error}")
        except Outage as error:
            raise Deferred(printable(f"{file.path}: {error}; the next try goes on from here")) from None
    _fail(faults, package)
    _keep_only(package.objects, {item.path for item in package.items})


def _advice(file: FileJson, refusal: RequestRefused) -> str:
    if file.retention_ended:
        return "nobody may download a file after its retention date, so ask for a partial package"
    if isinstance(refusal, GuestbookRequired):
        advice = "use a token that may edit the dataset (EditDataset, as a curator has), which passes the guestbook"
    else:
        advice = _LOST if refusal.status == 404 else "use a token that may download it"
    return f"{advice}, or ask for a partial package"


def _foreseen_fault(file: FileJson) -> str | None:
    if leaves(file.path) or (file.tabular and leaves(file.original_name)):
        return f"{file.path}: its path would leave the package; rename it in Dataverse and publish that"
    if not file.algorithm:
        return f"{file.path}: Dataverse has no checksum for it that can be checked; have its administrator add one"
    return None


def _fail(faults: list[str], package: Package) -> None:
    if faults:
        dataset = package.dataset
        summary = f"no package was made of {dataset.pid} {dataset.number}, because of {counted(len(faults), 'file')}:"
        raise Failed("\n".join(map(printable, [summary, *faults[:_NAMED]])))


def _lay_out(package: Package) -> dict[int, str]:
    """The path of each original. The depositor's own names come first; a bundle's folder is ours, and gives way."""
    layout, paths = package.layout, {}
    files = sorted(package.dataset.files, key=lambda file: (file.tabular, not is_safe(file.path)))
    folders = [layout.folder(file.directory_label) for file in files]
    for file, folder in zip(files, folders, strict=True):
        if not file.tabular:
            paths[file.id] = layout.claim(folder, file.label)
            continue
        # An original that is itself named B.tab leaves that name to the derivative.
        name = f"{file.stem}_original.tab" if file.original_name == f"{file.stem}.tab" else file.original_name
        paths[file.id] = layout.claim(layout.claim(folder, file.stem), name)
    return paths


def _keep_only(objects: Path, paths: set[str]) -> None:
    """Clears away what an earlier try made, and any folder that is then empty."""
    for folder, _, names in os.walk(objects, topdown=False):
        prefix = "" if folder == str(objects) else f"{os.path.relpath(folder, objects)}/"
        for name in names:
            if prefix + name not in paths:
                os.unlink(f"{folder}/{name}")
        if prefix and not os.listdir(folder):
            os.rmdir(folder)


def _receive(package: Package, access: Access, file: FileJson, path: str, bundles: Path) -> None:
    target = package.objects / path
    target.parent.mkdir(parents=True, exist_ok=True)
    if not file.tabular:
        _add_original(package, file, path, file.path, _fetch(access, file, target))
        return
    bundle = open_bundle(access, file, bundles)
    unpacked = bundle.unpack_original(target) if isinstance(bundle, Bundle) else []
    home = posixpath.join(file.directory_label, file.stem)
    sha256 = _fetch(access, file, target)
    original = _add_original(package, file, path, f"{home}/{file.original_name}", sha256, *unpacked)
    if isinstance(bundle, Bundle):
        bundle.unpack_rest(package, original, home)
        return
    package.warn(file.path, f"Dataverse gives no bundle for it ({bundle}), so its variables and citations are missing")
    table = bundles / f"{file.id}.tab"
    try:
        table.unlink(missing_ok=True)  # It has no checksum, so an earlier try's bytes cannot be trusted.
        access.download(file.id, table, original=False)
    except (RequestRefused, ServerFault) as error:
        package.warn(file.path, f"only its original could be had ({error})")
        return
    table_path = package.layout.claim(posixpath.dirname(path), f"{file.stem}.tab")
    shutil.move(table, package.objects / table_path)
    item = package.add(table_path, "derivative", PremisEvent("ingestion"), original_name=f"{home}/{file.stem}.tab")
    Bundle.record_derivation(original, item, file)


def _fetch(access: Access, file: FileJson, target: Path) -> str:
    """Returns the SHA-256. What an earlier try left is used if it is right, and completed if it is short."""
    algorithm, expected = file.algorithm or "", file.checksum.value.lower()
    if target.exists() and (found := checksums(target, algorithm, "sha256"))[algorithm] == expected:
        return found["sha256"]
    for _ in range(_TRIES):
        access.download(file.id, target)
        if (found := checksums(target, algorithm, "sha256"))[algorithm] == expected:
            return found["sha256"]
        target.unlink()
    cause = f"{_TRIES} downloads gave {file.checksum.type} {found[algorithm]}"
    raise Failed(f"Dataverse checksum {expected} verification failed: {cause}; {_LOST}")


def _add_original(package: Package, file: FileJson, path: str, name: str, sha256: str, *events: PremisEvent) -> Item:
    item = package.add(path, "original", PremisEvent("ingestion", by="all"), *events, original_name=name, sha256=sha256)
    note = f"Dataverse checksum {file.checksum.value} verified"
    item.events.append(PremisEvent("fixity check", hashing(file.algorithm or ""), "Pass", note))
    item.source = file
    return item
