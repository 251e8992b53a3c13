"""The words that people use for the fields of Dataverse's citation block. They serve only to give good advice."""

from dataverse_ingest.common.text import bare

_WORDS = {
    "title": "name",
    "subtitle": "",
    "author": "creator",
    "authorName": "",
    "authorAffiliation": "affiliation institution",
    "authorIdentifier": "orcid orcidid",
    "datasetContact": "contact contactperson pointofcontact",
    "datasetContactName": "contactname",
    "datasetContactEmail": "email mail contactemail",
    "dsDescription": "description abstract summary",
    "dsDescriptionValue": "",
    "subject": "discipline",
    "keyword": "tag",
    "topicClassification": "topic",
    "publication": "relatedpublication paper article",
    "publicationIDNumber": "doi",
    "notesText": "note comment",
    "language": "",
    "contributor": "",
    "producer": "",
    "productionDate": "date year created",
    "grantNumber": "funder funding fundedby fundingagency sponsor grant",
    "grantNumberValue": "award awardnumber grantid",
    "kindOfData": "datatype",
    "alternativeURL": "url website",
    "software": "",
}
_FIELDS = {bare(word): name for name, words in _WORDS.items() for word in (name, *words.split())}


def field_called(word: str) -> str | None:
    """The name of the field that this word, or its singular, usually stands for."""
    return _FIELDS.get(bare(word)) or _FIELDS.get(bare(word).removesuffix("s"))
