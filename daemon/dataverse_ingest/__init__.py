"""Publishes deposits in Dataverse, exactly as deposited and exactly once.

The names in `__all__` are for programs, and are kept from release to release. All submodules may change.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dataverse_ingest.api.check import check_deposit
    from dataverse_ingest.api.new import make_deposit
    from dataverse_ingest.api.receipt import Receipt, read_receipt
    from dataverse_ingest.api.run import Outcome, RunResult, run_once
    from dataverse_ingest.assessment.dry_run import Verdict
    from dataverse_ingest.common.errors import Deferred, Failed, IngestError, Rejected, SettingsError
    from dataverse_ingest.common.findings import Finding, Problem
    from dataverse_ingest.compose.new import NewDeposit
    from dataverse_ingest.config import Settings, load_settings
else:  # A name is loaded when it is first used, so that importing the package costs nothing.
    _MODULES = {
        "api.check": ["check_deposit"],
        "api.new": ["make_deposit"],
        "api.receipt": ["Receipt", "read_receipt"],
        "api.run": ["Outcome", "RunResult", "run_once"],
        "assessment.dry_run": ["Verdict"],
        "common.errors": ["Deferred", "Failed", "IngestError", "Rejected", "SettingsError"],
        "common.findings": ["Finding", "Problem"],
        "config": ["Settings", "load_settings"],
        "compose.new": ["NewDeposit"],
    }

    def __getattr__(name: str) -> object:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(importlib.import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, *(name for name in globals() if name.startswith("__"))]


__all__ = [
    "Deferred",
    "Failed",
    "Finding",
    "IngestError",
    "NewDeposit",
    "Outcome",
    "Problem",
    "Receipt",
    "Rejected",
    "RunResult",
    "Settings",
    "SettingsError",
    "Verdict",
    "check_deposit",
    "load_settings",
    "make_deposit",
    "read_receipt",
    "run_once",
]
