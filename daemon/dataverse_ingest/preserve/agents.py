"""Who has a part in a package."""

import getpass
import json
import os

from dataverse_ingest.bagging.bags import SOFTWARE
from dataverse_ingest.config import Repository
from dataverse_ingest.config.archives import NamedAgent, Preservation
from dataverse_ingest.dataverse.published import PublishedVersion
from dataverse_ingest.preserve.records import Agent, Agents


def find_agents(settings: Preservation, repository: Repository, dataset: PublishedVersion) -> Agents:
    organization = settings.organization or settings.repository_code or "unnamed organization"
    operator = settings.operator or _account()
    ours = (
        Agent("preservation system", SOFTWARE.replace(" ", "-"), "dataverse-ingest", "software"),
        Agent("repository code", settings.repository_code or organization, organization, "organization"),
        Agent("operator", operator, operator, "person"),
    )
    publisher = dataset.top.publisher
    source = settings.sources.get(repository.name) or NamedAgent(repository.url, publisher or repository.name)
    named = [(source, "source")]
    # Dataverse gives these two no identifier, so theirs are made from the dataset's.
    depositors = dataset.texts("depositor")[:1]
    named += [(NamedAgent(f"{dataset.url}#depositor", name, "person"), "depositor") for name in depositors]
    named += [(NamedAgent(f"{dataset.url}#publisher", publisher), "publisher")] if publisher else []
    named += [(each, "contributor") for each in settings.agents]
    return Agents(ours, tuple(Agent("URI", each.identifier, each.name, each.type, role) for each, role in named))


def agents_json(agents: Agents) -> bytes:
    keys = ("agentIdentifierType", "agentIdentifierValue", "agentName", "agentType")
    listed = [dict(zip(keys, agent[:4], strict=True)) for agent in agents.theirs]
    return f"{json.dumps(listed, indent=1, ensure_ascii=False)}\n".encode()


def _account() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        return f"uid {os.getuid()}"
