"""What a site may limit: the rate of commands, the number of files in a dataset, and the bytes stored."""

import time
from collections.abc import Iterable

from .model import Dataset, DataverseCollection, User
from .settings import SiteSettings


class RateLimiter:
    """A token bucket for each account and command, refilled by the minute."""

    def __init__(self, settings: SiteSettings) -> None:
        self._settings = settings
        self._limits = self._configured()
        self._buckets: dict[tuple[User | None, str], tuple[int, int]] = {}  # tokens, and the minute of the last refill

    def allows(self, user: User | None, command: str) -> bool:
        if user and user.superuser:
            return True
        if self._limits != self._configured():  # The command that finds the limits changed is free.
            self._limits, self._buckets = self._configured(), {}
            return True
        limits = self._limits[bool(user)]
        if (capacity := limits.get(command, limits.get("*", -1))) < 0:
            return True
        minute = int(time.time() // 60)
        tokens, refilled = self._buckets.get((user, command), (0, 0))
        if earned := (minute - refilled) * capacity // 60:
            tokens, refilled = min(capacity, tokens + earned), minute
        self._buckets[user, command] = max(0, tokens - 1), refilled
        return tokens > 0

    def _configured(self) -> tuple[dict[str, int], dict[str, int]]:
        return dict(self._settings.guest_rate_limits), dict(self._settings.rate_limits)


def file_limit(settings: SiteSettings, target: DataverseCollection | Dataset) -> int | None:
    """The nearest limit that is set."""
    limits = [*(each.file_limit for each in target.lineage()), settings.file_limit]
    return next((limit for limit in limits if limit is not None and limit >= 0), None)


def storage_use(datasets: Iterable[Dataset], target: DataverseCollection | Dataset) -> int:
    """The files of all versions count, and a table counts beside its original."""
    files = (file for dataset in datasets if target in dataset.lineage() for file in dataset.files.values())
    return sum(file.blob.size + (file.table.rows.size if file.table else 0) for file in files)


def remaining_quota(datasets: Iterable[Dataset], dataset: Dataset) -> int | None:
    """Only the nearest quota counts, even if one further up is fuller."""
    for each in dataset.lineage():
        if each.quota is not None:
            return max(0, each.quota - storage_use(datasets, each))
    return None


def readable_size(size: int) -> str:
    power = (size.bit_length() - 1) // 10
    return f"{size} B" if size < 1024 else f"{size / 1024**power:.1f} {' KMGTPE'[power]}B"
