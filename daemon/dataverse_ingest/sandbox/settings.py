"""What a site's administrator would configure."""

from dataclasses import dataclass, field
from typing import Literal

OLDEST, NEWEST = (4, 20), (6, 11)


@dataclass(kw_only=True, eq=False)
class SiteSettings:
    """Each may be changed while the sandbox runs."""

    version: str = "6.11"
    pace: str | None = None
    publish_seconds: float = 1.0
    index_seconds: float = 0.05
    export_seconds: float = 0  # A draft that is opened this soon after a release is lost
    ingest_seconds: float = 0.2
    checksum: str = "MD5"
    zip_limit: int = 1000
    embargo_months: int | None = -1  # -1: no limit; 0 or None: no embargoes
    embargo_needs_reason: bool = False
    retention_months: int | None = None  # The shortest period. -1: any; 0 or None: no retention periods
    return_needs_reason: bool = True
    curation_labels: tuple[str, ...] = ()
    curation_status_for_all: bool = False  # Otherwise only those who may publish see it
    anonymized_fields: str | None = None  # With any, a preview URL may be anonymized
    search_needs_token: bool = False
    utc_offset_hours: float = 0  # The server's time zone
    validated_bytes_per_second: float | None = None  # How fast a publication checksums files; None: as `pace` says
    pid_provider_refuses: bool = False  # to point a PID elsewhere
    unresolvable_pids: tuple[str, ...] = ()  # These cannot be imported
    resolver_down: bool = False  # Nothing can be imported
    storage_redirects: bool = False  # The store sends each download on to another address
    admin_api: bool = True
    max_upload_bytes: int | None = None
    file_limit: int | None = None  # A collection's or a dataset's own limit comes first; below 0: none
    token_days: int = 365  # What is told of a token's life; `expire_token` ends it
    url_seconds: float = 3599
    part_bytes: int = 5 << 20
    shoulder: str = "doi:10.5072/FK2/"  # How the PID of a new dataset starts
    other_shoulders: tuple[str, ...] = ()  # of PIDs that may be imported
    custom_terms: bool = True
    exclude_emails: bool = False
    public_install: bool = False
    storage_quotas: bool = False
    version_notes: bool = False  # The feature flag of the calls that write a note
    metadata_languages: dict[str, str] = field(default_factory=dict)  # Each locale with its title
    rate_limits: dict[str, int] = field(default_factory=dict)  # Runs an hour by command; "*" is every other command
    guest_rate_limits: dict[str, int] = field(default_factory=dict)  # The same, for calls without a token
    workflow: Literal["passes", "refuses"] | None = None  # The pre-publication workflow
    file_pids: bool = False
    file_pid_seconds: float = 0  # What the registration of each adds to the upload call

    def __post_init__(self) -> None:
        if not all(part.isdecimal() for part in self.version.split(".")) or not OLDEST <= self.release <= NEWEST:
            raise ValueError(f"The sandbox knows Dataverse 4.20 to 6.11, not {self.version!r}.")
        if self.pace not in (None, "real"):
            raise ValueError(f"The pace is 'real' or None, not {self.pace!r}.")
        if self.workflow not in (None, "passes", "refuses"):
            raise ValueError(f"The workflow is 'passes', 'refuses' or None, not {self.workflow!r}.")

    @property
    def release(self) -> tuple[int, ...]:
        return tuple(int(part) for part in self.version.split(".")[:2])
