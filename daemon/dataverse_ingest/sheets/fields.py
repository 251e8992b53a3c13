"""The fields that a sheet may have: the collection's or, if it cannot be asked, the citation block as installed."""

from collections.abc import Collection

from dataverse_ingest.assessment.dry_run import DryRun
from dataverse_ingest.compose import OptionalServer
from dataverse_ingest.dataverse.site import DEFAULT_TYPE, FieldType
from dataverse_ingest.plan.template import USUAL_FIELDS

_MOST_TYPES = 20
# name=Title:TYPE, where + marks a field that repeats and ! one that is required. Children follow their parent.
_FIELDS = (
    "title!=Title",
    "subtitle=Subtitle",
    "alternativeTitle+=Alternative Title",
    "alternativeURL=Alternative URL:URL",
    "otherId+=Other Identifier, otherIdAgency=Agency, otherIdValue=Identifier",
    "author+!=Author, authorName!=Name, authorAffiliation=Affiliation, authorIdentifierScheme=Identifier Type, "
    "authorIdentifier=Identifier",
    "datasetContact+!=Point of Contact, datasetContactName=Name, datasetContactAffiliation=Affiliation, "
    "datasetContactEmail!=E-mail:EMAIL",
    "dsDescription+!=Description, dsDescriptionValue!=Text:TEXTBOX, dsDescriptionDate=Date:DATE",
    "subject+!=Subject",
    "keyword+=Keyword, keywordValue=Term, keywordTermURI=Term URI:URL, keywordVocabulary=Controlled Vocabulary Name, "
    "keywordVocabularyURI=Controlled Vocabulary URL:URL",
    "topicClassification+=Topic Classification, topicClassValue=Term, topicClassVocab=Controlled Vocabulary Name, "
    "topicClassVocabURI=Controlled Vocabulary URL:URL",
    "publication+=Related Publication, publicationRelationType=Relation Type, publicationCitation=Citation:TEXTBOX, "
    "publicationIDType=Identifier Type, publicationIDNumber=Identifier, publicationURL=URL:URL",
    "notesText=Notes:TEXTBOX",
    "language+=Language",
    "producer+=Producer, producerName!=Name, producerAffiliation=Affiliation, producerAbbreviation=Abbreviated Name, "
    "producerURL=URL:URL, producerLogoURL=Logo URL:URL",
    "productionDate=Production Date:DATE",
    "productionPlace+=Production Location",
    "contributor+=Contributor, contributorType=Type, contributorName=Name",
    "grantNumber+=Funding Information, grantNumberAgency=Agency, grantNumberValue=Identifier",
    "distributor+=Distributor, distributorName=Name, distributorAffiliation=Affiliation, "
    "distributorAbbreviation=Abbreviated Name, distributorURL=URL:URL, distributorLogoURL=Logo URL:URL",
    "distributionDate=Distribution Date:DATE",
    "depositor=Depositor",
    "dateOfDeposit=Deposit Date:DATE",
    "timePeriodCovered+=Time Period, timePeriodCoveredStart=Start Date:DATE, timePeriodCoveredEnd=End Date:DATE",
    "dateOfCollection+=Date of Collection, dateOfCollectionStart=Start Date:DATE, dateOfCollectionEnd=End Date:DATE",
    "kindOfData+=Data Type",
    "series+=Series, seriesName=Name, seriesInformation=Information:TEXTBOX",
    "software+=Software, softwareName=Name, softwareVersion=Version",
    "relatedMaterial+=Related Material:TEXTBOX",
    "relatedDatasets+=Related Dataset:TEXTBOX",
    "otherReferences+=Other Reference",
    "dataSources+=Data Source:TEXTBOX",
    "originOfSources=Origin of Historical Sources:TEXTBOX",
    "characteristicOfSources=Characteristic of Sources:TEXTBOX",
    "accessToSources=Documentation and Access to Sources:TEXTBOX",
)


def fields_of(
    server: OptionalServer, dataset_types: Collection[str] = (), collections: Collection[str] = ()
) -> dict[str, FieldType]:
    """The fields of the area's own collection, and the further ones of these dataset types and collections."""

    def ask(checks: DryRun) -> dict[str, FieldType]:
        if not checks.online:
            return citation_fields()
        types = [DEFAULT_TYPE, *sorted(dataset_types)[:_MOST_TYPES]]
        named = [each for each in checks.area.collections if each.lower() in map(str.lower, collections)]
        lists = (checks.fields(kind, alias) for alias in ("", *named) for kind in types)
        return {name: field for each in lists for name, field in each.items()}

    return server.ask(ask)


def citation_fields() -> dict[str, FieldType]:
    return {field.name: field for field in (_field(*each.split(", ")) for each in _FIELDS)}


def _field(own: str, *children: str) -> FieldType:
    marked, _, described = own.partition("=")
    name, (title, _, kind) = marked.rstrip("+!"), described.partition(":")
    terms = next((each.vocabulary for each in USUAL_FIELDS if each.name == name), ())
    type_class = "compound" if children else "controlledVocabulary" if terms else "primitive"
    parts = {child.name: child for child in map(_field, children)}
    return FieldType(name, "citation", type_class, "+" in marked, kind or "TEXT", "!" in marked, terms, parts, title)
