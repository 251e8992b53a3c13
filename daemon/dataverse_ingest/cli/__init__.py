"""The command line: one module for each command, holding a click command named `command` and no logic."""

import importlib
from pathlib import Path
from typing import Any

import click

from dataverse_ingest.common.errors import Deferred, IngestError, SettingsError
from dataverse_ingest.common.journald import is_journald, priority
from dataverse_ingest.common.text import printable

COMMANDS = [
    *("run", "check", "new", "readme", "export", "undo", "reseal", "status", "list", "retry", "approve", "decline"),
    *("publish", "return", "discard"),
    *("audit", "prune", "doctor", "preserve", "convert", "migrate", "sandbox", "demo"),
]

BAD, TRY_LATER, BAD_SETTINGS = 1, 75, 78


class _Commands(click.Group):
    """Loads a command only when it is asked for, and turns our errors into messages and exit codes."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return importlib.import_module(f"{__name__}.{cmd_name}").command if cmd_name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (IngestError, OSError) as error:
            start = priority("error") if is_journald() else ""
            for line in str(error).split("\n"):
                click.echo(f"{start}error: {printable(line)}", err=True)
            if isinstance(error, SettingsError):
                ctx.exit(BAD_SETTINGS)
            ctx.exit(TRY_LATER if isinstance(error, Deferred) else BAD)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.option(
    "--config",
    type=click.Path(path_type=Path),
    default="/etc/dataverse-ingest/config.yml",
    show_default=True,
    metavar="FILE",
    help="The settings.",
)
@click.version_option(package_name="dataverse-ingest")
@click.pass_context
def main(ctx: click.Context, config: Path) -> None:
    """Publishes folders and BagIt deposits in Dataverse, exactly as deposited and exactly once.

    Exit codes: 0 all well, 1 a deposit or check was bad, 2 usage, 75 try later, 78 settings.
    """
    named = ctx.get_parameter_source("config") is not click.core.ParameterSource.DEFAULT
    # These can do without settings, so a typo would pass.
    if named and ctx.invoked_subcommand in ("new", "readme", "check"):
        try:
            config.stat()
        except (FileNotFoundError, NotADirectoryError):
            raise SettingsError(f"the settings file {config} does not exist; mend or leave out --config") from None
        except PermissionError:
            pass
    ctx.obj = config
