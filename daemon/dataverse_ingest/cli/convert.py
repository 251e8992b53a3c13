import re
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from dataverse_ingest.cli import BAD
from dataverse_ingest.cli.options import FOLDER, OUTPUT_FOLDER
from dataverse_ingest.common.text import counted, printable

_FOR_AIP = ("paths", "keep_pid", "update", "locally_fair")


def _choice(*values: str) -> click.Choice[str]:
    return click.Choice(values, case_sensitive=False)


@click.command()
@click.argument("paths", nargs=-1, type=click.Path(exists=True, path_type=Path))
@click.option(
    "-s",
    "--source",
    type=_choice("VAULT", "FEDORA", "AIP"),
    metavar="VAULT|FEDORA|AIP",
    required=True,
    help="Where the bags come from. AIP: packages that `preserve` made, given as PATHS.",
)
@click.option("-u", "--uuid", type=click.Path(path_type=Path), metavar="DIR", help="One <uuid> folder around a bag.")
@click.option("-d", "--dir", "parent", type=FOLDER, metavar="DIR", help="A folder of <uuid> folders.")
@click.option(
    "-t",
    "--dataverse-identifier-type",
    "identifier_type",
    type=_choice("DOI", "URN"),
    metavar="DOI|URN",
    help="Which identifier becomes the dataset's PID.",
)
@click.option("-o", "--output-dir", type=OUTPUT_FOLDER, metavar="DIR", help="Where finished deposits go.")
@click.option("-b", "--bag-sequence", is_flag=True, help="Ask the bag index for a first version's identifiers.")
@click.option("--bag-index", metavar="URL", help="The bag index's address. Implies --bag-sequence.")
@click.option("--id-authority", metavar="PREFIX", help="The PID's DOI prefix, instead of the DOI's own.")
@click.option(
    "--dans-doi-prefix",
    "dans_prefixes",
    multiple=True,
    default=("10.17026", "10.5072"),
    show_default=True,
    metavar="PREFIX",
    help="A DOI with another prefix is recorded as dataverse.other-id. May be repeated.",
)
@click.option("--keep-pid", is_flag=True, help="For an AIP: import the dataset under its former PID.")
@click.option("--update", is_flag=True, help="For an AIP: make the newest package a new version of its living dataset.")
@click.option("--locally-fair", is_flag=True, help="For an AIP: take a dataset that only chosen users could see.")
@click.option("--target", hidden=True)
@click.option("-n", "--namespace", hidden=True)
@click.pass_context
def command(ctx: click.Context, /, source: str, output_dir: Path | None, **given: Any) -> None:
    """Turn archived bags or packages into deposits.

    \b
    dataverse-ingest convert --dir export -s VAULT -t DOI -o inbox
    dataverse-ingest convert --source AIP PATH... -o inbox
    """
    for option in ctx.command.params:
        name = option.name or ""
        stated = name in given and given[name] and ctx.get_parameter_source(name) is not ParameterSource.DEFAULT
        if stated and (name in _FOR_AIP) != (source == "AIP"):
            raise click.UsageError(f"{option.get_error_hint(ctx)} does not go with --source {source}")
    if source != "AIP":
        ctx.exit(_convert_bags(source, output_dir, given))
    if not given["paths"] or not output_dir:
        raise click.UsageError("--source AIP needs the path of a package, and --output-dir")
    if given["update"] and given["keep_pid"]:
        raise click.UsageError("give --update if the dataset still lives there, or --keep-pid if it does not")
    from dataverse_ingest.compose.areas import area_for
    from dataverse_ingest.preserve.living import second_dataset_warning
    from dataverse_ingest.preserve.restore import restore

    def warn(pid: str) -> None:
        area = area_for(ctx.obj, None, output_dir)
        repository = area.settings.repositories[area.area.repository] if area else None
        if warning := second_dataset_warning(pid, repository, keep_pid=given["keep_pid"]):
            click.echo(printable(f"warning: {warning}"), err=True)

    options = {name: given[name] for name in ("keep_pid", "update", "locally_fair")}
    click.echo(restore(list(given["paths"]), output_dir, **options, on_new_dataset=warn))


def _convert_bags(source: str, output: Path | None, given: dict[str, Any]) -> int:
    from dataverse_ingest.dans.convert import Options, convert, folders_in

    kind, index, authority = given["identifier_type"], given["bag_index"], given["id_authority"]
    for wrong, message in (
        (bool(given["uuid"]) == bool(given["parent"]), "give either --uuid or --dir"),
        (output and not output.is_dir(), f"the --output-dir {output} does not exist; make it first"),
        (not kind, "give --dataverse-identifier-type, as DOI or URN"),
        (source == "FEDORA" and kind == "URN", "bags from FEDORA are imported under their DOI, not their URN"),
        (source == "FEDORA" and (given["bag_sequence"] or index), "the bag index knows only the bags of the VAULT"),
        (kind == "URN" and authority, "--id-authority is for DOIs"),
        (authority and not re.fullmatch(r"10(\.[0-9]+)+(/[\w.-]+)*", authority), "write --id-authority like 10.80270"),
    ):
        if wrong:
            raise click.UsageError(message)
    rewrites = given["target"] or given["namespace"]
    for applies, note in (
        (rewrites, "--target and --namespace have no effect: dataset.xml is not rewritten"),
        (given["bag_sequence"] and not index, "--bag-sequence has no effect without the address in --bag-index"),
        (kind == "URN", "Dataverse imports only doi:, hdl: and perma: PIDs, so the ingest will reject a URN"),
    ):
        if applies:
            click.echo(f"note: {note}", err=True)
    prefixes = tuple(prefix.strip() for each in given["dans_prefixes"] for prefix in each.split(","))
    folders = [given["uuid"]] if given["uuid"] else folders_in(given["parent"], output)
    kinds = []
    for event in convert(folders, Options(source, kind, prefixes, output, authority, index)):
        kinds.append(event.kind)
        if event.kind == "converted":
            click.echo(printable(str(event.path)))
        for line in filter(None, event.text.split("\n")):
            click.echo(printable(f"{event.kind}: {event.path}: {line}"), err=True)
    click.echo(f"{counted(kinds.count('converted'), 'bag')} converted, {kinds.count('skipped')} skipped", err=True)
    return BAD if "skipped" in kinds else 0
