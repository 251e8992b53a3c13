"""The dates that --keep-pid carries over. The date of the target's first version is also that of its citation."""

import datetime

from dataverse_ingest.dataverse.published import PublishedVersion


def release_date(dataset: PublishedVersion) -> datetime.date:
    """The source tells a version's release in UTC, but the dataset's by its own calendar, as it is cited."""
    told = dataset.version.release_time[:10]
    if dataset.number == "1.0" or not told:
        cited = dataset.top.publication_date[:10]
        if not told or abs((datetime.date.fromisoformat(cited) - datetime.date.fromisoformat(told)).days) <= 1:
            told = cited
    return min(datetime.date.fromisoformat(told), datetime.date.today())


def first_date(dataset: PublishedVersion) -> datetime.date:
    """For the first version that is moved: its own date, unless only the dataset's would keep the citation's year."""
    own, published = release_date(dataset), datetime.date.fromisoformat(dataset.top.publication_date[:10])
    return published if own.year != published.year == citation_year(dataset) else own


def citation_year(dataset: PublishedVersion) -> int | None:
    """None if the dataset is cited by one of its date fields."""
    version = dataset.version
    is_recent = bool(version.latest_version_publishing_state)  # Then it would tell a citation date if there were one.
    told = version.citation_date or ("" if is_recent else dataset.top.publication_date)
    return int(told[:4]) if told else None


def citation_change(dataset: PublishedVersion, new_year: int | None) -> str | None:
    """What to tell if the target cites the dataset with another year than the source."""
    if (year := citation_year(dataset)) == new_year or new_year is None:
        return None
    old = f"as of {year}" if year else "by one of its date fields"
    advice = "to keep that, choose a date field for its citation at the target (the API call citationdate)"
    return f"it is cited {old} at the source, but as of {new_year} at the target; {advice}"
