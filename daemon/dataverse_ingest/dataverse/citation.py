"""How Dataverse would have a version cited."""

import html
import re

from dataverse_ingest.dataverse.client import Dataverse, locate


async def citation(dataverse: Dataverse, dataset: int | str, version: str = ":latest") -> str:
    """As plain text. The server gives it as HTML."""
    path, params = locate(dataset)
    told = await dataverse.connection.read(f"{path}/versions/{version}/citation", dict[str, str], **params)
    return " ".join(html.unescape(re.sub(r"</?a\b[^<>]*>", "", told.get("message", ""))).split())
