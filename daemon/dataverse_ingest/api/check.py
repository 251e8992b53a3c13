"""What `check` does."""

import os
from pathlib import Path

from dataverse_ingest.api.calls import Interruption, call
from dataverse_ingest.assessment.dry_run import Verdict, check, deposits_in
from dataverse_ingest.common.errors import SettingsError
from dataverse_ingest.config import Settings, load_settings


def check_deposit(
    folder: str | Path,
    *,
    settings: Settings | str | Path | None = None,
    area: str | None = None,
    emit: str | Path | None = None,
) -> list[Verdict]:
    """Lists every problem of a deposit, a plain folder or a batch, and changes nothing.

    With `area`, which needs `settings`, its servers are asked too. There is a verdict for each deposit and repository;
    a bad deposit raises nothing. With `emit`, a good one's explicit YAML files are written to that folder. If the
    area takes only bags, a plain folder outside its inbox is taken to be meant for `make_deposit`, with a warning.

    Raises Deferred if a server cannot be reached, SettingsError, or OSError if there is no such folder.
    """
    if area and settings is None:
        raise SettingsError(f"the area '{area}' is known only from the settings; give those too")
    os.stat(os.path.join(folder, ""))
    if isinstance(settings, str | os.PathLike):
        settings = load_settings(settings) if area else None

    def work(interruption: Interruption) -> list[Verdict]:
        deposits, verdicts = deposits_in(Path(folder)), []
        for deposit in deposits:
            target = Path(emit, deposit.resolve().name if len(deposits) > 1 else "") if emit else None
            for verdict in check(deposit, settings, area, target, interruption.raise_if_set, to_be_bagged=True):
                verdict.checked = None  # It holds the whole deposit.
                verdicts.append(verdict)
        return verdicts

    return call(work)
