"""Checks a deposit against what the site and the collection demand, as far as that can be read beforehand."""

from dataverse_ingest.assessment.planning import Plan, Planned
from dataverse_ingest.common.findings import Place
from dataverse_ingest.common.text import quoted
from dataverse_ingest.config import Area
from dataverse_ingest.dataverse.site import DEFAULT_TYPE, Site
from dataverse_ingest.deposit.model import Instructions
from dataverse_ingest.plan.compare import changed_names, hides_emails
from dataverse_ingest.plan.terms import keeps_own_terms


def dataset_type(plan: Plan, todo: list[Instructions]) -> str:
    """The type that the dataset has, or will get."""
    stated = next((each.metadata.dataset_type for each in todo if each.metadata and each.metadata.dataset_type), None)
    return (plan.dataset and plan.dataset.dataset_type) or stated or DEFAULT_TYPE


def language_code(typed: str | None, languages: dict[str, str]) -> str | None:
    """The code of the language that is named by its code or its title."""
    names = {name.casefold(): code for code, title in languages.items() for name in (title, code)}
    return names.get(typed.casefold()) if typed else None


def language_choices(languages: dict[str, str]) -> str:
    return ", ".join(f"{code} ({title})" for code, title in sorted(languages.items()))


class SiteRequirements:
    """`alias` is the collection that the dataset is in, or will be."""

    def __init__(self, site: Site, area: Area, alias: str, plan: Plan) -> None:
        self.site, self.area, self.alias, self.plan, self.report = site, area, alias, plan, plan.report

    async def check(self) -> None:
        """Also settles the language that a new dataset is created with."""
        dataset, versions = self.plan.dataset, self.plan.versions
        kind = dataset.dataset_type if dataset else None
        if versions and not dataset and not versions[0].instructions.unreadable:
            first = versions[0].wanted
            kind = first.extras.dataset_type or DEFAULT_TYPE
            await self._check_new_type(kind, _place(versions[0]))
            first.extras = first.extras._replace(language=await self._language(versions[0]))
        for planned in versions:
            if not planned.instructions.unreadable:
                await self._check_type(planned, kind)
                await self._check_terms(planned)
                await self._check_files(planned)
                self._check_hidden_emails(planned)

    async def _check_new_type(self, kind: str, place: Place) -> None:
        if kind == DEFAULT_TYPE and not (await self.site.collection(self.alias)).dataset_types:
            return
        if (allowed := await self.site.dataset_types(self.alias)) and kind not in allowed:
            message = f"collection '{self.alias}' does not allow the datasetType {quoted(kind)}"
            self.report.problem("dataset-type", place, f"{message}; set datasetType to one of: {', '.join(allowed)}")

    async def _language(self, planned: Planned) -> str | None:
        stated = planned.instructions.metadata.language if planned.instructions.metadata else None
        typed = stated.text().strip() if stated else self.area.metadata_language
        allowed = await self.site.languages(self.alias)
        if allowed is None:
            return typed
        if not allowed:
            if stated:
                message = "this Dataverse has no metadata languages; metadataLanguage is left out"
                self.report.warn("metadata-language", stated.place, message)
            return None
        if len(allowed) == 1 and not stated:
            return next(iter(allowed))
        if code := language_code(typed, allowed):
            return code
        advice = f"set metadataLanguage to one of: {language_choices(allowed)}"
        cause = f"does not allow the metadata language {quoted(typed)}" if typed else "demands a metadata language"
        if typed and not stated:
            cause += ", which is this inbox's default"
        message = f"collection '{self.alias}' {cause}; {advice}"
        self.report.problem("metadata-language", stated.place if stated else _place(planned), message)
        return None

    async def _check_type(self, planned: Planned, kind: str | None) -> None:
        stated, licence = planned.wanted.extras.dataset_type, planned.wanted.metadata.licence
        if kind and stated and stated != kind:
            message = f"the dataset's type is '{kind}', and Dataverse cannot change it to {quoted(stated)}"
            self.report.problem("dataset-type", _place(planned), f"{message}; leave datasetType out")
        is_offered = any(each.name == licence for each in self.plan.rules.licences or ())
        if kind and is_offered and licence != planned.before.metadata.licence:
            allowed = await self.site.type_licences(kind)
            if allowed and licence not in allowed:
                message = f"the datasetType '{kind}' does not allow the licence '{licence}'"
                advice = f"use one of: {', '.join(allowed)}"
                self.report.problem("licence-not-allowed", _place(planned), f"{message}; {advice}")

    async def _check_terms(self, planned: Planned) -> None:
        metadata = planned.wanted.metadata
        is_new = "termsOfUse" in metadata.terms and not keeps_own_terms(metadata, planned.before.metadata)
        if is_new and await self.site.switch("AllowCustomTermsOfUse") is False:
            message = f"this Dataverse allows no terms of your own (termsOfUse {quoted(metadata.terms['termsOfUse'])})"
            advice = "give a 'license' instead, or ask the archive"
            self.report.problem("own-terms-not-allowed", _place(planned), f"{message}; {advice}")

    async def _check_files(self, planned: Planned) -> None:
        instructions, files = planned.instructions, planned.wanted.files.values()
        if (
            (await self.site.collection(self.alias)).requires_files
            and instructions.finish.action != "draft"
            and not files
        ):
            tell = self.report.warn if (await self.site.account()).superuser else self.report.problem  # It is exempt.
            tell("files-required", instructions.bag, f"collection '{self.alias}' demands files; add one")
        closed = next((f for f in files if f.restricted and not (f.origin and f.origin.restricted)), None)
        if closed and await self.site.switch("PublicInstall"):
            message = f"{quoted(closed.path)} is restricted, but this Dataverse is a public installation"
            advice = "leave restricted files out, or make them open"
            self.report.problem("public-installation", instructions.bag, f"{message}; {advice}")

    def _check_hidden_emails(self, planned: Planned) -> None:
        """Saving metadata would erase the addresses that we cannot read, unless the bag gives them anew."""
        stated, before, rules = planned.instructions.metadata, planned.before.metadata, self.plan.rules
        if rules.shows_hidden_emails or not hides_emails(before):
            return
        given = {edit.field.name.lower() for edit in planned.instructions.field_edits if edit.action == "replace"}
        given |= {field.name.lower() for field in (stated and stated.fields) or () if field.value.value}
        hidden = [
            name
            for name, kind in (rules.fields or {}).items()
            if any(each.type == "EMAIL" for each in (kind, *kind.children.values()))
            and name.lower() not in given
            and (not stated or stated.fields is None or stated.keeps_all or name.lower() in stated.kept)
        ]
        if hidden and changed_names(planned.wanted.metadata, before):
            cause = "this Dataverse hides e-mail addresses, and before 6.10 a change of metadata would erase them"
            advice = f"give all fields in dataset.yml, with the addresses in {', '.join(hidden)}"
            self.report.problem("hidden-emails", _place(planned), f"{cause}; {advice}")


def _place(planned: Planned) -> Place:
    stated = planned.instructions.metadata
    return Place(stated.place.file if stated else planned.instructions.bag)
