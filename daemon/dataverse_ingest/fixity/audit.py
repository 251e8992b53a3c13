"""What `audit --download` and `audit --packages` are about, and who is told."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from dataverse_ingest.common.errors import Failed, IngestError
from dataverse_ingest.common.output import Answer
from dataverse_ingest.common.pid import parse_pid
from dataverse_ingest.common.text import printable, quoted
from dataverse_ingest.config import Settings
from dataverse_ingest.dataverse.access import Access
from dataverse_ingest.fixity import report
from dataverse_ingest.fixity.files import StoredFiles
from dataverse_ingest.fixity.ledger import PACKAGES, FixityLedger, Scope
from dataverse_ingest.fixity.packages import StoredPackages
from dataverse_ingest.fixity.run import Budget, FixityRun, Unchecked
from dataverse_ingest.mail.tell import send_now, tell_curators
from dataverse_ingest.operate.audit import accepted_datasets

Say = Callable[[str], None]

_PATIENCE_SECONDS = 3600  # With a server that throttles.


def audit_files(
    settings: Settings, typed: Sequence[str], collection: str | None, repository: str | None, budget: Budget, say: Say
) -> Answer:
    """`typed` has PIDs and ids of deposits. Without those or a collection, it takes all that we deposited."""
    with ExitStack() as stack:
        storages: dict[str, StoredFiles] = {}

        def storage(name: str) -> StoredFiles:
            if name not in storages:
                access = Access(settings.repositories[name], min(budget.seconds, _PATIENCE_SECONDS))
                storages[name] = StoredFiles(stack.enter_context(closing(access)))
            return storages[name]

        run, scope = FixityRun(FixityLedger(settings.state_dir), storages, budget, say), defaultdict[str, set[str]](set)
        pids, deposits = list(filter(None, map(parse_pid, typed))), [each for each in typed if not parse_pid(each)]
        name = settings.repository(repository).name if collection or pids or repository else ""

        def on_unreadable(title: str, error: IngestError) -> None:
            run.unchecked.append(Unchecked(name, f"collection {quoted(title)}", None, str(error)))

        if collection:
            scope[name] |= storage(name).datasets(collection, on_unreadable)
        for pid in pids:
            scope[name].add(storage(name).own_pid(pid))
        for owner, pid in accepted_datasets(settings, deposits) if deposits or not (collection or pids) else ():
            if owner not in settings.repositories:
                run.unchecked.append(Unchecked(owner, pid, None, "the settings no longer have it; add it again"))
            elif not repository or owner == name:
                storage(owner)
                scope[owner].add(pid)
        return _run(run, scope, settings)


def audit_packages(
    paths: Sequence[Path], state_dir: Path, settings: Settings | None, budget: Budget, say: Say
) -> Answer:
    storage, packages = StoredPackages(), set[str]()
    for path in paths:
        if not (found := set(storage.below(path.resolve()))):
            raise Failed(printable(f"{path} holds no package; check the path, and that its disk is mounted"))
        packages |= found
    return _run(FixityRun(FixityLedger(state_dir), {PACKAGES: storage}, budget, say), {PACKAGES: packages}, settings)


def _run(run: FixityRun, scope: Scope, settings: Settings | None) -> Answer:
    def tell() -> None:
        """Trouble with the mail must neither end the checks nor hide their result. The next run tells again."""
        try:
            if settings and (mismatches := run.ledger.mismatches(scope)):
                tell_curators(settings, *map(report.notice, mismatches))
                send_now(settings)
        except (IngestError, OSError) as error:
            run.say(f"warning: no mail is sent: {error}")

    run.on_first_mismatch = tell
    run.run(scope)
    tell()
    return report.answer(run, scope)
