"""The dataset version that a DANS bag describes: its fields, terms and embargo, and rules 4.2 and 4.3."""

import datetime
from dataclasses import dataclass

from dataverse_ingest.common.errors import Failed
from dataverse_ingest.common.findings import Place
from dataverse_ingest.common.text import counted, quoted, suggestion
from dataverse_ingest.common.yamlfile import Node
from dataverse_ingest.config.dans import DansSettings
from dataverse_ingest.dans.amd import Administration
from dataverse_ingest.dans.bag_rules import OTHER_ID, OTHER_ID_VERSION, tag_value
from dataverse_ingest.dans.blocks import block_rules
from dataverse_ingest.dans.citation import citation_rules
from dataverse_ingest.dans.ddm_rules import is_url, licence_elements
from dataverse_ingest.dans.document import XmlDocument, first_day, text
from dataverse_ingest.dans.files import OPEN, ORIGINAL_METADATA, DescribedFile
from dataverse_ingest.dans.languages import Languages
from dataverse_ingest.dans.lineage import History, compound_values, first_value
from dataverse_ingest.dans.mapping import Values
from dataverse_ingest.dans.server import DansServer
from dataverse_ingest.dans.tables import Lookup
from dataverse_ingest.dataverse.errors import NotFound
from dataverse_ingest.dataverse.records import DatasetMetadata
from dataverse_ingest.dataverse.site import Contact, FieldType
from dataverse_ingest.deposit.bag import Bag
from dataverse_ingest.deposit.model import TypedField
from dataverse_ingest.deposit.properties import PROPERTIES, Properties

DEPOSITOR = "depositor.userId"
_CONTACT = ("datasetContactName", "datasetContactEmail", "datasetContactAffiliation")


@dataclass
class Description:
    """The inputs that the version's metadata is made from."""

    bag: Bag
    ddm: XmlDocument
    properties: Properties
    settings: DansSettings
    lookup: Lookup
    server: DansServer | None
    known: dict[str, FieldType] | None  # The collection's fields.
    history: History | None
    archive: Administration | None  # None unless the bag comes from an archive.

    @property
    def previous(self) -> DatasetMetadata:
        return self.history.latest.metadata if self.history else DatasetMetadata()

    @property
    def restricts(self) -> bool:
        """FIL006."""
        return text(self.ddm.first("P/ddm:accessRights")) not in OPEN

    def fields(self, sword_token: str | None) -> list[TypedField]:
        values, tags, here = Values(), Place(self.bag.where("bag-info.txt")), self.ddm.place()
        agency, _, other_id = (part.strip() for part in tag_value(self.bag, OTHER_ID).partition(":"))
        if agency and other_id:
            values.add("otherId", {"otherIdAgency": agency, "otherIdValue": other_id}, tags)  # CIT003
        values.apply(self.ddm, citation_rules(self.ddm, self._languages("language")))
        self._add_contacts(values)  # CIT008
        values.add("dateOfDeposit", self._date_of_deposit(), here)  # CIT025A
        values.apply(self.ddm, block_rules(self.ddm, self.lookup, self._languages("dansMetadataLanguage")))
        for required in ("dansRightsHolder", "dansPersonalDataPresent"):  # Only DDM v1 may leave these out.
            if required not in values:
                values.add(required, "Unknown", here)
        for field, value in self._vault_values(sword_token).items():
            values.add(field, value, Place(PROPERTIES))
        fields, lacking = values.typed(self.known, self.settings, self.ddm.report)
        if lacking:
            kept = f"what dataset.xml says is kept in {ORIGINAL_METADATA}"
            message = f"the collection lacks {counted(len(lacking), 'field')}, left out ({kept}): {', '.join(lacking)}"
            self.ddm.report.warn("value-left-out", here, message)
        return fields

    def terms(self, files: list[DescribedFile]) -> dict[str, Node]:
        access = self.ddm.first("P/ddm:accessRights")
        closed = text(access) == "NO_ACCESS" or any("NONE" in file.access for file in files)
        requests = self.previous.access_requests and not closed  # TRM002-4
        restricts = self.restricts
        stated = text(self.ddm.first("dct:accessRights")) if any(file.restricted(restricts) for file in files) else ""
        conditions = stated or self.previous.terms.get("termsOfAccess") or ("" if requests else "N/a")  # TRM005-6
        terms = {"fileAccessRequest": str(requests).lower()} | ({"termsOfAccess": conditions} if conditions else {})
        return {key: Node(value, self.ddm.place(access), self.ddm.report) for key, value in terms.items()}

    def licence(self) -> Node | None:
        """TRM001. None if a rule is broken."""
        stated = licence_elements(self.ddm, archived=self.archive is not None)
        if len(stated) != 1 or not is_url(text(stated[0])):
            return None
        uri = text(stated[0])
        active = [each.uri for each in self.server.ask(self.server.dataverse.site.licences())] if self.server else []
        if self.server and uri not in active:
            advice = suggestion(uri, active, f"use one of: {', '.join(active)}", cutoff=0.9)
            self.ddm.violation("4.2", stated[0], f"the repository has no active licence {quoted(uri)}{advice}")
            return None
        return Node(uri, self.ddm.place(stated[0]), self.ddm.report)

    def embargo(self) -> tuple[datetime.date, Place] | None:
        stated, today = self.ddm.first("P/ddm:available"), datetime.date.today()
        until = first_day(text(stated))
        earlier = first_day(first_value(self.previous, "distributionDate"))
        if until and earlier and until != earlier and max(until, earlier) > today:
            kept = "files that are published already keep the embargo that they have, or stay without one"
            message = f"ddm:available changes from {earlier} to {until}, but {kept}"
            self.ddm.report.warn("embargo-kept", self.ddm.place(stated), message)
        if until is None or until <= today:
            return None
        last = self.server.ask(self.server.dataverse.site.last_embargo_day()) if self.server else until
        if last is None:
            fault = "the repository allows no embargoes; deposit the bag on that day, or have embargoes turned on"
        elif until > last:
            fault = f"the repository allows no embargo that long; write {last} or earlier"
        else:
            return until, self.ddm.place(stated)
        self.ddm.violation("4.3", stated, f"the files are available from {until}, but {fault}")
        return None

    def _languages(self, field: str) -> Languages:
        return Languages(self.lookup, self.known[field].vocabulary if self.known and field in self.known else ())

    def _date_of_deposit(self) -> str:
        if self.history and (first := first_value(self.history.first, "dateOfDeposit")):
            return first
        return str((self.archive and (self.archive.submitted or self.archive.published)) or datetime.date.today())

    def _vault_values(self, sword_token: str | None) -> dict[str, str | None]:
        stated = self.properties if self.archive is not None else Properties()
        return {
            "dansBagId": self.properties.get("dataverse.bag-id"),  # VLT003
            "dansOtherId": tag_value(self.bag, OTHER_ID) or stated.get("dataverse.other-id"),  # VLT005
            "dansOtherIdVersion": tag_value(self.bag, OTHER_ID_VERSION),  # VLT006
            "dansSwordToken": sword_token,  # VLT007
            "dansDataSupplier": self.settings.data_suppliers.get(self.properties.get(DEPOSITOR) or ""),  # VLT008
            # A workflow on the server gives these to the dataset. No bag has them, and no update may lose them.
            "dansNbn": first_value(self.previous, "dansNbn") or stated.get("dataverse.nbn"),
            "dansDataversePid": first_value(self.previous, "dansDataversePid"),
        }

    def _add_contacts(self, values: Values) -> None:
        for contact in self._contacts():
            children = {child: value or "" for child, value in zip(_CONTACT, contact, strict=True)}
            values.add("datasetContact", children, self.properties.place(DEPOSITOR))

    def _contacts(self) -> list[Contact]:
        user, setting = self.properties.get(DEPOSITOR), self.settings.contact
        standing = [Contact(setting.name, setting.email, setting.affiliation)] if setting else []
        if not self.server:
            return standing
        cause = "the admin API is closed" if user else f"{DEPOSITOR} is not given"
        try:
            if user and (contact := self.server.ask(self.server.dataverse.site.contact(user.removeprefix("@")))):
                return [contact]
        except NotFound:
            cause = f"Dataverse has no account {quoted(user or '')}"
            # An archive's accounts are of another age. And a bag that is rejected anyway needs no operator.
            if not setting and self.archive is None and not self.ddm.report.problems:
                message = f"{cause}, which {DEPOSITOR} names; make it, or set the area's dans.contact"
                raise Failed(message, code="contact-unknown") from None
        if standing:
            return standing
        contacts = [Contact(*each) for each in compound_values(self.previous, "datasetContact", _CONTACT)]
        contacts = [contact for contact in contacts if contact.email]
        outcome = "the dataset keeps its contact" if contacts else "the service's own account is the contact"
        message = f"{cause}, so {outcome}; the area's dans.contact can name another"
        self.ddm.report.warn("contact-unknown", PROPERTIES, message)
        return contacts or [self.server.ask(self.server.dataverse.site.own_contact())]
