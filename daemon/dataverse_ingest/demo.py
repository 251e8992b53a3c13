"""The whole story on the sandbox: the examples go in, and one dataset goes to a package and back."""

import json
import shutil
import subprocess
import sys
import tempfile
import textwrap
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import click
import msgspec

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.progress import no_progress
from dataverse_ingest.compose import KnownArea, OptionalServer
from dataverse_ingest.config import Settings, load_settings
from dataverse_ingest.dataverse.access import Access
from dataverse_ingest.deposit.own_files import REPORT
from dataverse_ingest.logs import readable_line
from dataverse_ingest.plan.compare import comparable
from dataverse_ingest.preserve.extra import missing_extra
from dataverse_ingest.sandbox import Sandbox
from dataverse_ingest.sandbox.smtp import MailSink
from dataverse_ingest.sheets.decisions import RowDecision
from dataverse_ingest.sheets.load import load_sheet
from dataverse_ingest.spool.outbox import Outbox
from dataverse_ingest.spool.receipt import load_receipt

_PATIENCE_SECONDS = 60
_SETTINGS = """\
state_dir: state
repositories:
  sandbox: {{url: "{url}", token_file: token}}
areas:
  examples: {{inbox: inbox, outbox: outbox, repository: sandbox, collection: stock, settle: 500ms, folders: true}}
  restored:
    inbox: restored
    outbox: outbox/restored
    repository: sandbox
    collection: stock
    settle: 0s
    tabular_ingest: true
mail:
  host: 127.0.0.1
  port: {smtp}
  tls: none
  sender: Data archive <archive@example.org>
  curators: [curators@example.org]
  depositor_domains: [example.org]
  depositor_areas: [examples]
  digest: 0s
  per_address: 100
"""


def demo() -> None:
    """Raises Failed if anything ends otherwise than it should."""
    with (
        tempfile.TemporaryDirectory(prefix="dataverse-ingest-demo-") as temporary,
        Sandbox() as sandbox,
        MailSink() as sink,
    ):
        root = Path(temporary)
        (root / "token").write_text("ingest-token")
        (root / "config.yml").write_text(_SETTINGS.format(url=sandbox.url, smtp=sink.port))
        for inbox in ("inbox", "restored"):
            (root / inbox).mkdir()
        _heading(f"The sandbox stands in for Dataverse at {sandbox.url}. The daemon starts")
        with _daemon(root) as delivered:
            _plain_folder(root, delivered)
            _heading("The example bags arrive")
            batches = [each for each in _examples().iterdir() if each.is_dir() and each.name not in ("plain", "sheet")]
            for batch in batches:
                shutil.copytree(batch, root / "inbox" / batch.name)
            _await(delivered, 1 + len(batches))
            _heading("The outbox")
            bags = (each for each in Outbox(root / "outbox").deposits() if not each.is_plain)
            pids = {each.batch.name: _show_receipt(each.path, root) for each in bags}
            if {batch for batch, pid in pids.items() if not pid} != {"bad"}:
                raise Failed("only the bad example should have been turned away; see the log above")
            _heading("The mail so far, as a mail server on this machine has got it")
            _show_mail(sink, "Needs mending")
            _article(root, sink)
            _spreadsheet(root, delivered)
            if advice := missing_extra():
                _heading(f"The round trip through an archival package is left out: {advice}")
            else:
                _round_trip(root, pids["two-versions"] or "", delivered)
    _heading("That is all. The sandbox and the temporary folder are gone")


def _examples() -> Path:
    here = Path(__file__).parent  # A wheel has them inside the package; a clone, at its top.
    return next(folder for folder in (here / "examples", here.parents[1] / "examples") if folder.is_dir())


@contextmanager
def _daemon(root: Path) -> Iterator[list[Path]]:
    """Shows its log, and collects the folders that deposits end in."""
    command = [sys.executable, "-m", "dataverse_ingest", "--config", str(root / "config.yml"), "run"]
    delivered: list[Path] = []

    def follow() -> None:
        for line in process.stderr or ():
            if not line.startswith("{"):
                click.echo(line, nl=False)
                continue
            event = json.loads(line)
            # The outbox is shown afterwards, with the problems in full.
            brief = {key: value for key, value in event.items() if key not in ("folder", "problems", "provenance")}
            click.echo(readable_line(brief, colour=True))
            if event["event"] in ("deposit.accepted", "deposit.rejected", "deposit.failed"):
                delivered.append(Path(event["folder"]))

    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        follower = threading.Thread(target=follow)
        follower.start()
        try:
            yield delivered
        finally:
            process.terminate()
            follower.join()


def _await(delivered: list[Path], count: int) -> None:
    _until(lambda: len(delivered) >= count)


def _until(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise Failed(f"the daemon did not finish within {_PATIENCE_SECONDS} s; see the log above")
        time.sleep(0.05)


def _plain_folder(root: Path, delivered: list[Path]) -> None:
    def show_report(folder: Path, verdict: str) -> None:
        report = folder / REPORT
        _until(lambda: report.exists() and report.read_text("utf-8-sig").startswith(verdict))
        click.echo(f"\n{report.relative_to(root)}\n{textwrap.indent(report.read_text('utf-8-sig'), '    ')}", nl=False)

    [example] = (_examples() / "plain").iterdir()
    _heading("A plain folder is copied into the inbox, and gets a report")
    folder = Path(shutil.copytree(example, root / "inbox" / example.name, copy_function=shutil.copyfile))
    show_report(folder, "NOT READY")
    _heading("The slip in dataset.yml is mended")
    metadata = folder / "dataset.yml"
    metadata.write_text(metadata.read_text().replace("titel:", "title:"))
    show_report(folder, "READY")
    _heading("A file named submit has it published")
    _submit(folder)
    _await(delivered, 1)
    show_report(delivered[0], "PUBLISHED")


def _submit(folder: Path) -> None:
    """File times are coarse, and a `submit` that is no newer than the report has to wait out the grace period."""
    time.sleep(0.05)
    (folder / "submit").touch()


def _article(root: Path, sink: MailSink) -> None:
    _heading("An author asks for a DOI and a link for reviewers, with 'publish: draft' and 'previewLink: true'")
    [example] = (_examples() / "plain").iterdir()
    folder = Path(shutil.copytree(example, root / "Article", copy_function=shutil.copyfile))
    text = (folder / "dataset.yml").read_text().replace("titel: ", "title: Data for an article on ")
    (folder / "dataset.yml").write_text(f"publish: draft\npreviewLink: true\n{text}")
    folder = folder.rename(root / "inbox" / folder.name)
    _until((folder / REPORT).exists)
    _submit(folder)
    _show_mail(sink, "Preview link")
    _heading("Months later, a file named publish in the processed folder has it published")
    (root / "outbox" / "processed" / folder.name / "publish").touch()
    _show_mail(sink, "Published: Data for an article")


def _show_mail(sink: MailSink, awaited: str) -> None:
    _until(lambda: any(awaited in each.get_content() for each in sink.messages))
    while sink.messages:
        message = sink.messages.pop(0)
        text = f"To: {message['To']}\nSubject: {message['Subject']}\n\n{message.get_content()}"
        click.echo(f"\n{textwrap.indent(text, '    ')}", nl=False)


def _show_receipt(folder: Path, root: Path) -> str | None:
    """Returns the PID, if the deposit was accepted."""
    receipt = load_receipt(folder)
    click.echo(folder.relative_to(root))
    for problem in receipt.problems:
        click.echo(f"    {problem}")
    if receipt.status != "accepted":
        return None
    for version in receipt.versions:
        click.echo(f"    {receipt.pid} version {version.version}: {', '.join(file.path for file in version.files)}")
    return receipt.pid


def _spreadsheet(root: Path, delivered: list[Path]) -> None:
    settings, folder = load_settings(root / "config.yml"), _examples() / "sheet"
    known, sheet, files = KnownArea(settings, settings.area("examples")), folder / "datasets.csv", folder / "files.csv"

    def load(*, preview: bool) -> list[RowDecision]:
        with closing(OptionalServer(known)) as server:
            summary = load_sheet(sheet, root / "inbox", server, files=files, preview=preview, progress=no_progress)
        click.echo("\n".join(summary.answer().lines))
        return summary.decisions

    _heading("Each row of examples/sheet/datasets.csv becomes a dataset")
    earlier = len(delivered)
    _await(delivered, earlier + len(load(preview=False)))
    _heading("A second run would find nothing to do")
    if not all(each.status == "done" and each.pid for each in load(preview=True)):
        raise Failed("every row should have been published; see the log above")


def _round_trip(root: Path, pid: str, delivered: list[Path]) -> None:
    from dataverse_ingest.preserve.package import preserve
    from dataverse_ingest.preserve.restore import restore

    settings, numbers = load_settings(root / "config.yml"), ("1.0", "2.0")
    _heading(f"Each version of {pid} becomes an archival package, and the packages become a deposit again")
    (root / "packages").mkdir()
    packages = [preserve(settings, "sandbox", pid, root / "packages", number) for number in numbers]
    for package in packages:
        click.echo(f"{package.relative_to(root)} ({package.stat().st_size:,} bytes)")
    count = len(delivered) + 1
    restore(packages, root / "restored", keep_pid=False)
    _await(delivered, count)
    copy = _show_receipt(delivered[-1], root)
    if not copy or any(_holdings(settings, pid, number) != _holdings(settings, copy, number) for number in numbers):
        raise Failed("the restored dataset differs from the original")
    click.echo(f"In both versions {copy} has the metadata, terms, paths, checksums and restrictions of {pid}.")


def _holdings(settings: Settings, pid: str, number: str) -> tuple[dict[str, Any], set[Any]]:
    with closing(Access(settings.repositories["sandbox"])) as access:
        version = access.version(pid, number)
    return comparable(version.metadata), {msgspec.structs.replace(file, id=0) for file in version.files}


def _heading(text: str) -> None:
    click.secho(f"\n== {text}", bold=True)
