"""Keeps a dataset's own terms of use on a site that no longer allows them.

With :AllowCustomTermsOfUse off, saving all metadata at once silently swaps such terms for the default licence.
"""

from collections.abc import Collection

from dataverse_ingest.dataverse.records import CUSTOM_TERMS, DatasetMetadata, Field
from dataverse_ingest.plan.compare import changed_names

TERMS_OF_USE = frozenset(["license", *CUSTOM_TERMS])


def keeps_own_terms(wanted: DatasetMetadata, before: DatasetMetadata) -> bool:
    return "termsOfUse" in wanted.terms and TERMS_OF_USE.isdisjoint(changed_names(wanted, before))


def replaceable_fields(wanted: DatasetMetadata, changed: Collection[str]) -> list[Field] | None:
    """The changed fields, if editing just those gives the wanted metadata."""
    fields = [wanted.fields[name] for name in changed if name in wanted.fields]
    return fields if len(fields) == len(changed) and all(map(_is_replaceable, fields)) else None


def _is_replaceable(field: Field) -> bool:
    """The server adds to a single compound in place of replacing it, and drops a text that is part of another."""
    if field.type_class == "compound":
        return field.multiple
    return field.type_class == "controlledVocabulary" or len(field.values) == 1
