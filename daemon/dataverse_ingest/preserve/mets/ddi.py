"""The dataset's description as a DDI Codebook 2.5."""

from lxml import etree

from dataverse_ingest.dataverse.published import PublishedVersion
from dataverse_ingest.preserve.mets.writer import Element, add

DDI = "ddi:codebook:2_5"


def codebook(dataset: PublishedVersion) -> Element:
    root = etree.Element(f"{{{DDI}}}codeBook", version="2.5", nsmap={"ddi": DDI})
    study, top, version = add(root, "stdyDscr"), dataset.top, dataset.version
    citation = add(study, "citation")
    titles = add(citation, "titlStmt")
    add(titles, "titl", dataset.title)
    add(titles, "IDNo", dataset.url, agency=top.protocol)
    if authors := [row for row in dataset.rows("author") if isinstance(row, dict) and row.get("authorName")]:
        responsible = add(citation, "rspStmt")
        for author in authors:
            add(responsible, "AuthEnty", author["authorName"].strip(), affiliation=author.get("authorAffiliation", ""))
    _add_all(citation, "distStmt", [("distrbtr", top.publisher), ("distDate", top.publication_date)])
    add(citation, "verStmt/version", dataset.number, date=version.release_time, type=version.version_state)
    keywords = dataset.texts("subject") + dataset.texts("keyword", "keywordValue")
    abstracts = dataset.texts("dsDescription", "dsDescriptionValue")
    if keywords or abstracts:
        about = add(study, "stdyInfo")
        _add_all(about, "subject", [("keyword", keyword) for keyword in keywords])
        for abstract in abstracts:
            add(about, "abstract", abstract)
    _add_all(study, "dataAccs/useStmt", [("restrctn", dataset.terms.get("termsOfUse") or _licence(dataset))])
    etree.indent(root)
    return root


def _add_all(parent: Element, path: str, children: list[tuple[str, str]]) -> None:
    if filled := [child for child in children if child[1]]:
        group = add(parent, path)
        for name, text in filled:
            add(group, name, text)


def _licence(dataset: PublishedVersion) -> str:
    licence = dataset.version.license
    if isinstance(licence, dict):
        return " ".join(str(licence[key]) for key in ("name", "uri") if licence.get(key))
    return "" if licence in (None, "NONE") else str(licence)
