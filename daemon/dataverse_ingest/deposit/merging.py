"""Merges two descriptions of a dataset."""

from dataclasses import replace

from dataverse_ingest.deposit.metadata import OWN_TERMS
from dataverse_ingest.deposit.model import StatedMetadata, TypedField


def merge(earlier: StatedMetadata, later: StatedMetadata) -> StatedMetadata:
    """The later one wins by field. What it leaves blank does not count, but an empty list removes a field."""
    terms = {key: node for key, node in later.terms.items() if node.texts() or key not in earlier.terms}
    stated = {key for key, node in terms.items() if node.texts()}
    # A licence and terms of one's own exclude each other.
    overruled = OWN_TERMS if "license" in stated else ("license",) if "termsOfUse" in stated else ()
    terms = {key: node for key, node in earlier.terms.items() if key not in overruled} | terms
    return replace(
        later,
        fields=earlier.fields if later.fields is None else _fields(earlier.fields or [], later.fields),
        terms=terms,
        dataset_type=later.dataset_type or earlier.dataset_type,
        language=later.language or earlier.language,
        licence_spellings=(later if overruled else earlier).licence_spellings,
        updates=later.updates or earlier.updates,
        mirror=later.mirror or earlier.mirror,
        replaces_version=later.replaces_version or earlier.replaces_version,
        collection=later.collection or earlier.collection,
        publish=later.publish or earlier.publish,
        preview_link=later.preview_link or earlier.preview_link,
        answers=earlier.answers + later.answers,
        files=earlier.files + later.files,
        exported_files=earlier.exported_files + later.exported_files,
        keeps_all=later.keeps_all or earlier.keeps_all,
    )


def _fields(earlier: list[TypedField], later: list[TypedField]) -> list[TypedField]:
    below = {each.name.lower(): each for each in earlier}
    given = (each for each in later if each.value.texts() or each.value.value == [] or each.name.lower() not in below)
    winners = [each._replace(otherwise=each.otherwise or below.get(each.name.lower())) for each in given]
    taken = {each.name.lower() for each in winners}
    return [each for each in earlier if each.name.lower() not in taken] + winners
