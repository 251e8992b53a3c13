"""What a site's administrator would configure."""

from dataclasses import dataclass

OLDEST, NEWEST = (6, 3), (6, 11)


@dataclass(kw_only=True, eq=False)
class Settings:
    """Each may be changed while the sandbox runs."""

    version: str = "6.8"
    pace: str | None = None
    publish_seconds: float = 1.0
    index_seconds: float = 0.05
    export_seconds: float = 0  # A draft that is opened this soon after a release is lost
    ingest_seconds: float = 0.2
    checksum: str = "MD5"
    zip_limit: int = 1000
    embargo_months: int | None = -1  # -1: no limit; 0 or None: no embargoes
    admin_api: bool = True
    max_upload_bytes: int | None = None
    file_limit: int | None = None
    token_days: int = 365  # What is told of a token's life; `expire_token` ends it
    url_seconds: float = 3599
    part_bytes: int = 5 << 20

    def __post_init__(self) -> None:
        if not all(part.isdecimal() for part in self.version.split(".")) or not OLDEST <= self.release <= NEWEST:
            raise ValueError(f"The sandbox knows Dataverse 6.3 to 6.11, not {self.version!r}.")
        if self.pace not in (None, "real"):
            raise ValueError(f"The pace is 'real' or None, not {self.pace!r}.")

    @property
    def release(self) -> tuple[int, ...]:
        return tuple(int(part) for part in self.version.split(".")[:2])
